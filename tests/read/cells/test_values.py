"""Numbers and dates in their many spellings and types."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from ptopk.read.cells import numbers
from tests.helpers import cli
from tests.spies import results, spy


def file_of(*scores):
    return "score\tprob\n" + "".join(f"{score}\t1\n" for score in scores)


def best_first(save, *scores, flags=()):
    return cli(save(file_of(*scores)), "-k", len(scores), *flags).column("score")


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ([".25", "3e-01", "+5", "5."], ["5", "5", "0.3", "0.25"]),
        (["35%", "0.7 %"], ["0.35", "0.007"]),
        (["$1,200.50", "-$3", "$-4", "($2,000)"], ["1200.5", "-3", "-4", "-2000"]),
        (["1 234,5", "2\u202f000", "3.000,25 €"], ["3000.25", "2000", "1234.5"]),
        (["1'234.5", "12,34,567"], ["1234567", "1234.5"]),
        (["\u22122", "-1"], ["-1", "-2"]),
        (["inf", "-Infinity", "1e308", "∞"], ["inf", "inf", "1e+308", "-inf"]),
        (["1,234", "0,5"], ["1.234", "0.5"]),
        (["1,234", "2.5"], ["1234", "2.5"]),
        (["1,234", "1,234,567"], ["1234567", "1234"]),
        (["1.234", "2,5"], ["1234", "2.5"]),
        (["1.234", "987"], ["987", "1.234"]),
        (["1,5E+03"], ["1500"]),
        (["USD 1,200.50", "-3 USD", "USD-4", "(5USD)", "7"], ["1200.5", "7", "-3", "-4", "-5"]),
        (["R$ 1.200,50", "R$ 3"], ["1200.5", "3"]),
        (["1 200,5 kr", "12 kr"], ["1200.5", "12"]),
        (["1.200,50-", "3-", "2"], ["2", "-3", "-1200.5"]),
        (["12.5- EUR", "1 EUR"], ["1", "-12.5"]),
        (["1.1M", "75k", "2 bn", "950", "-3K"], ["2000000000", "1100000", "75000", "950", "-3000"]),
        (["$1.5B", "($2K)", "$7"], ["1500000000", "7", "-2000"]),
        (["1,5M EUR", "2K EUR"], ["1500000", "2000"]),
        (["59.80", "1:02:03", "9:58.5", "-0:30"], ["1:02:03", "9:58.5", "59.80", "-0:30"]),
        (["25:00:00", "1 day, 0:30:00", "100:00"], ["25:00:00", "1 day, 0:30:00", "100:00"]),
        (["12345678901.5"], ["12345678901.5"]),
        (["2024-01-02", "2024-03-01"], ["2024-03-01", "2024-01-02"]),
        (["2024-01-02", "2024-01-02 03:04"], ["2024-01-02T03:04:00", "2024-01-02T00:00:00"]),
        (
            ["2024-01-02T03:00+02:00", "2024-01-02T02:00Z"],
            ["2024-01-02T02:00:00Z", "2024-01-02T01:00:00Z"],
        ),
        (["2024-01-02T00:00:00.000000001"], ["2024-01-02T00:00:00.000000001"]),
        (["03/04/2024", "13/04/2024"], ["2024-04-13", "2024-04-03"]),
        (["03/04/2024", "4/13/2024"], ["2024-04-13", "2024-03-04"]),
        (["4 Mar 2024", "March 5, 2024", "2024/3/6"], ["2024-03-06", "2024-03-05", "2024-03-04"]),
        (
            ["1/13/2024 12:30 AM", "1/13/2024 1:05:09.5 pm"],
            ["2024-01-13T13:05:09.5", "2024-01-13T00:30:00"],
        ),
        (["13.1.2024 10:00 -0130"], ["2024-01-13T11:30:00Z"]),
    ],
)
def test_scores(save, typed, plain):
    assert best_first(save, *typed) == plain


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        (["1,234", "5"], ["line 2", "'1,234'", "--decimal"]),
        (["1,5", "2.5"], ["line 3", "'2.5'", "'1,5'", "--decimal"]),
        (["$1", "€2"], ["line 3", "currency"]),
        (["1 CHF", "2 SEK"], ["line 3", "currency", "'1 CHF'"]),
        (["1,234K"], ["line 2", "--decimal"]),
        (["03/04/2024"], ["line 2", "'03/04/2024'", "--date-order"]),
        (["13/04/2024", "04/13/2024"], ["line 3", "other way round"]),
        (["2024-01-01", "2023-02-29"], ["line 3", "calendar"]),
        (["2024-01-01", "2024-01-02", "7"], ["line 4", "not a date"]),
        (["1/2/24"], ["line 2", "YYYY-MM-DD"]),
        (["2024-01-01 25:00"], ["time of day"]),
        (["2024-01-01T00:00Z", "2024-01-01T00:00"], ["line 3", "zone"]),
        (["1", "1e999"], ["line 3", "too large"]),
        *(
            (["1", odd], ["line 3", "not a number"])
            for odd in (
                "0x1F",
                "1_0",
                "1,23,4",
                "12 34",
                "1-2",
                "5m",
                "5 kg",
                "1:75",
                "-5-",
                "5%k",
                "10 ABC",
            )
        ),
    ],
)
def test_scores_in_doubt(save, typed, words):
    cli(save(file_of(*typed))).assert_error("column 'score'", *words)


def test_flags_settle_the_doubt(save):
    assert best_first(save, "1,234", flags=["--decimal", "."]) == ["1234"]
    assert best_first(save, "1,234", "2.000", flags=["--decimal", ","]) == ["2000", "1.234"]
    assert best_first(save, "03/04/2024", flags=["--date-order", "mdy"]) == ["2024-03-04"]


def test_a_point_is_in_doubt_beside_decimal_commas(save):
    cli(save("score;prob\n1.234;0,5\n987;0,5\n")).assert_error("'1.234'", "--decimal")
    assert cli(save("score;prob\n1.234;0.5\n")).column("score") == ["1.234"]


@pytest.mark.parametrize(
    ("early", "late", "best"),
    [
        ("9,234", "1,5", "9.234"),
        ("9,234", "1.5", "9234"),
        ("9.234", "1,5", "9234"),
        ("03/04/2024", "13/01/2024", "2024-04-03"),
    ],
)
def test_a_cell_far_below_settles_the_doubt(save, small_blocks, early, late, best):
    path = save("score;prob\n" + f"{early};1\n" * 200 + f"{late};1\n")
    scores = cli(path, "--all", "-k", 1).column("score")
    assert scores[:200] == [best] * 200
    assert len(scores) == 201


def test_dates_and_numbers_do_not_mix_across_blocks(save, small_blocks):
    outcome = cli(save(file_of(*["2024-01-01"] * 100, *["5"] * 100)))
    outcome.assert_error("column 'score'", "is not a")


@pytest.mark.parametrize(
    ("typed", "flags", "plain"),
    [
        ("35%", [], "0.35"),
        ("0,7 %", [], "0.007"),
        ("1,000", [], "1"),
        ("33.3", ["--percent"], "0.333"),
        ("0.5%", ["--percent"], "0.005"),
        ("NA", ["--percent", "--fill-prob", 0.25], "0.25"),
        ("-0", ["--all"], "0"),
    ],
)
def test_probabilities(save, typed, flags, plain):
    [row] = cli(save(f"score;prob\n1;{typed}\n"), *flags).records
    assert (float(row["prob"]), row["topk_prob"]) == (float(plain), plain)


@pytest.mark.parametrize(
    "kind",
    [
        *(
            pa.int8(),
            pa.uint64(),
            pa.float16(),
            pa.float32(),
            pa.decimal128(12, 2),
            pa.decimal256(40, 0),
        ),
        *(pa.date32(), pa.time32("ms"), pa.time64("ns"), pa.duration("us"), pa.string()),
        *(
            pa.timestamp("ms"),
            pa.timestamp("ns", "Europe/Paris"),
            pa.dictionary(pa.int32(), pa.string()),
        ),
    ],
    ids=str,
)
def test_parquet_scores_of_any_type(save, kind):
    wide = pa.types.is_temporal(kind) and kind.bit_width == 64
    scores = pa.array([2, 10, 1], pa.int64() if wide else pa.int32())
    scores = (scores.cast(pa.string()) if pa.types.is_dictionary(kind) else scores).cast(kind)
    path = save(pa.table({"id": [0, 1, 2], "score": scores, "prob": [1, 1, 1]}))
    assert cli(path, "-k", 2).column("id") == ["1", "0"]
    if not pa.types.is_string(kind) and not pa.types.is_dictionary(kind):
        assert ptopk.topk(path)["score"].type == kind


def test_other_parquet_columns_keep_their_types(save):
    columns = {
        "tags": [["a"], None],
        "place": [{"x": 1.5}, {"x": np.inf}],
        "kind": pa.array(["u", "v"]).dictionary_encode(),
        "price": [Decimal("1.50"), None],
        "day": [dt.date(2024, 1, 2), None],
        "place.x": [1, 2],
    }
    table = pa.table({"score": [2, 1], "prob": pa.array([0.5, 0.25], pa.float32()), **columns})
    result = ptopk.topk(save(table)).drop_columns(["topk_rank", "topk_prob"])
    assert result.to_pylist() == table.to_pylist()
    assert result.schema.types == table.schema.types


def test_a_column_of_the_wrong_type_is_named(save):
    path = save(pa.table({"score": [[1]], "prob": [0.5], "day": [dt.date(2024, 1, 2)]}))
    cli(path).assert_error("'score'", "list", "--score")
    cli(path, "-s", "prob", "-p", "day").assert_error("'day'", "--prob")


def test_a_duration_ties_with_its_seconds(save):
    assert cli(save(file_of("1:23.45", "83.45")), "-k", 1, "-a").column("topk_prob") == ["0.5"] * 2


@pytest.mark.parametrize(("before", "is_plain"), [(63, True), (64, False)])
def test_a_point_is_proved_within_the_sample_or_after_it(save, monkeypatch, before, is_plain):
    calls = spy(monkeypatch, numbers, "reads_plainly")
    assert best_first(save, *["1"] * before, "1.5", "1.234")[:3] == ["1.5", "1.234", "1"]
    assert results(calls)[0] == is_plain
