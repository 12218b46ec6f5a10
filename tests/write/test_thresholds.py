"""What is written does not depend on how it is cut into slices, chunks and pages."""

import datetime as dt
import io
from contextlib import redirect_stdout
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ptopk.report import Report
from ptopk.write.display import Display
from ptopk.write.output import Output
from ptopk.write.terminal.screen import Column
from tests.both_sides import HUGE, Blocks, assert_sides_agree, each

# Each chunk decides for itself whether it needs quotes, escapes or other spellings.
NAMES = ["a", "b", "c", 'say "hi", ok', "d", None, "=1", "e", "\x1b|", "山", "", "f"]
TABLE = pa.table(
    {
        "name": NAMES,
        "size": [1.5, 2, 3, 4, 5, 2e10, 7, np.inf, None, 1e20, np.nan, 0.1],
        "when": [dt.datetime(2024, 1, 1 + day, day % 5 // 4) for day in range(12)],
        "kind": pa.chunked_array(
            pa.array(NAMES[start : start + 4]).dictionary_encode() for start in (0, 4, 8)
        ),
        "list": [[row] * (row % 3) for row in range(12)],
    }
)


def written(format_name, table=TABLE):
    """Return the bytes that a table gives in a format."""
    out = io.TextIOWrapper(io.BytesIO(), "utf-8")
    with redirect_stdout(out):
        Output(None, format_name).write_tables([table], len(table), Display(), Report())
    return out.buffer.getvalue()


def chunk_size_case(name, *given):
    """Return a case that runs with the constant `name` huge and tiny, and `given` others set."""
    return Blocks(name, HUGE, 5, "write.cells.lines", None, given)


@pytest.mark.parametrize("format_name", ["csv", "excel-csv", "json", "jsonl", "markdown"])
@each(
    chunk_size_case("write.output._SLICE_ROWS"),
    chunk_size_case("write.cells._CELLS_PER_CHUNK", ("write.cells._LEAST_CHUNK_ROWS", 1)),
    chunk_size_case("write.cells._LEAST_CHUNK_ROWS", ("write.cells._CELLS_PER_CHUNK", 1)),
    chunk_size_case("write.cells._BYTES_PER_CHUNK"),
)
def test_both_sides(case, format_name):
    assert_sides_agree(case._replace(work=partial(written, format_name)))


@pytest.mark.parametrize(("rows", "slices"), [(12, 1), (4, 3)])
def test_slices_of_binary_formats(threshold, rows, slices):
    threshold("write.output._SLICE_ROWS", rows)
    # NaN equals nothing, and a result has one dictionary for each column.
    table = TABLE.drop_columns("size").unify_dictionaries()
    parquet = pq.ParquetFile(io.BytesIO(written("parquet", table)))
    assert parquet.num_row_groups == slices
    assert parquet.read().to_pylist() == table.to_pylist()
    assert pa.ipc.open_file(written("arrow", table)).read_all().to_pylist() == table.to_pylist()


@pytest.mark.parametrize(("rows", "slices"), [(12, 1), (4, 3)])
def test_each_slice_for_people_has_its_own_header(threshold, rows, slices):
    threshold("write.output._SLICE_ROWS", rows)
    words = written("table", pa.table({"id": range(12)})).decode().split()
    assert words.count("id") == slices
    assert list(filter(str.isdigit, words)) == list(map(str, range(12)))


def test_pages_join_into_one_table():
    screen = "write.terminal.screen."
    assert_sides_agree(
        Blocks(screen + "_PAGE_ROWS", HUGE, 5, screen + "Table", partial(written, "table"))
    )


def test_wide_characters_far_down_are_not_cut_short():
    names = pa.array(["abc"] * 6000 + ["山田太郎", "a山bcde", "山", "Müller"])
    assert Column.of("name", names).width == 8
