"""Each size at which the reading of a typed file changes its path, from both sides."""

import tempfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ptopk
from ptopk.read.formats import arrow, parquet, parquet_pages, parquet_types
from ptopk.read.formats.parquet import ParquetReader
from ptopk.scan.source_scan import SourceScan
from tests.helpers import THREE, cli, three
from tests.spies import results, spy

RAW = {"compression": "none", "use_dictionary": False}
PAGES = {"row_group_size": 1000, "data_page_size": 100, "write_batch_size": 10, **RAW}


def rising(rows):
    return pa.table({"id": np.arange(rows) * 2, "score": np.arange(rows), "prob": np.ones(rows)})


def assert_best_two(source, rows):
    assert ptopk.topk(source, 2)["id"].to_pylist() == [2 * rows - 2, 2 * rows - 4]


def chunk(path, column):
    return pq.read_metadata(path).row_group(0).column(column)


def piece_sizes(scans):
    """Without the empty piece that every scan starts with."""
    return sorted(partial.read for partial in results(scans))[1:]


@pytest.mark.parametrize("is_over", [False, True])
def test_a_row_group_of_many_rows_is_streamed(save, monkeypatch, threshold, is_over):
    threshold("read.formats.parquet._LARGEST_WHOLE_GROUP", 1000)
    threshold("read.formats.pieces.PIECE_ROWS", 300)
    streamed = spy(monkeypatch, ParquetReader, "_streamed")
    assert_best_two(save(rising(1000 + is_over)), 1000 + is_over)
    assert len(streamed) == is_over


@pytest.mark.parametrize("is_over", [False, True])
def test_a_row_group_of_long_text_is_streamed(save, monkeypatch, threshold, is_over):
    text = [letter * 5000 for letter in "abc"]
    path = save(pa.table(THREE | {"text": text}), **RAW)
    half = (chunk(path, 3).total_uncompressed_size - is_over) / 2
    threshold("read.formats.pieces.PIECE_BYTES", int(half) if is_over else half)
    streamed = spy(monkeypatch, ParquetReader, "_streamed")
    assert three(path).column("text") == text
    assert len(streamed) == is_over


@pytest.mark.parametrize(("group", "sizes"), [(49, [49, 98]), (50, [50, 50, 50])])
def test_row_groups_are_joined_up_to_half_a_piece(save, monkeypatch, threshold, group, sizes):
    threshold("read.formats.pieces.PIECE_ROWS", 100)
    scans = spy(monkeypatch, SourceScan, "_scan_piece")
    assert_best_two(
        save(rising(3 * group), row_group_size=group, write_statistics=False), 3 * group
    )
    assert piece_sizes(scans) == sizes


@pytest.mark.parametrize(("limit", "value"), [("PIECE_ROWS", 100), ("PIECE_BYTES", 100 * 24)])
@pytest.mark.parametrize(("rows", "sizes"), [(100, [100]), (101, [1, 100])])
def test_a_batch_is_cut_into_pieces(monkeypatch, limit, value, rows, sizes):
    monkeypatch.setattr(arrow, limit, value)
    scans = spy(monkeypatch, SourceScan, "_scan_piece")
    assert_best_two(rising(rows), rows)
    assert piece_sizes(scans) == sizes


@pytest.mark.parametrize(("rows", "looked_at"), [(200, 0), (201, 3)])
def test_a_second_look_needs_three_pieces(save, monkeypatch, threshold, rows, looked_at):
    threshold("read.formats.pieces.PIECE_ROWS", 200)
    looks = spy(monkeypatch, ParquetReader, "pieces_for_late_columns")
    assert_best_two(save(rising(rows), row_group_size=100), rows)
    assert list(map(len, results(looks))) == [looked_at]


