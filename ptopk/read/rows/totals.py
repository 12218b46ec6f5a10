"""Catching a spreadsheet's totals row whose cells would pass for a score and a probability."""

import math
import threading

import numpy as np

from ptopk.read.formats.pieces import Piece
from ptopk.read.rows import diagnosis
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.faults import Faults
from ptopk.util.arrays import Floats, Ints

_ROUNDING = 1e-3  # the relative error that a total may have, since its cells may be rounded


class TotalsCheck:
    """Finds a last row of a text file that is labelled as a total and sums the rows above it.

    Such a row is not data. The label alone proves nothing: Total is also a company.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._lock = threading.Lock()
        self._count = 0
        self._sums = np.zeros(2)  # the sums of the first measure and of the probabilities
        self._last: Batch | None = None

    def see(self, batch: Batch) -> None:
        """Add a batch to the running sums. Batches may come in any order and from any thread."""
        if not self._columns.reader.is_text or not len(batch):
            return
        with np.errstate(all="ignore"), self._lock:
            self._count += len(batch)
            self._sums += [numbers.sum() for numbers in _summed_columns(batch)]
            if self._last is None or batch.piece.first > self._last.piece.first:
                self._last = batch

    def faults(self) -> Faults:
        """Return the fault of the last row if it is a totals row. Call it after the last `see`."""
        faults, last = Faults(), self._last
        if last is None or self._count < 3:
            return faults
        sums = zip(
            (float(numbers[-1]) for numbers in _summed_columns(last)), self._sums, strict=True
        )
        # The sums include the last row, so a totals row is half of its column's sum.
        if any(cell and math.isclose(2 * cell, total, rel_tol=_ROUNDING) for cell, total in sums):
            columns, last_row = self._columns, last.piece_rows()[-1:]
            row = columns.row_text(last.piece, int(last_row[0]), columns.roles.numeric[0])
            if advice := diagnosis.totals_advice(row):
                message = f"it sums the rows above; {advice}"
                faults.add_in(columns.reader, last.piece.line_numbers(last_row), lambda _: message)
        return faults


def _summed_columns(batch: Batch) -> tuple[Floats, Floats]:
    """Return the two columns that a totals row may sum: the first measure and the probabilities."""
    return batch.first_measure.number if batch.measures else batch.prob, batch.prob


def names_a_total(columns: Columns, piece: Piece, rows: Ints) -> bool:
    """Say whether any of these rows of a text file has a cell with a word such as "Total"."""
    cells = columns.as_stored(piece, list(columns.stored), rows)
    texts = (text for column in cells for text in column.unique().to_pylist())
    return any(diagnosis.totals_advice({"": text}) for text in texts if text)
