"""What `--mean` refuses, and the errors and notes that lead to it."""

import pytest

from tests.helpers import cli

GOOD = "part,item,score,won,tried\na,1,1,1,2\nb,1,2,1,2\na,2,5,2,2\nb,2,3,0,2\n"
COUNTS = "--successes won --trials tried"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--paired item", ["add --mean"]),
        ("--mean --samples 9", ["--samples needs", "add --paired, or --wide"]),
        ("--mean --paired item --samples 0", ["from 1 to"]),
        ("--mean --paired item --shrink", ["--shrink", "paired means"]),
        ("--mean --wide * --prior 1,1", ["--prior", "paired means"]),
        (f"--mean --paired item {COUNTS}", ["--paired and --successes"]),
        ("--mean --wide * -g part", ["--wide and --part"]),
        ("--mean --shrink --prior 1,1", ["choose one"]),
        ("--mean --semantics u-topk", ["u-topk"]),
        ("--mean --algorithm basic", ["--algorithm"]),
        ("--mean --paired item --scheduler tcp://127.0.0.1:1", ["every row", "--scheduler"]),
        ("--mean -s won --where part=b --prior -1,1", ["0 or 1", "--prior"]),
        ("shortlist --mean", ["no shortlist"]),
        ("worlds --mean --paired item", ["worlds"]),
        *(
            (f"--mean {flag}", [f"--mean and {flag.split()[0]}"])
            for flag in (
                "--se won",
                "--draw item",
                "--prob won",
                "--uniform",
                "--normalize",
                "--ratio",
            )
        ),
    ],
)
def test_flags_that_have_no_meaning(save, flags, words):
    cli(*flags.split(), save(GOOD)).assert_error(*words, code=2)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("name,score\na,1\n", "", ["no part column", "-g/--part"]),
        ("part,score\na,1\nb,0\n", "", ["nothing shows their spread", "--se"]),
        ("part,score\na,1\na,2\n,3\n", "", ["line 4", "without its part id", "--skip-missing"]),
        ("part,score\na,1\na,\n", "", ["line 3", "observation is missing"]),
        ("part,score\na,n/a\na,1\n", "", ["line 2", "--skip-missing"]),
        ("part,score\na,1\na,-inf\n", "", ["line 3", "infinite"]),
        ("part,score\na,1\na,1e200\n", "", ["line 3", "limit"]),
        ("part,score\na,2024-01-01\n", "", ["line 2", "not a number"]),
        ("part,score\na,1\na,2\nTotal,3\n", "", ["totals row"]),
        (
            "g,part,score\nx,a,1\nx,a,2\ny,a,1\ny,b,2\n",
            "--by g",
            ["line 4", "group 'y'", "--where"],
        ),
        ("part,won,tried\na,3,2\n", COUNTS, ["line 2", "more than the trials"]),
        ("part,won,tried\na,0,1e15\na,0,1e15\n", COUNTS, ["add up to more than the limit"]),
    ],
)
def test_faults(save, text, flags, words):
    cli(save(text), "--mean", *flags.split()).assert_error(*words)
    assert cli("check", save(text), "--mean", *flags.split()).code == 1


def test_skipping_rows_without_a_score_or_a_part(save):
    found = cli(save(GOOD + "a,3,NA,,\n,3,9,,\n,,,,\n"), "--mean", "--skip-missing")
    assert "skipped 2 rows" in found.err
    assert found.out == cli(save(GOOD), "--mean").out


def test_a_lone_observation_in_a_group_of_its_own(save):
    found = cli(save("g,part,score\nx,a,1\nx,a,3\ny,b,5\n"), "--mean", "--by", "g")
    assert (found.column("mean_se"), found.column("topk_prob")) == (["1", ""], ["1", "1"])


@pytest.mark.parametrize("flags", ["", COUNTS, "--shrink", "--paired item", "--wide t*"])
@pytest.mark.parametrize("command", ["query", "league", "ranks", "compare"])
def test_no_rows(save, command, flags):
    found = cli(command, save(GOOD), "--mean", *flags.split(), "--where", "part=z")
    assert (found.records, "mean_score" in found.out) == ([], True)


def test_a_file_without_probabilities_is_offered_mean(save):
    cli(save(GOOD)).assert_error("use --mean, with --paired item", "use --uniform")
    cli(save("film,score\na,1\n")).assert_error("observations", "--help")
    assert "--mean" not in cli(save("film,score,se\na,1,1\n")).err


def test_counts_with_repeated_parts_are_offered_mean(save):
    flags = [save(GOOD), *COUNTS.split(), "-g", "part"]
    refused = cli(*flags)
    refused.assert_error("add them up with --mean")
    assert "--normalize" not in refused.err
    assert "--mean" in cli(*flags, "--normalize").err
    cli(*flags, "--shrink").assert_error("--mean", code=2)
    assert cli(*flags, "--mean").column("mean_score") == ["0.75", "0.25"]


def test_a_wide_pattern_that_matches_an_id_gets_a_note(save):
    found = cli(save("question,a,b\n1,0,1\n2,1,1\n"), "--mean", "--wide", "*", "--samples", 9)
    assert "also matches 'question'" in found.err
