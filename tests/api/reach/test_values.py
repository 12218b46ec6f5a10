"""How the values of `cutoff` and `total` are typed and written. Results are worked by hand."""

import datetime as dt
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

import ptopk
from tests.api.reach.definition import lines_of
from tests.helpers import ADMISSION, cli

MOMENT = dt.datetime(2024, 3, 1, 12, 0, 0, 1, dt.UTC)
# Each has a high, a middle and a low value.
TYPED = {
    "integers": pa.array([2**53 + 2, 2**53 + 1, 2**53]),
    "float32": pa.array([0.9, 0.7, 0.1], pa.float32()),
    "infinities": pa.array([float("inf"), 0, -float("inf")]),
    "decimals": pa.array([Decimal("0.75"), Decimal("0.50"), Decimal("0.25")]),
    "dates": pa.array([dt.date(2024, 3, day) for day in (3, 2, 1)]),
    "timestamps": pa.array([MOMENT + dt.timedelta(microseconds=n) for n in (2, 1, 0)]),
    "durations": pa.array([dt.timedelta(days=2, milliseconds=n) for n in (300, 200, 100)]),
    "times of day": pa.array([dt.time(12, 0, 0, n) for n in (300_000, 200_000, 100_000)]),
}


@pytest.mark.parametrize("ascending", [False, True])
@pytest.mark.parametrize("name", TYPED)
def test_a_score_comes_back_as_it_was(name, ascending):
    table = pa.table({"score": TYPED[name], "prob": [0.5] * 3})
    best, middle, worst = TYPED[name].to_pylist()[:: -1 if ascending else 1]
    at = 0.7 if name == "float32" else middle
    found = ptopk.cutoff(table, 1, chance=[0.5, 0.7, 0.8], at=at, ascending=ascending, quiet=True)
    assert lines_of(found) == [(best, 0.5), (middle, 0.75), (worst, 0.875), (middle, 0.75)]


def test_periods():
    frame = pd.DataFrame({"score": pd.period_range("2024-01", periods=3, freq="M"), "prob": 0.5})
    found = ptopk.cutoff(frame, 1, chance=0.5, at="2024-02", quiet=True).to_pandas()
    assert list(map(str, found["value"])) == ["2024-03", "2024-02"]
    assert list(found["reach_prob"]) == [0.5, 0.75]


@pytest.mark.parametrize(
    ("command", "scores", "at", "values", "probs"),
    [
        ("cutoff", ["2024-03-01", "2024-01-15"], "2024-02-01", "2024-03-01 2024-02-01", "0.5"),
        ("cutoff", ["1:02:03", "59:01.5"], "3541.5", "1:02:03 3541.5", "0.75"),
        ("total", ["1:02:03", "59:01.5"], "2:01:04.5", "1:02:03 2:01:04.5", "0.25"),
        ("total", ["1.234,50 €", "99,9 €"], "1.334,40 €", "1234.5 1334.4", "0.25"),
        ("total", ["1.234,50 €", "99,9 €"], "99.9", "1234.5 99.9", "0.75"),
        ("total", ["$1,234.50", "$99"], "1,000", "1234.5 1000", "0.5"),
        ("total", ["0.2", "0.1"], "0.3", "0.2 0.3", "0.25"),
        ("total", ["2", "1"], "2.5", "2 2.5", "0.25"),
        ("total", ["2", "1"], "0.0000001", "2 1e-7", "0.75"),
        ("cutoff", ["2:05:30", "2:00:00"], "2:08", "2:05:30 0:02:08", "0.75"),
        ("total", ["2", "1"], "-inf", "2 -inf", "1"),
    ],
)
def test_at_is_typed_as_a_score_is(save, command, scores, at, values, probs):
    path = save("score;prob\n" + "".join(f"{score};50%\n" for score in scores))
    found = cli(command, path, *["-k", 1] * (command == "cutoff"), "--chance", "50%", "--at", at)
    assert (found.column("value"), found.column("reach_prob")) == (values.split(), ["0.5", probs])


