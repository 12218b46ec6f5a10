"""The commands in the README and the manual print what they are shown to print.

A `console` block is run on a terminal 80 columns wide. In its output, `...` stands for any text.
To see what a changed command prints now, read this test's failure.
"""

import doctest
import re
import shutil

import pytest

from tests.helpers import ROOT, on_terminal, without_colour

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples" / "README.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=[str(p.relative_to(ROOT)) for p in pages])


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("out"))
    monkeypatch.chdir(tmp_path)


@pages_with("console")
def test_commands(page, checkout):
    transcript = "".join(blocks(page, "console"))
    for command, expected in re.findall(
        r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", transcript, re.M
    ):
        env = {"TERM": "dumb", "PYTHONIOENCODING": "utf-8", "MAKEFLAGS": "", "MAKELEVEL": "0"}
        shown = without_colour(on_terminal(["bash", "-c", command], env=env))
        if not doctest.OutputChecker().check_output(expected, shown, doctest.ELLIPSIS):
            pytest.fail(f"$ {command}\n{shown}", pytrace=False)


@pages_with("pycon")
def test_python(page, checkout):
    transcript = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner().run(transcript) == (0, len(transcript.examples))


def test_every_example_is_run():
    shown = "".join(blocks(ROOT / "examples" / "README.md", "console"))
    examples = [path.name for path in (ROOT / "examples").iterdir() if path.name != "README.md"]
    assert [name for name in examples if f"examples/{name}" not in shown] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
