"""The first rows of a relation, over which part totals are checked."""

import math

import numpy as np

from ptopk.model.relation import Rows
from ptopk.util.arrays import Ints

# Checking every part of a large file would cost more time and memory than all the rest of a query.
HEAD_ROWS = 250_000


class Head:
    """The parts and probabilities of the valid rows among the first `HEAD_ROWS` of a scan.

    A scan cannot know how many rows come before it, so it collects more than may be needed. Each
    row carries its count from the start, which makes the result the same however scans merge.
    """

    def __init__(self) -> None:
        self.rows: list[Rows] = []
        self.ends_at = math.inf  # the rows from this count on were in a scan that collected none
        self._counts: list[Ints] = []

    def add(self, rows: Rows, counts: Ints) -> None:
        if kept := int(np.searchsorted(counts, HEAD_ROWS)):
            self.rows.append(rows if kept == len(rows) else rows.take(np.arange(kept)))
            self._counts.append(counts[:kept])

    def merge(self, later: "Head", rows_before: int) -> None:
        for rows, counts in zip(later.rows, later._counts, strict=True):
            self.add(rows, counts + rows_before)
        self.ends_at = min(self.ends_at, later.ends_at + rows_before)
