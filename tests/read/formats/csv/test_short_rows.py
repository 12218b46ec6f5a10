"""Rows that all end before the header does."""

import json

import pytest

from tests.helpers import THREE_CSV, cli, three

SHORT = THREE_CSV.replace("prob", "prob,note,goal")


@pytest.mark.parametrize(
    "content", [SHORT, SHORT.replace("x", '"x\n"'), SHORT.rstrip(), SHORT + "\nThe end of it\n"]
)
def test_they_are_read_with_a_note(save, content):
    outcome = three(save(content))
    assert outcome.column("note") == outcome.column("goal") == ["", "", ""]
    assert "5 names but each row has 3 cells, so nothing is read for 'note', 'goal'" in outcome.err


def test_beside_a_file_that_has_the_cells(save):
    paths = save(SHORT, "a.csv"), save("name,score,prob,note,goal\nw,1,1,late,7\n", "b.csv")
    result = json.loads(cli(*paths, "-k", 1, "--all", "-f", "json").out)
    assert [row["note"] for row in result] == [None, None, None, "late"]


def test_kept_rows_of_a_later_block(save, small_blocks):
    rows = "".join(f"r{number},{number},1\n" for number in range(60))
    outcome = cli(save(f"name,score,prob,note\n{rows}"), "-k", 1)
    assert outcome.out.splitlines()[1:] == ["1,r59,59,1,,1"]


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("name,score,prob,note\nx,9,0.4\ny,5,0.5,a\n", "line 2"),
        ("name,score,prob,note\nx,9,0.4,a\ny,5,0.5\nz,2,0.8\n", "line 3"),
        ("name,score,prob,note\nx,9,0.4\ny,5,0.5\nz,2\n", "line 4"),
        ("name,score,prob,note\nx,9,0.", "line 2"),
        ("full name score prob age\nx 9 0.4 1\ny 5 0.5 1\n", "line 2"),
    ],
)
def test_other_short_rows_are_faults(save, content, line):
    cli(save(content)).assert_error(line, "fields")


@pytest.mark.parametrize(
    "flags",
    ["-s goal", "-p 5", "-g goal", "--by goal", "--where goal=1", "--se goal", "--wide go*"],
)
def test_a_column_with_a_role_must_have_cells(save, flags):
    words = "a.csv", "needs column 'goal'", "after 3 of the header's 5"
    cli(path := save(SHORT, "a.csv"), *flags.split(), "--skip-missing").assert_error(*words)
    full = save("name,score,prob,note,goal\nw,1,1,late,1\n", "b.csv")
    cli(full, path, *flags.split()).assert_error(*words)
