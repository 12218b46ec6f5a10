"""Headers that start with `#`."""

import numpy as np
import pytest

from tests.helpers import cli, three

DRAWS = [(2.0, 1.0), (2.1, 0.9), (1.8, 1.2), (0.7, 1.1)]  # b1 wins three of the four
ROWS = [("x", 9, 0.4), ("y", 5, 0.5), ("z", 2, 0.8)]


def table(header, rows, gap):
    return header + "\n" + "".join(gap.join(map(str, row)) + "\n" for row in rows)


def assert_b1_wins(path, pattern):
    outcome = cli(path, "--wide", pattern, "-k", 1, "--all")
    assert outcome.out.splitlines()[1:] == ["1,b1,0.75,true", "2,b2,0.25,false"]
    assert outcome.err == ""


@pytest.mark.parametrize("pattern", ["b?", "*"])
@pytest.mark.parametrize("gap", [" ", "   ", ",", "\t"])
def test_draws(save, gap, pattern):
    for header in (f"# b1{gap}b2", f"#b1{gap}b2", f"#{gap}b1{gap}b2"):
        assert_b1_wins(save(table(header, DRAWS, gap)), pattern)


@pytest.mark.parametrize("gap", [" ", ","])
def test_names_that_are_set_apart_otherwise_than_the_cells(save, gap):
    for header in ("# b1 b2", "## b1, b2", "# Columns: b1 b2", f'# "b1"{gap}"b2"'):
        assert_b1_wins(save(table(header, DRAWS, gap)), "b?")


def test_a_remark_that_may_be_the_header_gets_a_note(save):
    path = save(table("# two doses\n0.5,2.5", DRAWS, ","))
    assert "add --skip-rows 1" in cli(path, "--wide", "*").err
    outcome = cli(path, "--wide", "*", "--skip-rows", 1, "-k", 1)
    assert outcome.out.splitlines()[1:] == ["1,0.5,0.75"]
    assert "comment" not in outcome.err


def test_a_header_above_rows_that_end_in_separators(save):
    assert_b1_wins(save(table("b1,b2", [(*draw, "") for draw in DRAWS], ",")), "*")


@pytest.mark.parametrize("pattern", ["b?", "*"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fmt": "%12.4f"},
        {"delimiter": ",", "newline": "\r\n"},
        {"footer": "done"},
        {"header": "Made up\nseed = 5\nb1 b2"},
        {"header": "b1 b2\n-- --\nwritten by a sampler"},
    ],
)
def test_as_numpy_writes_them(tmp_path, options, pattern):
    np.savetxt(path := tmp_path / "draws.txt", DRAWS, **{"header": "b1 b2", **options})
    outcome = cli(path, "--wide", pattern, "-k", 1)
    assert outcome.out.splitlines()[1:] == ["1,b1,0.75"]
    assert ("below the table" in outcome.err) == ("footer" in options)


@pytest.mark.parametrize("last", ["prior", "a_long_name"])
def test_columns_of_a_fixed_width(save, last):
    header = "#" + "".join(f"{name:>12}" for name in ("step", "b1", "b2", last))[1:]
    rows = [[f"{cell:>12}" for cell in (n, *draw, 5)] for n, draw in enumerate(DRAWS, 1)]
    assert_b1_wins(save(table(header, rows, "")), "b?")


@pytest.mark.parametrize("gap", [" ", "  ", ",", "\t"])
def test_scores_and_probabilities(save, gap):
    path = save(table("# " + gap.join(["name", "score", "prob"]), ROWS, gap))
    mark = "" if gap == " " else "# "  # any other gap shows that it is in the first cell
    assert three(path).column(f"{mark}name") == [*"xyz"]
    assert three(path, "-s", 2, "-p", 3).column("name") == [*"xyz"]
    numbered = [(n, *row[1:]) for n, row in enumerate(ROWS, 1)]
    path = save(table("# " + gap.join(["id", "score", "prob"]), numbered, gap))
    assert three(path).column(f"{mark}id") == [*"123"]


@pytest.mark.parametrize("gap", [" ", "  ", ",", "\t"])
@pytest.mark.parametrize("ranks", ["123", "794"])
def test_a_column_called_hash(save, gap, ranks):
    rows = [(rank, *row) for rank, row in zip(ranks, ROWS, strict=True)]
    outcome = three(save(table(gap.join(["#", "name", "score", "prob"]), rows, gap)))
    assert (outcome.column("#"), outcome.column("name"), outcome.err) == ([*ranks], [*"xyz"], "")


def test_a_column_called_hash_beside_a_name_of_two_words(save):
    outcome = three(save("#   score  prob  age now\n7   9   .4  1\n23  5   .5  1\n4   2   .8  1\n"))
    assert outcome.column("#") == ["7", "23", "4"]


def test_ranked_rows_that_lack_their_last_cell_do_not_shift(save):
    rows = [(n, *row[1:]) for n, row in enumerate(ROWS, 1)]
    assert "nothing is read for 'note'" in three(save(table("#,score,prob,note", rows, ","))).err
    cli(save(table("#  score  prob  note", rows, "  "))).assert_error("line 2", "3 fields")


@pytest.mark.parametrize("name", ["#id", "# of wins"])
def test_a_hash_that_belongs_to_its_name(save, name):
    assert three(save(table(f"{name},score,prob", ROWS, ","))).column(name) == [*"xyz"]


@pytest.mark.parametrize("header", ["#1,#2", "# 0,1", "# made up\n0,1", "# made up\n2019,2020"])
def test_parts_that_are_numbered(save, header):
    outcome = cli(save(table(header, DRAWS, ",")), "--wide", "*", "-k", 1)
    assert outcome.out.splitlines()[1:] == [f"1,{header.split()[-1].split(',')[0]},0.75"]
