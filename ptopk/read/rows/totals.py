"""Catching a spreadsheet's totals row whose cells would pass for a score and a probability."""

import math
import threading

import numpy as np

from ptopk.read.rows import diagnosis
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.faults import Faults

_ROUNDING = 1e-3


class TotalsCheck:
    """A last row that is called a total and holds the sum of the rows above it is not data.

    The name alone proves nothing: Total is also a company.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._lock = threading.Lock()
        self._count = 0
        self._score_sum = self._prob = 0.0
        self._last: Batch | None = None

    def see(self, batch: Batch) -> None:
        if self._columns.reader.delimiter is None or not len(batch.prob):
            return
        with np.errstate(all="ignore"), self._lock:
            self._count += len(batch.prob)
            self._score_sum += float(batch.numbers[self._columns.roles.score].sum())
            self._prob += float(batch.prob.sum())
            if self._last is None or batch.piece.first > self._last.piece.first:
                self._last = batch

    def faults(self) -> Faults:
        faults, last = Faults(), self._last
        if last is None or self._count < 3:
            return faults
        sums = (
            (float(last.numbers[self._columns.roles.score][-1]), self._score_sum),
            (float(last.prob[-1]), self._prob),
        )
        if any(own and math.isclose(2 * own, total, rel_tol=_ROUNDING) for own, total in sums):
            columns, place = self._columns, last.places()[-1:]
            row = columns.as_typed(last.piece, int(place[0]), columns.roles.score)
            if advice := diagnosis.totals_advice(row):
                message = f": it sums the rows above; {advice}"
                faults.add_in(columns.reader, last.piece.numbers(place), lambda _: message)
        return faults
