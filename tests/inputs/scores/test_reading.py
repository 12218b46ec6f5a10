"""The columns and flags of uncertain scores."""

import pyarrow as pa
import pytest

from tests.helpers import ADMISSION, cli, spawn

HEAD = "name,score,se,low,high,wins,games\n"
GOOD = HEAD + "x,1,1,0,2,1,2\ny,1,1,0,2,1,2\n"
SE, INTERVAL, COUNTS = (
    "--se se",
    "--lower low --upper high --level 90",
    "--successes wins --trials games",
)


@pytest.mark.parametrize(
    ("row", "flags", "words"),
    [
        ("z,1,-1,0,2,1,2", SE, ["'se'", "'-1' is negative"]),
        ("z,1,inf,0,2,1,2", SE, ["'se'", "infinite"]),
        ("z,-inf,1,0,2,1,2", SE, ["'score'", "infinite"]),
        ("z,1,,0,2,1,2", SE, ["'se'", "missing", "--skip-missing"]),
        ("z,1,wide,0,2,1,2", SE, ["'se'", "not a number"]),
        ("z,2024-01-01,1,0,2,1,2", SE, ["'score'", "not a number"]),
        ("z,1,1,3,2,1,2", INTERVAL, ["'low'", "above the upper end", "swap"]),
        ("z,5,1,0,2,1,2", INTERVAL, ["'score'", "outside its interval"]),
        ("z,1,1,0,2,3,2", COUNTS, ["'wins'", "more than the trials"]),
        ("z,1,1,0,2,0,-2", COUNTS, ["'games'", "negative"]),
        ("z,1,1,0,2,1,1e20", COUNTS, ["'games'", "limit"]),
        ("Total,2,1,0,2,2,4", COUNTS, ["totals row"]),
    ],
)
def test_faults(save, row, flags, words):
    path = save(f"{GOOD}{row}\n")
    cli(path, *flags.split()).assert_error("line 4", *words)
    assert b"faults,1\n" in cli("check", path, *flags.split()).raw


def test_blanks_can_be_skipped(save):
    outcome = cli(save(f"{GOOD}z,9,NA,0,2,1,2\n,,,,,,\n"), "--se", "se", "--skip-missing", "-k", 1)
    assert (outcome.column("topk_prob"), "skipped 1 row" in outcome.err) == (["0.5"], True)


def test_every_spelling_of_a_number(save):
    plain = cli(save("score;moe\n1234.5;300\n1000;12.5\n"), "--margin", "moe", "-k", 1, "-q").out
    for rows in ("1.234,5 €;±300 €\n1.000 €;+/-12,5 €", "1.2345K;0.3K\n1,000;±12.5"):
        assert cli(save(f"score;moe\n{rows}\n"), "--margin", "moe", "-k", 1, "-q").out == plain
    assert cli(save("score;se\n1,234;0,5\n"), "--se", "se").column("score") == ["1.234"]


def test_a_p_value_is_no_probability(save):
    path = save("score,se,p,part\n1,1,0.01,a\n1,1,0.01,a\n")
    assert cli(path, "--se", "se", "-k", 2).column("topk_prob") == ["1", "1"]
    assert cli(path, "--se", "se", "-k", 2, "-p", "p").column("topk_prob") == ["0.01", "0.01"]
    cli(path, "--se", "se", "-g", "part").assert_error("add up to 2")
    mixture = cli(path, "--se", "se", "-g", "part", "--uniform", "--per-part")
    assert mixture.column("topk_prob") == ["1"]


def test_the_level(save):
    command = [save("score,moe\n1,1\n0,1\n"), "--margin", "moe", "-k", 1]
    assert "95%" in cli(*command).err
    assert cli(*command).out == cli(*command, "--level", 95).out
    same = {cli(*command, "--level", level) for level in ("0.9", "90", "90%")}
    assert [outcome.err for outcome in same] == [""]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (f"{SE} --margin se", ["--se", "--margin"]),
        ("--lower low", ["--upper"]),
        ("--trials games", ["--successes"]),
        (f"{COUNTS} -s score", ["--successes", "--score"]),
        (f"{SE} --level 0.9", ["--level"]),
        ("--prior 1,1", ["--prior"]),
        ("--margin se --level 0.05", ["--level", "'0.05'"]),
        ("--margin se --level 100", ["--level"]),
        (f"{COUNTS} --prior 0,1", ["--prior"]),
        (f"{COUNTS} --prior 1", ["--prior"]),
        (f"{SE} --uniform", ["--part"]),
        (f"{SE} --semantics u-topk", ["u-topk", "uncertain scores"]),
        (f"{SE} --algorithm fourier", ["quadrature"]),
        ("--algorithm quadrature", ["--se"]),
        (f"worlds {SE}", ["infinitely many"]),
    ],
)
def test_bad_usage(save, flags, words):
    cli(*flags.split(), save(GOOD)).assert_error(*words, code=2)


