"""The commands in the README and the manual print what they are shown to print.

A `console` block is run on a terminal 80 columns wide. In its output, `...` stands for any text.
To see what a changed command prints now, read this test's failure.
"""

import doctest
import re
import shutil
from typing import get_args

import pyarrow.parquet as pq
import pytest

from ptopk.cli.main import ptopk
from ptopk.notes import NoteCode
from tests.helpers import ROOT, on_terminal, shell, windows_lacks, without_colour

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples" / "README.md"]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=[str(p.relative_to(ROOT)) for p in pages])


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("out"))
    monkeypatch.chdir(tmp_path)


@pages_with("console")
@pytest.mark.usefixtures("forked")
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
    for folder, pages in [
        ("examples", ["examples/README.md", "docs/totals.md"]),
        ("examples/recipes", ["docs/recipes.md"]),
    ]:
        shown = "".join(block for page in pages for block in blocks(ROOT / page, "console"))
        examples = {path.name for path in (ROOT / folder).iterdir()} - {"README.md", "recipes"}
        assert [name for name in examples if f"{folder}/{name}" not in shown] == []


@windows_lacks("make")
def test_the_makefile_rule_of_the_readme(checkout, tmp_path):
    [rule] = blocks(ROOT / "README.md", "make")
    (tmp_path / "Makefile").write_text(rule)
    assert shell("make -s").code == 0
    assert pq.read_table("scored.parquet")["in_topk"].to_pylist().count(True) == 3


def test_the_reference_gives_each_flag_once():
    rows = re.findall(
        r"^\| `((?:-\w, )?--?[\w-]+)", (ROOT / "docs" / "cli.md").read_text("utf-8"), re.M
    )
    options = [param for command in ptopk.commands.values() for param in command.params]
    assert sorted(rows) == sorted({", ".join(o.opts) for o in options if o.opts[0][0] == "-"})


def test_the_manual_lists_each_note_code():
    table = (ROOT / "docs" / "report.md").read_text("utf-8").partition("## Note codes")[2]
    assert re.findall(r"^\| `([\w-]+)`", table, re.M) == list(get_args(NoteCode))


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
