"""The `table` format: what a terminal shows, at several widths."""

import os
import re
from unittest import mock

import pyarrow as pa
import pytest
from rich.cells import cell_len

from tests.helpers import ADMISSION, PTOPK, cli, on_terminal, without_colour


@pytest.mark.slow
def test_a_table_with_bars_on_a_terminal():
    shown = on_terminal([*PTOPK, ADMISSION, "-k", 2])
    assert "\x1b[" in shown
    header, _, bob, aidan, footer = without_colour(shown).splitlines()
    assert footer == "Expected to hold 1.2 of the true top 2. Algorithm: ta."
    assert header.split() == ["topk_rank", "name", "score", "prob", "topk_prob"]
    assert bob.split() == ["1", "Bob", "0.55", "0.9", "0.9", "█" * 18]
    assert aidan.split()[-1] == "█" * 6


@pytest.mark.usefixtures("forked")
def test_no_color():
    assert "\x1b" not in on_terminal([*PTOPK, "ranks", ADMISSION], env={"NO_COLOR": "1"})


@pytest.mark.slow
def test_an_ascii_terminal():
    shown = on_terminal([*PTOPK, ADMISSION], env={"PYTHONIOENCODING": "ascii"})
    assert shown.isascii()
    assert "######" in shown


@pytest.mark.parametrize("flags", [[], ["compare"], ["-f", "csv"], ["-f", "json"]])
@pytest.mark.usefixtures("forked")
def test_markup_and_control_codes_are_inert(save, flags):
    path = save("\x1b[2Jname,score,prob\n[bold]x:smile:\x1b]0;t\x07\x9b\u202e,1,.9\n")
    shown = on_terminal([*PTOPK, *flags, path], width=250, env={"NO_COLOR": "1"})
    assert "[bold]x:smile:" in shown
    assert shown.replace("\n", "").isprintable()


def test_control_codes_are_inert_in_messages(save):
    assert "\x1b" not in cli(save("score,prob\n\x1b[2J,1\n")).err


