"""A file that changes during a query gives one version's answer or an error, never a mixture."""

import os

import pyarrow as pa
import pytest

from ptopk.errors import DataError
from ptopk.read.formats import parquet
from ptopk.read.formats.parquet import ParquetReader
from ptopk.read.sources.source import Source
from ptopk.read.sources.stream import LocalInput
from ptopk.read.sources.version import Version
from ptopk.scan.late_columns import LateColumns
from ptopk.scan.source_scan import SourceScan
from tests.helpers import cli, skip_on_windows
from tests.spies import before

ROWS = 3000
OLD = pa.table({"id": range(ROWS), "score": range(ROWS), "prob": [1.0] * ROWS})
NEW = OLD.set_column(0, "id", OLD["id"][::-1])
RAW = {"compression": "none", "use_dictionary": False, "write_statistics": False}
PAGES = {"row_group_size": 1000, "data_page_size": 100, "write_batch_size": 10, **RAW}


def renamed_over(path, new):
    skip_on_windows("a way to replace a file that is open")
    new.replace(path)


def rewritten(path, new):
    path.write_bytes(new.read_bytes())


def cut_off(path, new):
    os.truncate(path, 100)


def removed(path, new):
    skip_on_windows("a way to remove a file that is open")
    path.unlink()


def aged(path):
    """A file system's clock is too coarse to tell two writes of one test apart."""
    os.utime(path, (0, 0))
    return path


@pytest.mark.parametrize("change", [renamed_over, rewritten, cut_off, removed])
@pytest.mark.parametrize(
    ("owner", "step", "limits"),
    [
        (SourceScan, "run", {}),
        (SourceScan, "run", {"_LARGEST_WHOLE_GROUP": 0}),
        (LateColumns, "add_to", {}),
        (ParquetReader, "take_from_pages", {"_PAGED_BYTES": 0, "_PAGE_ROWS": 1}),
    ],
    ids=["whole", "streamed", "second look", "pages"],
)
def test_parquet(save, monkeypatch, threshold, change, owner, step, limits):
    path, new = aged(save(OLD, "a.parquet", **PAGES)), save(NEW, "b.parquet", **PAGES)
    for name, value in {"PIECE_ROWS": 2000, **limits}.items():
        threshold(f"read.formats.parquet.{name}", value)
    before(monkeypatch, owner, step, lambda: change(path, new))
    cli(path, "-k", 1).assert_error("a.parquet", "changed while", "again")


def test_parquet_that_is_rewritten_while_its_pages_are_read(save, monkeypatch, threshold):
    path, new = aged(save(OLD, "a.parquet", **PAGES)), save(NEW, "b.parquet", **PAGES)
    for name, value in {"PIECE_ROWS": 2000, "_PAGED_BYTES": 0, "_PAGE_ROWS": 1}.items():
        threshold(f"read.formats.parquet.{name}", value)
    before(monkeypatch, parquet, "excerpt", lambda: rewritten(path, new))
    cli(path, "-k", 1).assert_error("a.parquet", "changed while")


def has_descriptor(path):
    """Not in pyarrow 21."""
    with pa.OSFile(path) as file:
        try:
            return file.fileno() >= 0
        except AttributeError:
            return False


@pytest.mark.parametrize("change", [renamed_over, removed, rewritten, cut_off])
@pytest.mark.parametrize("writer", [pa.ipc.new_file, pa.ipc.new_stream])
def test_arrow_ipc(tmp_path, monkeypatch, writer, change):
    path, new = tmp_path / "a.arrow", tmp_path / "b.arrow"
    for table, place in ((OLD, path), (NEW, new)):
        with writer(place, table.schema) as file:
            file.write_table(table, 1000)
    aged(path)
    before(monkeypatch, SourceScan, "run", lambda: change(path, new))
    outcome = cli(path, "-k", 1)
    follows_the_name = writer is pa.ipc.new_file and not has_descriptor(__file__)
    if change in (renamed_over, removed) and not follows_the_name:
        assert outcome.column("id") == ["2999"]
    else:
        outcome.assert_error("a.arrow", "changed while")


@pytest.mark.parametrize("content", [b"abcdefgh", b"abcdEF", b"ABcdefgh", b"a"])
def test_a_stream_may_only_grow(save, content):
    stream = LocalInput(Source(0, "name", str(path := aged(save(b"abcdef")))))
    assert stream.read(3) == b"abc"
    path.write_bytes(content)
    if content.startswith(b"abcdef"):
        assert stream.read(9) == b"defgh"
    else:
        with pytest.raises(DataError, match="changed while"):
            stream.read(9)
    stream.close()


def test_another_machine_may_have_its_own_copy(save, monkeypatch):
    first = Version.with_checksum(save(OLD, "a"))
    assert not first.holds_at(save(OLD, "b"))
    monkeypatch.setattr("platform.node", lambda: "another machine")
    assert first.holds_at(save(OLD, "c"))
    assert not first.holds_at(save(OLD.rename_columns(["ID", "score", "prob"]), "d"))
