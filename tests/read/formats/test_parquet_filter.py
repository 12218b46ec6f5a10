"""Rows below the cut-off are dropped as they are decoded, which changes no result and no fault."""

import json

import numpy as np
import pyarrow as pa
import pytest

from ptopk.read.formats.parquet_filter import Filtered
from tests.helpers import cli
from tests.spies import spy

ROWS = 6000


@pytest.fixture
def filtered(monkeypatch, threshold):
    """Make each row group a piece of several batches, and return the calls that filter one."""
    threshold("read.formats.parquet.PIECE_ROWS", 1000)
    threshold("read.formats.parquet_filter.BATCH_ROWS", 64)
    threshold("inputs.rows.shortlist.HEAD_ROWS", 10)
    monkeypatch.setattr("ptopk.scan.local.cores", lambda: 0)  # The cut-off then rises in order.
    return spy(monkeypatch, Filtered, "__init__")


def columns(score_type="f8"):
    """Return rows of which each row group has some of the best and the worst, with many ties."""
    random, each = np.random.default_rng(0), np.arange(ROWS)
    score = random.permuted(np.tile(np.arange(500), (ROWS // 500, 1)), axis=1).ravel()
    prob = random.random(ROWS) / 2
    return {"id": each, "part": each // 2, "score": score.astype(score_type), "prob": prob}


@pytest.mark.parametrize(
    ("score_type", "arguments"),
    [("f8", []), ("f4", ["--ascending"]), ("u2", ["--ascending"]), ("i8", ["--with-source"]),
     ("f8", ["-s", "prob"]), ("f8", ["cutoff"]), ("f8", ["shortlist", "-f", "csv"])],
)  # fmt: skip
def test_the_result_is_that_of_every_row(save, filtered, score_type, arguments):
    table = pa.table(columns(score_type))
    whole = cli(*arguments, save(table), "-k", 30).out
    assert not filtered
    assert cli(*arguments, save(table, row_group_size=500), "-k", 30).out == whole
    assert any(piece.left_out > 400 for (piece, *_), _ in filtered)


@pytest.mark.parametrize("name", ["prob", "score"])
def test_nan_far_below_the_cutoff_is_still_a_fault(save, filtered, tmp_path, name):
    cells = columns()
    row = 5500 + int(cells["score"][5500:].argmin())
    cells[name][row] = np.nan
    path, report = save(pa.table(cells), row_group_size=500), tmp_path / "report.json"
    cli(path, "-k", 30).assert_error(f"row {row + 1}", f"'{name}'", "missing")
    assert filtered
    assert cli(path, "-k", 30, "--skip-missing", "--report", report).code == 0
    counts = json.loads(report.read_text())["rows"]
    assert (counts["read"], counts["skipped"]) == (ROWS, 1)


def test_percentages_that_were_dropped_still_count(save, filtered):
    score, prob = np.tile(np.arange(10_000), 2), np.ones(20_000)
    prob[10_000] = 40  # The second row group's lowest score has the only probability above 1.
    path = save(pa.table({"score": score, "prob": prob}), row_group_size=10_000)
    outcome = cli(path, "-k", 1, "--percent")
    assert filtered and outcome.code == 0 and "nothing above 1" not in outcome.err
