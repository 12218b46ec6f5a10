"""Parquet and Arrow files as other tools write them, and as they get damaged."""

import datetime as dt
import json
import re
import struct

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ptopk
from ptopk.write.formats import FORMATS
from tests.helpers import PTOPK, THREE, cli, shell, spawn, three, windows_lacks

RAW = {"compression": "none", "write_statistics": False}


def spoil(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


def test_a_failed_checksum(save):
    path = save(pa.table(THREE), write_page_checksum=True, **RAW)
    three(path)
    cli(spoil(path, struct.pack("<d", 0.4), struct.pack("<d", 0.9))).assert_error("checksum")


@pytest.mark.parametrize(
    "flags", ["", "-g name", "--by name", "--where name=x", "--all", "-s name"]
)
@pytest.mark.parametrize("extension", ["parquet", "arrow"])
def test_text_that_is_not_utf8(save, tmp_path, flags, extension):
    table = pa.table(THREE | {"name": ["1", "GOOD", "2"]})
    if extension == "parquet":
        path = save(table, **RAW)
    else:
        with pa.ipc.new_file(path := tmp_path / "a.arrow", table.schema) as writer:
            writer.write_table(table)
    cli(spoil(path, b"GOOD", b"GO\xff\xfe"), *flags.split()).assert_error(
        "row 2", "'name'", "UTF-8"
    )
    assert b"row 2, column 'name'" in cli("check", path).raw


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("command", ["query", "annotate"])
def test_the_intervals_and_the_end_of_a_day_that_duckdb_writes(tmp_path, command, copies):
    row = (
        "1 AS score, 1 AS prob, INTERVAL '14 months 3 days 1.5 seconds' AS wait, TIME '24:00' AS t"
    )
    for copy in range(copies):
        duckdb.sql(f"COPY (SELECT {row}) TO '{tmp_path}/{copy}.parquet'")
    flags = [command, tmp_path, "-c", "wait,t"]
    assert cli(*flags).records == [{"wait": "P14M3DT1.5S", "t": "24:00:00"}] * copies
    assert '{"wait":"P14M3DT1.5S","t":"24:00:00"}' in cli(*flags, "-f", "jsonl").out.replace(
        " ", ""
    )


def test_nested_text_that_is_not_utf8(save):
    path = save(pa.table(THREE | {"tags": [["a"], [], [None, "GOOD"]]}), **RAW)
    cli(spoil(path, b"GOOD", b"GO\xff\xfe")).assert_error("row 3", "'tags'", "UTF-8")


def test_int96_keeps_far_years_and_else_nanoseconds(save):
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    far = [
        dt.datetime(9999, 12, 31, 23, 59, 59, 999999),
        dt.datetime(2024, 1, 1),
        dt.datetime(1, 2, 3),
    ]
    outcome = three(save(pa.table(THREE | {"score": far, "in": [[day] for day in far]}), **options))
    assert outcome.column("score") == [day.isoformat() for day in far]
    assert outcome.column("in")[2] == '["0001-02-03T00:00:00"]'
    near = pa.array([3, 2, 1], pa.timestamp("ns"))
    outcome = three(save(pa.table(THREE | {"score": near}), **options))
    assert outcome.column("score")[0] == "1970-01-01T00:00:00.000000003"


def test_infinite_and_far_dates_from_duckdb(tmp_path):
    duckdb.sql(
        "copy (select *, m::date as day, m::timestamptz as zoned, {'to': [m]} as span from "
        "(values (0.4, 'infinity'::timestamp), (0.5, '123456-01-02 03:04:05'), (0.8, '-infinity')) "
        f"t(prob, m)) to '{tmp_path}/a.parquet'"
    )
    outcome = three(tmp_path / "a.parquet", "-s", "m")
    assert outcome.column("m") == ["infinity", "123456-01-02T03:04:05", "-infinity"]
    assert outcome.column("day") == ["infinity", "123456-01-02", "-infinity"]
    assert outcome.column("zoned")[0] == "infinity"
    assert json.loads(outcome.column("span")[2]) == {"to": ["-infinity"]}


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(30, 0, -10, name="deal"), pd.Index([30, 20, 10], name="deal")]
)
def test_a_named_pandas_index_is_a_column(tmp_path, index):
    frame = pd.DataFrame(THREE, index)
    frame.to_parquet(parquet := tmp_path / "a.parquet", row_group_size=1)
    frame.to_feather(feather := tmp_path / "a.feather")
    for path in (parquet, feather):
        assert three(path).column("deal") == ["30", "20", "10"]
        assert cli(path, "--where", "deal<30", "-s", "deal", "-k", 1).column("name") == ["y"]
    assert ptopk.topk(frame, 1)["deal"].to_pylist() == [30]


