"""Each size at which the scan of one source changes its path, from both sides."""

import pyarrow as pa
import pytest

from ptopk.read.formats import pieces
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.scan.source_scan import SourceScan
from tests.helpers import THREE, cli
from tests.spies import results, spy

# Only the last score shows that the comma of the other is a decimal mark.
SCORES = [*["1"] * 60, "9,125", *["1"] * 200, "0,5"]


@pytest.mark.parametrize("is_typed", [False, True])
def test_an_ambiguous_value_waits_only_near_the_start(
    save, monkeypatch, threshold, small_blocks, is_typed
):
    threshold("read.formats.pieces.PIECE_ROWS", 2)
    monkeypatch.setattr("ptopk.scan.local.cores", lambda: 0)
    if is_typed:
        path = save(pa.table({"score": SCORES, "prob": [1] * len(SCORES)}), row_group_size=50)
    else:
        path = save("score\tprob\n" + "".join(f"{score}\t1\n" for score in SCORES))
    outcomes = spy(monkeypatch, SourceScan, "_scan_or_defer")

    def waiting():
        return [found for found in results(outcomes) if isinstance(found, pieces.Piece)]

    cli(path)
    [piece] = waiting()
    limit, least = ("ROWS", piece.first) if is_typed else ("BYTES", piece.offset + 1)
    threshold(f"read.formats.pieces.DEFERRAL_{limit}", least)
    assert cli(path, "-k", 1).column("score") == ["9.125"]
    threshold(f"read.formats.pieces.DEFERRAL_{limit}", least - 1)
    outcomes.clear()
    cli(path, "-k", 1).assert_error("'9,125'", "--decimal")
    assert cli(path, "-k", 1, "--decimal", ",").column("score") == ["9.125"]
    assert waiting() == []


@pytest.mark.parametrize(("count", "read_at_once"), [(8, True), (9, False)])
def test_few_columns_are_read_with_the_first_scores(save, monkeypatch, count, read_at_once):
    others = {f"c{n}": [n] * 3 for n in range(count - 4)}
    batches = spy(monkeypatch, Decoder, "batch")
    found = cli(save(pa.table(THREE | {"part": [1, 2, 3]} | others)), "-k", 1)
    assert [found.column(name) for name in ("name", "c3", "topk_prob")] == [["x"], ["3"], ["0.4"]]
    assert {"c3" in args[2] for args, _ in batches} == {read_at_once}


@pytest.mark.parametrize(("count", "words"), [(4, "'t3'"), (5, "5 columns of scores")])
def test_explain_names_only_a_few_measures(save, count, words):
    path = save(pa.table({f"t{n}": [n] for n in range(count)}))
    found = cli(path, "--wide", "t?", "-k", 1, "--explain")
    assert words in found.err
    assert found.column("part") == [f"t{count - 1}"]


@pytest.mark.parametrize(("others", "sees_last"), [(29, True), (30, False)])
def test_a_fault_is_judged_by_its_first_neighbours(save, monkeypatch, others, sees_last):
    header = ",".join(["score", "prob", *(f"c{n}" for n in range(others)), "last"])
    rows = spy(monkeypatch, Columns, "row_text")
    cli(save(f"{header}\n1,1{',a' * others},b\n2,-1{',a' * others},b\n")).assert_error(
        "line 3", "'-1'"
    )
    assert {"last" in row for row in results(rows)} == {sees_last}
