"""A Delta table has the columns and the partition values that its log declares."""

import datetime as dt
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ptopk
from ptopk.scan import small_files
from tests.helpers import cli
from tests.spies import results, spy

HALVES = ["0.5", "0.25", "0.125", "0.0625", "0.03125", "0.015625"]
NOON = pa.array([dt.datetime(2024, 1, 1, 12)], pa.timestamp("us", "UTC"))
INT96 = {"use_deprecated_int96_timestamps": True, "store_schema": False}


@pytest.fixture
def delta(save, tmp_path):
    """Return a function that writes a Delta table, with a file for each row.

    The rows get falling scores and a probability of 0.5. None leaves a cell out.
    """

    def write(types, rows, partitions=(), writers=None, folder="table"):
        declared = {"score": "long", "prob": "double"} | types
        fields = [{"name": name, "type": kind} for name, kind in declared.items()]
        schema = json.dumps({"type": "struct", "fields": fields})
        log = [
            {"protocol": {"minReaderVersion": 1}},
            {"metaData": {"partitionColumns": list(partitions), "schemaString": schema}},
        ]
        for number, row in enumerate(rows):
            cells = {"score": [9 - number], "prob": [0.5]} | row
            values = {name: cells.pop(name) for name in partitions}
            table = pa.table({name: cell for name, cell in cells.items() if cell is not None})
            save(table, f"{folder}/{number}.parquet", **(writers[number] if writers else {}))
            log.append({"add": {"path": f"{number}.parquet", "partitionValues": values}})
        save("\n".join(map(json.dumps, log)), f"{folder}/_delta_log/{0:020}.json")
        return tmp_path / folder

    return write


def ranked(*args):
    return cli(*args, "-k", 1, "--all")


@pytest.mark.parametrize(
    ("kind", "first", "same", "other"),
    [
        (
            "timestamp",
            "2024-01-01 00:00:00",
            "2024-01-01T00:00:00.000000Z",
            "2024-01-01 00:00:00.1",
        ),
        ("timestamp", "2024-01-01T00:00:00Z", "2024-01-01T01:00:00+01:00", "2024-01-01 01:00:00"),
        ("timestamp_ntz", "2024-01-01 00:00:00.0", "2024-01-01", "2024-01-01 00:00:00.000001"),
        ("date", "2024-01-05", "2024-1-5", "2024-05-01"),
        ("decimal(38,18)", "1.50", "1.5", "1.500000000000000001"),
        ("decimal(38,18)", "0E-18", "0.000000000000000000", "1E-18"),
        ("double", "1.0E10", "10000000000", "1.0E-10"),
        ("double", "NaN", "nan", "Infinity"),
        ("double", "Infinity", "inf", "-inf"),
        ("float", "0.1", "0.10000000149011612", "0.1000001"),
        ("long", "9007199254740993", "+9007199254740993", "9007199254740992"),
        ("boolean", "true", "True", "false"),
        ("binary", "ab", "\\u0061\\u0062", "AB"),
        ("string", "1.0", "1.0", "1"),
    ],
)
def test_two_spellings_of_a_partition_value_are_one(delta, kind, first, same, other):
    table = delta({"key": kind}, [{"key": text} for text in (first, same, other)], ["key"])
    outcome = ranked(table, "--by", "key")
    assert outcome.column("key") == [first, first, other]
    assert outcome.column("topk_prob") == ["0.5", "0.25", "0.5"]
    assert ranked(table, "--where", f"key={same}").column("score") == ["9", "8"]
    assert ranked(table, "--where", f"key!={same}").column("score") == ["7"]


def test_two_tables_share_their_spellings(delta):
    one, two = (delta({"x": "double"}, [{"x": x}], ["x"], folder=x) for x in ("1.0", "1"))
    assert ranked(one, two, "--by", "x").column("x") == ["1.0", "1.0"]


def test_a_null_partition_value(delta):
    rows = [{"n": text} for text in (None, "", "__HIVE_DEFAULT_PARTITION__", "0")]
    table = delta({"n": "integer"}, rows, ["n"])
    assert ranked(table, "--where", "n=").column("topk_prob") == HALVES[:3]


@pytest.mark.parametrize("bound", ["2024-01-01 01:30", "2024-01-01T02:30:00+01:00"])
@pytest.mark.parametrize("zones", [("", "Z", ""), ("Z", "", "Z")])
def test_partition_times_compare_with_or_without_a_zone(delta, zones, bound):
    rows = [{"at": f"2024-01-01T0{hour}:00:00{zone}"} for hour, zone in enumerate(zones, 1)]
    table = delta({"at": "timestamp"}, rows, ["at"])
    assert ranked(table, "--where", f"at>{bound}").column("score") == ["8", "7"]
    both = ["--where", f"at={rows[1]['at']}", "--where", f"at>{bound}"]
    assert ranked(table, *both).column("score") == ["8"]


