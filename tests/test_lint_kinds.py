"""The check that `make lint` runs can fail."""

import pytest

from tests.lint_kinds import questions


@pytest.mark.parametrize(
    "code",
    [
        "if plan.kind.options.wide: pass", "self._options.has_draws", "reading.form",
        "options.uniform", "getattr(options, 'se')", "option in ('counts', 'x')",
        "measure.option == 'score'", "kind.name == 'joint draws'", "f'add --draw {name}'",
        "_FLAGS = {'a': 'mean'}", "_HEADERS = {'mean': 'a'}",
    ],
)  # fmt: skip
def test_a_question_is_found(code):
    assert [line for line, _ in questions(f"\n{code}")] == [2]


def test_other_uses_of_the_same_words_pass():
    assert list(questions("screen.draw(name.lower(), options.ascending, '--semantics')")) == []
    assert list(questions("_SHORT_HEADERS = {'mean_rank': 'mean'}")) == []
