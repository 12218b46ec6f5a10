"""Tables that the deltalake package writes, and log entries that only other writers make."""

import datetime as dt
import json
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

from tests.helpers import THREE, cli, three

TABLE = pa.table(THREE | {"city": ["São Paulo", "a/b=c%", None]})
GONE = pa.table({"name": ["gone"], "score": [99], "prob": [0.9], "city": ["Oslo"]})


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "lake" / "table"
    write_deltalake(path, pa.concat_tables([GONE, TABLE[:2]]))
    DeltaTable(path).delete("name = 'gone'")
    write_deltalake(path, TABLE[2:], mode="append")
    return path


def commit(table, *actions):
    version = DeltaTable(table).version() + 1
    lines = "".join(json.dumps(action) + "\n" for action in actions)
    (table / "_delta_log" / f"{version:020}.json").write_text(lines)


def checkpoint(table):
    """Return the checkpoint, after removing the commits that it replaces."""
    DeltaTable(table).create_checkpoint()
    for path in table.glob("_delta_log/*.json"):
        path.unlink()
    return next(table.glob("_delta_log/*.checkpoint.parquet"))


def test_only_live_files_are_read(table):
    assert three(table).err == ""
    three(table.parent)


def test_commits_after_a_checkpoint(table):
    write_deltalake(table, GONE, mode="append")
    DeltaTable(table).create_checkpoint()
    DeltaTable(table).delete("score = 99")
    DeltaTable(table).optimize.compact()
    for path in sorted(table.glob("_delta_log/*.json"))[:3]:
        path.unlink()
    three(table)


def test_a_checkpoint_in_parts(table):
    rows = pq.read_table(path := checkpoint(table))
    for number, part in enumerate([rows[:2], rows[2:]], 1):
        pq.write_table(part, path.with_suffix(f".{number:010}.{2:010}.parquet"))
    path.unlink()
    three(table)


def test_a_checkpoint_with_a_sidecar(table):
    path = checkpoint(table)
    (sidecars := path.parent / "_sidecars").mkdir()
    shutil.move(path, sidecars / "one.parquet")
    named = path.with_suffix(".3a0d65cd-4056-49b8-937b-95f9e3ee90e5.json")
    named.write_text(json.dumps({"sidecar": {"path": "one.parquet"}}))
    three(table)


def test_partitions_and_a_new_column(tmp_path):
    write_deltalake(tmp_path, GONE, partition_by=["city"])
    write_deltalake(tmp_path, TABLE[:2], mode="overwrite", partition_by=["city"])
    later = TABLE[2:].append_column("note", [["late"]])
    write_deltalake(tmp_path, later, mode="append", schema_mode="merge")
    outcome = three(tmp_path)
    assert outcome.column("city") == ["São Paulo", "a/b=c%", ""]
    assert outcome.column("note") == ["", "", "late"]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ({"add": {"path": "a.parquet", "deletionVector": {"cardinality": 1}}}, "deletion vectors"),
        ({"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}, "column mapping"),
        ({"protocol": {"minReaderVersion": 3, "readerFeatures": ["novel"]}}, "'novel'"),
        ({"add": {"path": "s3://bucket/a.parquet"}}, "another system"),
        ({"add": {"size": 1}}, "damaged"),
    ],
)
def test_what_a_list_of_files_cannot_honour(table, action, words):
    commit(table, action)
    cli(table).assert_error("Delta", words)


def test_a_checkpoint_whose_statistics_hold_the_year_9999(table):
    rows = pq.read_table(path := checkpoint(table))
    add = rows["add"].combine_chunks()
    last = pa.array([dt.datetime(9999, 12, 31, 23, 59, 59)] * len(add), pa.timestamp("us", "UTC"))
    # In this zone that moment lies in the year 10000, as it does in UTC once it is rounded up.
    statistics = pa.StructArray.from_arrays([last.cast(pa.timestamp("us", "+01:00"))], ["until"])
    names = [*(field.name for field in add.type), "stats_parsed"]
    add = pa.StructArray.from_arrays([*add.flatten(), statistics], names, mask=add.is_null())
    pq.write_table(rows.drop_columns("add").append_column("add", add), path)
    three(table)


def test_a_missing_file(table):
    for path in table.glob("*.parquet"):
        path.unlink()
    cli(table).assert_error("log lists it", "copy the table again")


def test_the_advice_for_a_partitions_folder_leaves_out_deleted_rows(tmp_path):
    rows = pa.table(THREE | {"city": ["Oslo", "Oslo", "Rome"]})
    write_deltalake(tmp_path, GONE, partition_by=["city"])
    write_deltalake(tmp_path, rows, mode="overwrite", partition_by=["city"])
    assert "own folder, and choose its partitions with --where" in cli(tmp_path / "city=Oslo").err
    assert cli(tmp_path, "--where", "city=Oslo").column("name") == ["y", "x"]


def test_a_missing_commit(table):
    (table / "_delta_log" / f"{1:020}.json").unlink()
    cli(table).assert_error("commit 1 is missing")