@pytest.mark.parametrize(
    ("text", "at"), [("score;prob\n2500;0,4\n", "2.000"), ("score,prob\n2500,0.4\n", "2,000")]
)
def test_the_probabilities_show_the_decimal_mark_of_whole_scores(save, text, at):
    assert lines_of(ptopk.total(save(text), at=at)) == [(2000, 0.4)]


def test_a_python_number_has_no_notation(save):
    path = save("score;prob\n1.234,50;0,5\n")
    assert lines_of(ptopk.total(path, at=[10.125, "10.125"])) == [(10.125, 0.5), (10125, 0)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("score,prob\n2025-03-01,1\n", ["dates cannot be added up"]),
        ("score,prob,part\n1,0.9,a\n1,0.9,a\n", ["--together", "--by part"]),
        ("score,se\n1,2\n", ["name it with -p/--prob"]),
    ],
)
def test_advice_on_the_data_suits_a_total(save, text, words):
    (found := cli("total", save(text))).assert_error(*words)
    assert not {"--se", "--total-by", "--normalize"} & set(found.err.split())


def test_float32_amounts_add_up_as_they_were_typed():
    table = pa.table({"score": pa.array([0.1, 0.7], pa.float32()), "prob": [1, 1]})
    assert lines_of(ptopk.total(table, chance=1, at=0.8)) == [(0.8, 1), (0.8, 1)]


def test_at_is_read_in_the_order_of_the_dates(save):
    path = save("score,prob\n13/02/2024,0.5\n01/02/2024,0.5\n")
    assert cli("cutoff", path, "-k", 1, "--at", "03/02/2024").column("value") == ["2024-02-03"]


@pytest.mark.parametrize("chance", ["0", "1.5", "-0.1", "90", "nan", "high", "0.5,", ""])
def test_a_chance_out_of_range(chance):
    cli("total", ADMISSION, "--chance", chance).assert_error("above 0 and up to 1", code=2)


@pytest.mark.parametrize(
    ("score", "at", "words"),
    [
        ("5", "high", "'high' is not a number"),
        ("5", "nan", "'nan' is not a score"),
        ("5", "500000,600000", "For several values, repeat --at"),
        ("5", "", "such as 5"),
        ("5", "2024-01-01", "is not a number"),
        ("2024-03-01", "5", "such as 2024-03-01, and '5' is not a date"),
        ("2024-03-01", "01/02/2024", "--date-order"),
        ("5 €", "$5", "another currency"),
    ],
)
def test_a_value_that_is_no_score(save, score, at, words):
    path = save(f"score,prob\n{score},0.5\n")
    cli("cutoff", path, "--at", at).assert_error("--at takes one score", words, code=2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("cutoff -k 0", "give -k 1"),
        ("total --se prob", "--se has no meaning"),
        ("total --total-by name", "use --by in place of --total-by"),
        ("total --count-by name", "use --count-rows and --by"),
        ("total --count-rows -s score", "leave one of them out"),
    ],
)
def test_flags_that_have_no_meaning(flags, words):
    cli(*flags.split(), ADMISSION).assert_error(words, code=2)


def test_a_number_is_no_typed_date():
    with pytest.raises(
        ptopk.UsageError, match="cannot be compared with the scores, which are dates"
    ):
        ptopk.cutoff(pa.table({"score": TYPED["dates"], "prob": [1] * 3}), at=5)


def test_an_error_in_python_names_the_keyword():
    with pytest.raises(ptopk.UsageError, match=r"^`?chance`? takes probabilities"):
        ptopk.total(ADMISSION, chance=2)


def test_a_group_column_gives_way_to_a_computed_one(save):
    found = cli("total", save("value,score,prob\na,3,1\n"), "--by", "value", "--chance", 1)
    assert found.out == "value_2,chance,value,reach_prob,expected_total\na,1,3,1,3\n"
