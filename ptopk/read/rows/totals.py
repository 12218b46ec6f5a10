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

_ROUNDING = 1e-3


class TotalsCheck:
    """A last row that is called a total and holds the sum of the rows above it is not data.

    The name alone proves nothing: Total is also a company.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._lock = threading.Lock()
        self._count = 0
        self._sums = np.zeros(2)  # of the first measure, and of the probabilities
        self._last: Batch | None = None

    def see(self, batch: Batch) -> None:
        if not self._columns.reader.is_text or not len(batch):
            return
        with np.errstate(all="ignore"), self._lock:
            self._count += len(batch)
            self._sums += [numbers.sum() for numbers in _summed(batch)]
            if self._last is None or batch.piece.first > self._last.piece.first:
                self._last = batch

    def faults(self) -> Faults:
        faults, last = Faults(), self._last
        if last is None or self._count < 3:
            return faults
        sums = zip((float(numbers[-1]) for numbers in _summed(last)), self._sums, strict=True)
        if any(own and math.isclose(2 * own, total, rel_tol=_ROUNDING) for own, total in sums):
            columns, place = self._columns, last.places()[-1:]
            row = columns.as_typed(last.piece, int(place[0]), columns.roles.measured[0])
            if advice := diagnosis.totals_advice(row):
                message = f"it sums the rows above; {advice}"
                faults.add_in(columns.reader, last.piece.numbers(place), lambda _: message)
        return faults


def _summed(batch: Batch) -> tuple[Floats, Floats]:
    return batch.first_measure.number, batch.prob


def names_a_total(columns: Columns, piece: Piece, rows: Ints) -> bool:
    """Whether any of these rows of delimited text calls itself a total."""
    cells = columns.as_stored(piece, list(columns.stored), rows)
    texts = (text for column in cells for text in column.unique().to_pylist())
    return any(diagnosis.totals_advice({"": text}) for text in texts if text)