@pytest.mark.parametrize("width", [40, 60, 80])
def test_a_wide_file_on_a_narrow_terminal(save, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    others = [f"filler_{number}" for number in range(30)]
    header = ",".join([*others, "full name", "a long name for a score", "probability"])
    path = save(f"{header}\n{'some text,' * 30}Zoë 山田 and a very long tail,1234567,0.125\n")
    lines = cli(path, "-s", "a long name for a score", "-f", "table").out.splitlines()
    assert max(map(cell_len, lines)) <= width
    [row] = [line for line in lines if "Zoë" in line]
    assert row.split()[0] == "1"
    assert "1234567" in row
    assert row.count("0.125") == 2
    assert "more columns" in " ".join(lines)


def test_many_ranks_become_a_strip_of_shades(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = cli("ranks", ADMISSION, "-k", 30, "-f", "table").out
    assert "ranks 1-30" in shown
    assert "█▒" in shown.splitlines()[2]


def test_a_long_table_is_shown_whole():
    lines = cli("generate", "-n", 1100, "-c", "id", "-f", "table").out.splitlines()
    assert [line.strip() for line in lines[2:]] == [str(number) for number in range(1, 1101)]


@pytest.mark.usefixtures("forked")
def test_parquet_is_not_for_a_terminal():
    assert "not for a terminal" in on_terminal([*PTOPK, ADMISSION, "-f", "parquet"])


@pytest.mark.slow
def test_long_work_shows_a_progress_bar():
    slow = "(echo score,prob; echo 1,.5; sleep 2.5) | ptopk"
    assert "reading" in on_terminal(["bash", "-c", slow])


def test_numbers_have_four_digits_and_line_up(save):
    rows = "a,1234567.891,0.999999,3.14159265\nb,12.345678,0.5,10.5\nc,1,1e-30,NA\n"
    lines = cli(save(f"name,score,prob,other\n{rows}"), "-k", 3, "-f", "table").out.splitlines()[
        2:5
    ]
    assert [line.split()[2:5] for line in lines] == [
        ["1234568", "0.9999", "3.142"],
        ["12.35", "0.5", "10.5"],
        ["1", "1e-30", "1e-30"],
    ]
    assert lines[0].index("0.9999") == lines[1].index("0.5")


def test_close_scores_get_the_digits_that_tell_them_apart(save):
    shown = cli(save("score,prob\n5.000012,1\n5.000031,1\n5.000049,1\n"), "-f", "table").out
    assert [line.split()[2] for line in shown.splitlines()[2:5]] == [
        "5.00005",
        "5.00003",
        "5.00001",
    ]


def test_ranks_of_equal_probability_go_by_mean_rank_without_places(save):
    path = save("part,score,prob\nlucky,9,0.1\nlucky,1,0.9\nsteady,5,1\n")
    assert cli("ranks", path, "--per-part", "-k", 2).column("part") == ["lucky", "steady"]
    lines = cli("ranks", path, "--per-part", "-k", 2, "-f", "table").out.splitlines()
    assert [line.split()[0] for line in (lines[0], *lines[2:])] == ["part", "steady", "lucky"]


@pytest.mark.parametrize("width", [50, 80, 200])
def test_a_league_draws_its_intervals(monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    lines = cli("league", ADMISSION, "-f", "table").out.splitlines()
    assert max(map(cell_len, lines)) <= width
    [aidan, bob, chris] = (re.search("[─●]+", line) for line in lines if "●" in line)
    assert aidan.start() == bob.start() == chris.start()
    assert (aidan[0], bob[0][:2], chris[0]) == ("●", "●─", chris[0][::-1])


def shown_cells(*args):
    """Run a command as a table 200 characters wide, and return the words of each line."""
    with mock.patch.dict(os.environ, COLUMNS="200"):
        return [line.split() for line in cli(*args, "-f", "table").out.splitlines()]


def test_a_line_without_a_name_shows_its_place(save, tmp_path):
    path = save("# a comment\nscore,prob\n1,1\n7,0.5\n", "in/a.csv")
    header, _, first, second, _ = shown_cells(path)
    assert (header[1], first[1:3], second[1:3]) == ("line", ["3", "1"], ["4", "7"])
    assert shown_cells("compare", path, "-k", 1)[3][:2] == ["1", "4"]
    assert "line" not in shown_cells(path, "-c", "score")[0] + cli(path).out.split(",")
    save("score,prob\n9,1\n", "in/b.csv")
    header, _, first, *_ = shown_cells("league", tmp_path / "in")
    assert (header[1], first[1]) == ("file:line", "b.csv:2")
    assert shown_cells(save(pa.table({"score": [1], "prob": [1]})))[0][1] == "row"
    assert shown_cells(save("score,prob,weight\n1,1,0.25\n"))[0][1] == "line"
    assert "line" not in shown_cells(save("score,prob,number\n1,1,25\n"))[0]


@pytest.mark.parametrize("command", ["query", "ranks", "league"])
def test_raw_and_shrunk_scores_stand_side_by_side(save, command):
    path = save("name,score,se,won,tried\na,1,1,1,4\nb,-1,1,9,12\n")
    header, _, first, *_ = shown_cells(command, path, "-k", 1, "--se", "se", "--shrink")
    place = header.index("score")
    assert (header[place + 1], first[place : place + 2]) == ("shrunk_score", ["1", "0.7071"])
    counts = ["--successes", "won", "--trials", "tried", "--shrink"]
    header, _, first, *_ = shown_cells(command, path, "-k", 1, *counts)
    place = header.index("rate")
    assert (header[place + 1], first[place]) == ("shrunk_score", "0.75")


def test_no_digit_is_shown_that_the_promise_does_not_cover(save):
    """The leader is beaten with the probabilities Φ(-5.7) = 5.99e-9 and Φ(-7) = 1.3e-12."""
    path = save("name,score,se,p\na,0,0,1\nb,-5.7,1,1\nc,-7,1,1\nd,-4,1,1e-9\n")
    has_chosen_columns = ["--se", "se", "-p", "p", "-k", 1]
    lines = shown_cells(path, *has_chosen_columns, "--all", "-c", "name,topk_prob")[3:6]
    assert [line[:2] for line in lines] == [["b", "6e-09"], ["c", "<1e-09"], ["d", "3.2e-14"]]
    assert shown_cells("ranks", path, *has_chosen_columns, "-c", "rank_1")[4] == ["<1e-09"]
    path = save("name,score,se\na,0,0\nc,-7,1\n")
    for command in ("league", "compare"):
        shown = cli(command, path, "--se", "se", "-k", 1, "-f", "table").out
        assert "<1e-0" in shown
        assert not re.search(r"e-1\d", shown)


def test_a_long_league_has_an_axis_for_each_section(save):
    path = save("name,score,se\n" + "".join(f"n{n},{-n},1\n" for n in range(100)))
    lines = shown_cells("league", path, "--se", "se")
    axes = [line[line.index("rank_high") + 1 :][:2] for line in lines if "rank_high" in line]
    assert axes == [["1", "22"], ["19", "42"], ["39", "62"], ["59", "82"], ["79", "100"]]
    assert [line[1] for line in lines if "●" in "".join(line)] == [f"n{n}" for n in range(100)]
    assert not any("●" in line for line in lines)


@pytest.mark.parametrize(
    ("flags", "footer"),
    [
        ("-k 1 --all", "Expected to hold 0.63 of the true top 1. Algorithm: basic."),
        ("-k 1 -l 2 -c name", "Expected to hold 0.93 of the true top 1. Algorithm: ta."),
        ("-k 1 --by name", "Expected to hold 0.533 of the true top 1 per group. Algorithm: ta."),
        ("-k 2 --algorithm fourier", "Expected to hold 1.2 of the true top 2. Algorithm: fourier."),
        ("-k 1 --semantics u-topk", "Algorithm: u-topk."),
    ],
)
def test_a_line_below_the_table_says_how_far_to_trust_it(flags, footer):
    assert cli(ADMISSION, *flags.split(), "-f", "table").out.splitlines()[-1] == footer
    assert "Algorithm" not in cli(ADMISSION, *flags.split()).out
    assert (
        "Algorithm" not in cli(ADMISSION, *flags.split(), "-f", "table", "--no-output-header").out
    )


def narrow_table(*args, width=80):
    """Run a command as a table, check that it fits into `width`, and return its text."""
    with mock.patch.dict(os.environ, COLUMNS=str(width)):
        lines = cli(*args, "-f", "table").out.splitlines()
    assert max(map(cell_len, lines)) <= width
    return "\n".join(lines)


def test_a_named_column_of_text_names_the_lines_before_a_nameless_one(save):
    rows = ["(2010 AB12),2095-2122,7,0.5,bK10A12B", "433 Stone (1898 DQ),2082-2118,5,0.5,a0000433"]
    path = save("\n".join(["Object,Years,score,prob,", *rows]))
    shown = narrow_table(path, "-k", 2, width=50)
    assert "(2010 AB12)" in shown and "bK10A12B" not in shown


def test_a_column_that_is_blank_in_every_line_is_given_up_first(save):
    path = save("name,an_empty_remark_column,kind,score,prob\nx,,big,2,0.5\ny, ,small,1,0.5\n")
    shown = narrow_table(path, "-k", 2, width=66)
    assert "small" in shown and "an_empty" not in shown
    assert "an_empty" in narrow_table(path, "-k", 2, width=120)


@pytest.mark.parametrize("letters", [5, 40])
def test_a_narrow_league_keeps_the_score_and_spells_the_names_of_its_columns(save, letters):
    path = save(f"model,score,se\n{'a' * letters},82.5,1\n{'b' * letters},79.5,1\n")
    header, _, body = re.split("(─{40,})", narrow_table("league", path, "--se", "se"), maxsplit=1)
    assert "82.5" in body and "●" in body
    if letters == 5:
        assert {"mean_rank", "rank_low", "rank_high"} <= set(header.split())
    else:
        upper, lower = (line.split() for line in header.splitlines())
        assert (upper[:3], lower[3:6]) == (["mean_", "rank_", "rank_"], ["rank", "low", "high"])


def test_lines_of_ranks_that_are_equally_likely_share_a_place(save):
    path = save("name,score,prob\na,9,1\nb,8,1\nc,7,0.5\nd,6,0.25\n")
    lines = shown_cells("ranks", path, "-k", 3)[2:]
    assert [line[:2] for line in lines] == [["=1", "a"], ["=1", "b"], ["3", "c"], ["4", "d"]]
    assert (
        cli("ranks", path, "-k", 3, "--limit", 3).records == cli("ranks", path, "-k", 3).records[:3]
    )


def test_annotated_rows_that_were_left_out_have_empty_cells():
    lines = shown_cells("annotate", ADMISSION, "-k", 1, "--where", "name!=Bob")
    assert lines[3] == ["Bob", "0.55", "0.9"]
    assert lines[4][:4] == ["Chris", "0.45", "0.4", "0.28"]