@pytest.mark.parametrize("is_paged", [False, True])
@pytest.mark.parametrize("limit", ["_PAGED_BYTES", "_PAGE_ROWS", "_HEADER_BYTES"])
def test_few_rows_of_a_large_column_are_read_by_pages(
    save, monkeypatch, threshold, limit, is_paged
):
    path = save(rising(3000), **PAGES)
    for name, value in {"PIECE_ROWS": 2000, "_PAGED_BYTES": 0, "_PAGE_ROWS": 1}.items():
        threshold(f"read.formats.parquet.{name}", value)
    paged = spy(monkeypatch, ParquetReader, "take_from_pages")
    assert_best_two(path, 3000)
    wanted = len(max((args[3] for args, _ in paged), key=len))
    start = chunk(path, 0).data_page_offset
    _, header = parquet_pages._read_thrift_struct(path.read_bytes()[start:], 0)
    owner, value = {
        "_PAGED_BYTES": (parquet, chunk(path, 0).total_compressed_size - is_paged),
        "_PAGE_ROWS": (parquet, -(-1000 // wanted) - is_paged),
        "_HEADER_BYTES": (parquet_pages, header - 1 + is_paged),
    }[limit]
    monkeypatch.setattr(owner, limit, value)
    paged.clear()
    assert_best_two(path, 3000)
    assert [result is not None for args, result in paged if len(args[3])] == [is_paged]


@pytest.mark.parametrize(("step", "is_paged"), [(20, False), (500, True)])
def test_rows_in_most_pages_are_read_with_the_whole_column(save, step, is_paged):
    path = save(rising(1000), **PAGES)
    with pa.OSFile(str(path)) as file:
        result = parquet_pages.excerpt(file, chunk(path, 0), np.arange(0, 1000, step))
    assert (result is not None) == is_paged


@pytest.mark.parametrize("swells", [False, True])
def test_text_that_may_swell_stays_a_dictionary(save, monkeypatch, threshold, swells):
    text = ["t" * 1000] * 3
    path = save(pa.table(THREE | {"text": text}))
    threshold(
        "read.formats.parquet.PIECE_BYTES", 3 * chunk(path, 3).total_uncompressed_size - swells
    )
    answers = spy(monkeypatch, ParquetReader, "_may_swell")
    assert three(path).column("text") == text
    assert results(answers) == [False, swells]


@pytest.mark.parametrize("is_large", [False, True])
def test_text_that_outgrew_its_dictionary_is_read_plainly(save, monkeypatch, threshold, is_large):
    text = [letter * 1000 for letter in "abc"]
    path = save(pa.table(THREE | {"text": text}))
    threshold("read.formats.pieces.PIECE_BYTES", 5000)
    beside_indices = chunk(path, 3).total_uncompressed_size - 4 * 3
    threshold("read.formats.parquet._DICTIONARY_BYTES", beside_indices // 2 + (not is_large))
    answers = spy(monkeypatch, ParquetReader, "_may_swell")
    assert three(path).column("text") == text
    assert results(answers) == [False, not is_large]


@pytest.mark.parametrize(("excess", "unit"), [(0, "ns"), (1, "us")])
def test_int96_is_in_nanoseconds_as_far_as_they_reach(save, excess, unit):
    times = pa.array([parquet_types._NANOSECOND_REACH + excess, 1, 0], pa.timestamp("ms"))
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    result = ptopk.topk(save(pa.table(THREE | {"score": times}), **options), 1)["score"]
    assert result.type == pa.timestamp(unit)
    assert result.cast(times.type)[0] == times[0]


@pytest.mark.parametrize(
    ("piece_cells", "cells_in_memory", "regroupings", "spills"),
    [(16, 0, 0, 0), (15, 16, 1, 0), (15, 15, 1, 1), (2, 15, 1, 1)],
)
def test_a_row_group_of_many_cells_is_regrouped(
    save, monkeypatch, threshold, piece_cells, cells_in_memory, regroupings, spills
):
    threshold("read.formats.pieces.WIDE_PIECE_CELLS", piece_cells)
    threshold("read.formats.regrouping._MOST_CELLS_IN_MEMORY", cells_in_memory)
    regrouped = spy(monkeypatch, parquet, "split_by_rows")
    files = spy(monkeypatch, tempfile, "TemporaryFile")
    path = save(pa.table({"a": [3, 3, 1, 3, 3, 3, 3, 1], "b": [2] * 8}))
    assert cli(path, "--wide", "?", "-k", 1, "--all").column("topk_prob") == ["0.75", "0.25"]
    assert (len(regrouped), len(files)) == (regroupings, spills)