def test_an_index_that_no_longer_fits_the_rows_is_ignored():
    table = pa.table(pd.DataFrame(THREE, pd.RangeIndex(3, name="deal")))
    assert "deal" not in ptopk.topk(table[1:]).column_names


@pytest.mark.slow
def test_periods(tmp_path):
    kinds = ["Y", "Y-JUN", "Q", "Q-MAR", "M", "2M", "W", "W-WED", "D", "h", "min", "s", "ms", "ns"]
    periods = {kind: pd.period_range("1969-11-30", periods=3, freq=kind) for kind in kinds}
    frame = pd.DataFrame(THREE | periods)
    frame.to_parquet(path := tmp_path / "a.parquet")
    # The command runs without pandas, and this process with it.
    for outcome in (spawn(path, "-k", 1, "--all"), three(path)):
        assert {kind: outcome.column(kind) for kind in kinds} == {
            kind: list(map(str, values)) for kind, values in periods.items()
        }
    flags = ["--where", "M>1969-11", "--where", "M!=1970-01", "-g", "Q", "-s", "M"]
    assert spawn(path, *flags, "-o", out := tmp_path / "out.parquet").out == ""
    assert pq.read_table(out).to_pandas()["M"].tolist() == [pd.Period("1969-12", "M")]


@pytest.mark.slow
def test_other_pandas_types_are_kept(tmp_path):
    frame = pd.DataFrame(
        THREE | {"band": pd.interval_range(0, 3), "kind": pd.Categorical(list("aba"))}
    )
    frame.to_parquet(path := tmp_path / "a.parquet")
    assert spawn(path, "-k", 1).column("band") == ['{"left": 0, "right": 1}']
    assert spawn(path, "-k", 1, "-o", out := tmp_path / "out.parquet").out == ""
    assert pq.read_table(out).to_pandas()["band"].tolist() == [pd.Interval(0, 1)]
    cut = frame.assign(band=pd.cut(frame["score"], 3))
    assert ptopk.topk(cut, 1, by="band")["name"].to_pylist() == ["x", "y", "z"]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("writer", ["write_ipc", "write_ipc_stream", "write_parquet"])
def test_polars_columns_in_every_format(tmp_path, writer, name):
    frame = pl.DataFrame(THREE).with_columns(
        pl.col("name").cast(pl.Categorical),
        level=pl.col("name").cast(pl.Enum(["z", "y", "x"])),
        tags=pl.concat_list(pl.col("name").cast(pl.Categorical)),
        pair=pl.struct("name", "score"),
        raw=pl.col("name").cast(pl.Binary),
    )
    getattr(frame, writer)(path := tmp_path / "input")
    out = tmp_path / "out"
    assert cli(path, "-k", 1, "-g", "level", "-f", name, "-o", out).out == ""
    if FORMATS[name].binary:
        assert three(path).records[0] == cli(out, "-k", 1, "--all").records[0]
    else:
        text = out.read_text()
        assert len(re.findall(r"\bx\b", text)) == 5 or "more columns" in text


def test_a_producers_own_error():
    query = duckdb.sql(
        "select i as score, error('out of stock')::double as prob from range(3) t(i)"
    )

    def batches():
        yield pa.record_batch(THREE)
        raise OSError("the link went down")

    reader = pa.RecordBatchReader.from_batches(pa.table(THREE).schema, batches())
    for source, words in ((query, "out of stock"), (reader, "the link went down")):
        with pytest.raises(ptopk.DataError, match=words) as error:
            ptopk.topk(source)
        assert "damaged" not in str(error.value)


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--by half"])
@windows_lacks("getrusage, which measures the memory")
def test_gigabytes_of_repeated_text_are_never_spelled_out(save, flags):
    rows = 120_000
    text = pa.DictionaryArray.from_arrays(np.zeros(rows, "i4"), ["t" * 20_000])
    columns = {"score": np.arange(rows), "prob": np.ones(rows), "half": np.arange(rows) % 2}
    path = save(pa.table(columns | {"text": text}), store_schema=False)
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:]); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    result = shell(f"{PTOPK[0]} -c '{measure}' ptopk {path} -k 1 {flags}").out.splitlines()
    assert result[-2] == f"1,119999,1,1,{'t' * 20_000},1"
    assert int(result[-1]) < 600_000  # KiB, a quarter of the text