@pytest.mark.parametrize(
    ("header", "flags", "advice"),
    [
        ("a_score,a_se,b_score,b_se", ["-s", "b_score"], "perhaps --se b_se"),
        ("score,Std. Error,x,y", [], "perhaps --se 'Std. Error'"),
        ("score,MOE.1dec,x,y", [], "perhaps --margin MOE.1dec"),
        ("score,rating_q025,rating_q975,x", [], "perhaps --lower rating_q025 --upper rating_q975"),
        ("arm,visitors,conversions,x", [], "--successes conversions --trials visitors"),
        ("score,x,y,z", [], "For scores with errors, counts, observations or draws, see ptopk"),
    ],
)
def test_a_missing_column_names_these_flags(save, header, flags, advice):
    cli(save(f"{header}\n1,1,1,1\n"), *flags).assert_error(advice)


def test_uniform_on_single_rows_gets_a_note(save):
    assert "--se se" in cli(save(GOOD), "--uniform", "-g", "name").err


def test_other_commands(save, tmp_path):
    path, flags = save(GOOD), ["-k", 1, *COUNTS.split()]
    assert "algorithm: quadrature\n" in cli(path, *flags, "--explain").err
    compared = cli("compare", path, *flags)
    assert compared.column("semantics") == [
        "global-topk",
        "pt-k",
        "pt-k",
        "u-kranks",
        "expected-rank",
    ]
    assert set(compared.column("value")) == {"0.5"}
    assert "Exact k" in cli("compare", path, *flags, "-f", "table").out
    for command in ("query", "ranks"):
        assert cli(command, path, *flags, "--plot", chart := tmp_path / "a.svg").code == 0
        assert ">x" in chart.read_text()
    assert cli(save(HEAD), *flags).records == cli(path, *flags, "-k", 0).records == []
    cli(save(pa.table({"score": [1], "se": [[1]]})), "--se", "se").assert_error("--se", "list")


def test_only_uncertain_scores_import_scipy():
    assert "scipy" not in spawn(ADMISSION, env={"PYTHONPROFILEIMPORTTIME": "1"}).err


@pytest.mark.parametrize("flags", [[], ["--shrink"], ["--prior", "2,3"], ["--mean", "-g", "id"]])
def test_failures_stand_in_for_trials(save, flags):
    path = save("id,up,down,all\na,90,10,100\nb,17,3,20\nc,0,0,0\nb,2,9,11\n")
    flags = [path, "--successes", "up", "-k", 1, "--all", *flags]
    assert cli(*flags, "--failures", "down").out == cli(*flags, "--trials", "all").out


def test_a_shortlist_remembers_its_failures(save, tmp_path):
    counts, short = ["--successes", "up", "--failures", "down", "-k", 1], tmp_path / "s.parquet"
    assert cli("shortlist", save("up,down\n2,0\n1,1\n"), *counts, "-o", short).code == 0
    assert cli(short, *counts).column("topk_prob") == ["0.8"]
    cli(short, *counts[:2], "--trials", "down", "-k", 1).assert_error("--failures down")


def test_failures_that_are_given_as_trials(save):
    path = save("up,down\n90,10\n17,-3\n")
    cli(path, "--successes", "up", "--trials", "down").assert_error("use --failures down")
    cli(path, "--successes", "up", "--failures", "down").assert_error("line 3", "negative")
    cli(path, "--failures", "down").assert_error(
        "--failures needs another flag; add --successes;", code=2
    )
    cli(path, "--failures", "down", "--trials", "up").assert_error("no meaning", code=2)


def test_a_deviation_that_is_given_as_an_error(save):
    path = save("score,stddev,std_err\n1,1,1\n2,1,1\n")
    assert "--mean --sd stddev" in cli(path, "--se", "stddev", "-k", 1).err
    assert cli(path, "--se", "std_err", "-k", 1).err == ""
