"""Both sides of each size at which the reading of text changes its way."""

import gzip

import pyarrow as pa
import pytest

from ptopk.read.formats.csv import aligned, dialect, records
from ptopk.read.formats.csv.reader import DelimitedReader
from ptopk.read.formats.csv.unquoted import UnquotedCells
from ptopk.read.sources.stream import Stream
from tests.helpers import THREE, THREE_CSV, cli, three

CSV = "read.formats.csv"


@pytest.fixture
def calls(monkeypatch):
    """Watch a function, and get a list that fills with the arguments of its calls."""

    def watch(owner, name):
        seen, real = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: seen.append(a) or real(*a, **k))
        return seen

    return watch


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(("first", "by_arrow"), [("x", False), ('"x"', True)])
def test_unquoted_cells_or_arrow(save, calls, end, first, by_arrow):
    parsed, split = calls(DelimitedReader, "parse"), calls(UnquotedCells, "column")
    outcome = three(save(THREE_CSV.replace("x", first).replace("\n", end)))
    assert outcome.column("name") == [*"xyz"]
    assert (bool(parsed), bool(split)) == (by_arrow, not by_arrow)


@pytest.mark.parametrize(("sparse", "is_whole"), [(1, False), (10**6, True)])
def test_few_kept_rows_are_parsed_alone(save, threshold, calls, sparse, is_whole):
    threshold(f"{CSV}.reader._SPARSE", sparse)
    threshold("scan.source_scan._FEW_COLUMNS", 0)
    parsed = calls(DelimitedReader, "parse")
    rows = "".join(f'"r,\n{number}",{number},1\n' for number in range(5000))
    assert cli(save(f"name,score,prob\n{rows}"), "-k", 2).column("name") == ["r,\n4999", "r,\n4998"]
    [names_from] = [data for _, data, wanted in parsed if 0 in wanted]
    assert (len(names_from) == len(rows)) == is_whole


@pytest.mark.parametrize(("size", "count"), [(24, 1), (23, 2), (8, 3)])
def test_blocks(save, threshold, calls, size, count):
    threshold("read.formats.csv.records.BLOCK_BYTES", size)
    made = calls(records, "Block")
    three(save(THREE_CSV))  # three rows of 8 bytes
    assert len(made) == count


@pytest.mark.parametrize(("size", "lengths"), [(64, [40]), (16, [16, 40])])
def test_the_first_sample_grows(save, threshold, calls, size, lengths):
    threshold("read.formats.csv.sample.FIRST_SAMPLE", size)
    samples = calls(dialect.Sample, "__init__")
    three(save(THREE_CSV))
    assert [len(text) for _, text, _ in samples] == lengths


@pytest.mark.parametrize("mark", ["", "# "])
def test_aligned_lines_longer_than_the_first_sample(save, threshold, mark):
    threshold("read.formats.csv.sample.FIRST_SAMPLE", 8)
    outcome = three(save(mark + THREE_CSV.replace(",", " ")), "--explain")
    assert "aligned by spaces" in outcome.err


@pytest.mark.parametrize(
    ("constant", "enough", "too_little"),
    [("sample.MOST_LINES", 21, 20), ("dialect._LONGEST_PREAMBLE", 256, 64)],
)
def test_how_far_down_the_header_may_be(save, threshold, constant, enough, too_little):
    threshold("read.formats.csv.sample.FIRST_SAMPLE", 16)
    path = save("A title\n" * 20 + THREE_CSV)
    threshold(f"read.formats.csv.{constant}", enough)
    three(path)
    threshold(f"read.formats.csv.{constant}", too_little)
    cli(path).assert_error("no score column")
    three(path, "--skip-rows", 20)


def test_empty_cells_in_the_header(save, threshold):
    threshold("read.formats.limits.MOST_COLUMNS", 4)
    threshold("read.formats.csv.splitting.MOST_CELLS", 8)
    three(save(THREE_CSV.replace("prob", "prob,,,,,")))
    cli(save(THREE_CSV.replace("prob", "prob,,,,,,"))).assert_error("more columns than the limit")


