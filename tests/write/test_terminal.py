import pytest
from rich.cells import cell_len

from tests.helpers import ADMISSION, PTOPK, cli, on_terminal, without_colour


def test_a_table_with_bars_on_a_terminal():
    shown = on_terminal([*PTOPK, ADMISSION, "-k", 2])
    assert "\x1b[" in shown
    header, _, bob, aidan = without_colour(shown).splitlines()
    assert header.split() == ["topk_rank", "name", "score", "prob", "topk_prob"]
    assert bob.split() == ["1", "Bob", "0.55", "0.9", "0.9", "█" * 18]
    assert aidan.split()[-1] == "█" * 6


def test_no_color():
    assert "\x1b" not in on_terminal([*PTOPK, "ranks", ADMISSION], env={"NO_COLOR": "1"})


def test_an_ascii_terminal():
    shown = on_terminal([*PTOPK, ADMISSION], env={"PYTHONIOENCODING": "ascii"})
    assert shown.isascii()
    assert "######" in shown


@pytest.mark.parametrize("flags", [[], ["compare"], ["-f", "csv"], ["-f", "json"]])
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


def test_parquet_is_not_for_a_terminal():
    assert "not for a terminal" in on_terminal([*PTOPK, ADMISSION, "-f", "parquet"])


def test_long_work_shows_a_progress_bar():
    slow = "(echo score,prob; echo 1,.5; sleep 2.5) | ptopk"
    assert "reading" in on_terminal(["bash", "-c", slow])