def test_many_small_files_are_read_as_declared_in_a_bundle(delta, monkeypatch):
    bundles = spy(monkeypatch, small_files, "scan_as_one")
    rows = [
        {"_change_type": ["insert"], "eventDate": [str(n)], "event_date": f"2024-01-{day}"}
        for n, day in enumerate(["01", "1"] * 3)
    ]
    types = {"eventDate": "string", "region": "string", "event_date": "date"}
    outcome = ranked(delta(types, rows, ["event_date"]), "--by", "event_date", "--where", "region=")
    assert outcome.out.splitlines()[:3] == [
        "topk_rank,score,prob,eventDate,event_date,region,topk_prob,in_topk",
        "1,9,0.5,0,2024-01-01,,0.5,true",
        "2,8,0.5,1,2024-01-01,,0.25,false",
    ]
    assert outcome.column("topk_prob") == HALVES
    assert [partial.read for partial in results(bundles)] == [5]


def test_columns_outside_the_schema_have_no_role(delta):
    table = delta({}, [{"part": [1], "_change_type": ["insert"]}, {"part": [1], "p": [0.1]}])
    outcome = ranked(table)
    assert outcome.out.splitlines()[1:] == ["1,9,0.5,0.5,true", "2,8,0.5,0.25,false"]
    cli(table, "--by", "_change_type").assert_error("no column '_change_type'")


def test_a_partition_column_that_a_file_stores_too(delta):
    table = delta({"n": "long"}, [{"n": "7"}, {"n": "7"}], ["n"])
    for number, name in enumerate(["score", "Score"]):
        stored = pa.table({"n": [7], name: [9 - number], "prob": [0.5]})
        pq.write_table(stored, table / f"{number}.parquet")
    assert ranked(table, "--by", "n").out.splitlines()[2] == "2,7,8,0.5,0.25,false"
    assert ptopk.topk(table, 1).schema.field("n").type == pa.int64()


def test_a_log_without_a_schema_leaves_the_columns_to_the_files(delta):
    table = delta({"n": "long"}, [{"n": "7", "name": ["a"]}, {"n": "7", "name": ["b"]}], ["n"])
    log = table / "_delta_log" / f"{0:020}.json"
    log.write_text(log.read_text().replace("schemaString", "description"))
    assert ranked(table, "--by", "n").out.splitlines()[2] == "2,8,0.5,b,7,0.25,false"


@pytest.mark.parametrize(
    ("writers", "shown"),
    [([INT96, {}], "2024-01-01T12:00:00"), ([{}, INT96], "2024-01-01T12:00:00Z")],
)
def test_int96_beside_microseconds(delta, writers, shown):
    nested = {
        "list": pa.ListArray.from_arrays([0, 1], NOON),
        "struct": pa.StructArray.from_arrays([NOON], ["at"]),
        "map": pa.MapArray.from_arrays([0, 1], pa.array(["a"]), NOON),
    }
    types = {"at": "timestamp"} | {name: {"type": name} for name in nested}
    table = delta(types, [{"at": NOON, **nested}] * 2, writers=writers)
    outcome = ranked(table, "--by", "at", "--where", f"at>={shown}")
    assert (outcome.column("at"), outcome.column("topk_prob")) == ([shown] * 2, HALVES[:2])
    assert [len(set(outcome.column(name))) for name in nested] == [1, 1, 1]
    assert ranked(table, "-s", "at").column("topk_prob") == ["0.375", "0.375"]


@pytest.mark.parametrize("lacking", [0, 2])
def test_a_column_that_a_file_lacks_is_blank_there(delta, lacking):
    rows = [{"region": ["north"], "size": [5]} if n != lacking else {} for n in range(3)]
    table = delta({"region": "string", "size": "long"}, rows)
    having = [str(9 - n) for n in range(3) if n != lacking]
    for condition in ("region=north", "size>4"):
        assert ranked(table, "--where", condition).column("score") == having
    assert ranked(table, "--where", "region!=north").column("score") == [str(9 - lacking)]
    assert sorted(ranked(table, "--by", "region").column("topk_prob")) == ["0.25", "0.5", "0.5"]
    # The two rows of the north exclude each other, and one of them is sure to be there.
    parts = ["0.5", "0.25", "0.25"] if lacking == 0 else ["0.5", "0.5", "0"]
    assert ranked(table, "-g", "region").column("topk_prob") == parts


@pytest.mark.parametrize("lacking", [0, 1])
@pytest.mark.parametrize("column", ["score", "prob"])
def test_a_score_or_probability_that_a_file_lacks_is_missing(delta, column, lacking):
    table = delta({}, [{column: None} if n == lacking else {} for n in range(2)])
    cli(table).assert_error(f"{lacking}.parquet, row 1", "is missing", "--skip-missing")
    assert cli(table, "--skip-missing").column("score") == [str(8 + lacking)]
    if column == "prob":
        assert ranked(table, "--fill-prob", 0.5).column("topk_prob") == HALVES[:2]


def test_wide_draws_have_the_declared_parts(delta):
    rows = [{"t0": [9], "t1": [1], "t2": [2]}, {"t1": [1], "t2": [2], "t3": [3]}]
    table = delta(dict.fromkeys(["t1", "t2", "t3"], "long"), rows)
    outcome = ranked(table, "--wide", "t?", "--skip-missing")
    assert outcome.column("part") == ["t3", "t2", "t1"]
    assert outcome.column("topk_prob") == ["0.5", "0.5", "0"]