@pytest.mark.parametrize(("sample", "line"), [(2, "line 4"), (3, "line 2")])
def test_the_sample_for_row_names(save, threshold, sample, line):
    threshold(f"{CSV}.row_names.SAMPLE", sample)
    rows = "score\tprob\nx\t9\t0.4\ny\t5\t0.5\n"
    assert three(save(rows + "z\t2\t0.8\n")).column("column_1") == [*"xyz"]
    cli(save(rows + "2\t0.8\n")).assert_error(line, "fields")


def test_the_sample_in_which_row_names_must_differ(save, threshold):
    path = save("score\tprob\nx\t9\t0.4\ny\t5\t0.5\nx\t2\t0.8\n")
    cli(path).assert_error("line 2", "3 fields")
    threshold(f"{CSV}.row_names._LONG_SAMPLE", 2)
    assert "one cell short" in three(path).err


@pytest.mark.parametrize(("sample", "line"), [(2, "line 4"), (3, "line 2")])
def test_the_sample_for_short_rows(save, threshold, sample, line):
    threshold(f"{CSV}.short_rows._SAMPLE", sample)
    short = THREE_CSV.replace("prob", "prob,note")
    assert "nothing is read" in three(save(short)).err
    cli(save(short.replace("0.8", "0.8,full"))).assert_error(line, "add th", "cells")


@pytest.mark.parametrize(("most", "is_told"), [(2, True), (1, False)])
def test_the_cells_that_are_searched_for_swallowed_rows(save, threshold, most, is_told):
    threshold(f"{CSV}.reader._MOST_SUSPECTS", most)
    outcome = cli(save('name,score,prob\n"a,b,c\nd",1,1\n"x,9,0.4\ny",5,1\n'))
    assert outcome.column("score") == ["5", "1"]
    assert ("line 4: a quoted cell holds 2 lines" in outcome.err) == is_told


@pytest.mark.parametrize(("size", "is_offered"), [(100, False), (8, True)])
def test_the_sample_that_advice_rests_on(save, threshold, size, is_offered):
    threshold(f"{CSV}.advice._SAMPLE_BYTES", size)
    said = cli(save(THREE_CSV.replace("y", '"y"').replace("z", '"z'))).err
    assert "line 4: a quote opens here" in said
    assert ("--quoting none" in said) == is_offered


@pytest.mark.parametrize(("longest", "second"), [(100, b'b  c"\t2\n'), (4, b'b\tc"\t2\n')])
def test_an_open_quote_in_aligned_text(threshold, longest, second):
    threshold("read.formats.csv.aligned._LONGEST_OPEN_QUOTE", longest)
    chunks = iter([b'1  "a\n', b'b  c"  2\n'])
    stream = aligned.stream_with_tabs(Stream(lambda _: next(chunks, b""), lambda: True), 2)
    assert stream.read(100, least=100) == b'1\t"a\n' + second


@pytest.mark.parametrize("lines", [1, 500])
def test_the_longest_footer(save, threshold, lines):
    footer = "---\n" + "made up\n" * lines
    path = save(THREE_CSV + footer)
    threshold(f"{CSV}.footer._MOST_BYTES", len(footer) + 1)
    assert f"passed over {lines + 1} lines" in three(path).err
    threshold(f"{CSV}.footer._MOST_BYTES", len(footer) - 1)
    cli(path).assert_error("line 5", "1 field")


@pytest.mark.parametrize(("size", "is_at_once"), [(1 << 20, True), (100, False)])
def test_parquet_is_spooled_in_chunks(save, threshold, calls, size, is_at_once):
    threshold("read.formats.detect._SPOOL_BYTES", size)
    reads = calls(Stream, "read")
    three(save(gzip.compress(save(pa.table(THREE)).read_bytes()), "packed"))
    assert (sum(call[1:] == (size,) for call in reads) == 2) == is_at_once  # the last finds the end
