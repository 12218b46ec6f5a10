"""The kept rows' other columns are read last, and only from the pages that hold them."""

import duckdb
import numpy as np
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ptopk
from ptopk.read.formats.parquet import ParquetReader
from ptopk.read.sources.random_access import RandomAccess
from ptopk.read.sources.source import Source
from ptopk.scan.late_columns import LateColumns
from tests.helpers import cli
from tests.spies import spy

ROWS = 600_000
BEST = np.array([0, 19_999, 20_000, 199_999, 200_000, 333_333, 400_001, 599_999])


@pytest.fixture(autouse=True)
def small_columns_by_pages(threshold):
    threshold("read.formats.parquet._PAGED_BYTES", 1 << 18)


@pytest.fixture(scope="module")
def table():
    each = np.arange(ROWS)
    score = np.random.default_rng(0).random(ROWS)
    score[BEST] = 100 - np.arange(len(BEST))
    noise = np.random.default_rng(1).integers(0, 2**40, ROWS)
    columns = {
        "id": each,
        "name": pa.array(noise, mask=each % 7 == 0).cast(pa.string()),
        "kind": pa.array(noise % 50_000).cast(pa.string()).dictionary_encode(),
        "when": pa.array(noise).cast(pa.timestamp("ms")),
        "list": pa.ListArray.from_arrays(np.arange(ROWS + 1), noise),
    }
    return pa.table({**columns, "score": score, "prob": np.ones(ROWS)})


def by_arrow(**options):
    return lambda table, path: pq.write_table(
        table, path, row_group_size=200_000, data_page_size=1 << 15, **options
    )


WRITERS = {
    "arrow": by_arrow(),
    "second version": by_arrow(data_page_version="2.0", write_page_checksum=True),
    "plain": by_arrow(use_dictionary=False, compression="none", write_statistics=False),
    "polars": lambda table, path: polars.from_arrow(table).write_parquet(
        path, row_group_size=200_000, data_page_size=1 << 15
    ),
    "duckdb": lambda table, path: duckdb.from_arrow(table).to_parquet(str(path)),
}


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
def test_every_writer_gives_the_rows_that_were_written(table, tmp_path, writer):
    WRITERS[writer](table, path := tmp_path / "big.parquet")
    result = ptopk.topk(path, len(BEST)).select(table.column_names)
    assert result.to_pylist() == table.take(BEST).to_pylist()


@pytest.mark.parametrize(
    "flags",
    [[], ["--by", "kind"], ["-c", "name,id"], ["--ascending", "--with-source"], ["--limit", 0],
     ["--semantics", "u-kranks"], ["--se", "se"], ["--per-part", "-c", "part,kind,topk_prob"]],
)  # fmt: skip
def test_columns_without_a_role_are_read_only_for_the_answer(save, monkeypatch, threshold, flags):
    each, random = np.arange(3000), np.random.default_rng(0)
    columns = {"id": each, "name": each.astype(str), "part": each // 2, "kind": each // 1500}
    numbers = {"score": random.random(3000), "se": [1e-3] * 3000, "prob": random.random(3000) / 2}
    path = save(pa.table(columns | numbers), row_group_size=500)
    expected = cli(path, "-k", 5, *flags).out  # The file is one piece, so no column is late.
    threshold("read.formats.parquet.PIECE_ROWS", 1000)
    reads = spy(monkeypatch, LateColumns, "read")
    assert cli(path, "-k", 5, *flags).out == expected
    with_name = [len(positions) for (_, names, positions, _), _ in reads if "name" in names]
    assert reads and len(with_name) == ("--per-part" not in flags) and sum(with_name) <= 10


def test_invalid_text_in_a_deferred_column_is_an_error(save, threshold):
    names = pa.array([b"\xff" if row == 2998 else b"a" for row in range(3000)]).view(pa.string())
    table = pa.table({"name": names, "score": np.arange(3000), "prob": np.ones(3000)})
    threshold("read.formats.parquet.PIECE_ROWS", 1000)
    cli(save(table, row_group_size=500), "-k", 2).assert_error("row 2999", "'name'", "UTF-8")


@pytest.mark.parametrize("writer", ["arrow", "second version", "plain"])
@pytest.mark.parametrize("name", ["id", "name", "when"])
def test_pages_are_used_and_right(table, tmp_path, writer, name):
    WRITERS[writer](table.select([name]), path := tmp_path / "big.parquet")
    reader, rows = (
        ParquetReader(Source(0, "big", str(path)), RandomAccess("big", str(path))),
        np.array([3, 150_000, 199_999]),
    )
    assert (
        reader.take_from_pages(1, name, rows).to_pylist()
        == table[name].take(rows + 200_000).to_pylist()
    )


@pytest.mark.slow
@pytest.mark.parametrize("from_end", [10, None])
def test_damage_in_a_needed_page_or_a_header_is_an_error(table, tmp_path, from_end):
    WRITERS["second version"](table, path := tmp_path / "big.parquet")
    chunk = pq.ParquetFile(path).metadata.row_group(2).column(0)
    end = chunk.dictionary_page_offset + chunk.total_compressed_size
    place = end - from_end if from_end else chunk.data_page_offset
    data = bytearray(path.read_bytes())
    data[place : place + 4] = b"\xff\xfe\xfd\xfc"
    path.write_bytes(data)
    with pytest.raises(ptopk.PtopkError, match="cut off or damaged"):
        ptopk.topk(path, len(BEST))
