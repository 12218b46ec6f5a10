"""Dropping the rows below the cut-off as they are decoded, which databases call predicate pushdown.

A whole row group does not fit in the processor's cache, and a batch does. Without this, a query of
100M rows takes 1.1 times as long. Each probability is still decoded, since only that shows a NaN.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from ptopk.arrow.text import as_arrow
from ptopk.read.formats.pieces import Piece, ReadHints
from ptopk.util.arrays import Ints

BATCH_ROWS = 1 << 16  # tunes speed: the scores and probabilities of so many rows stay in the cache


class Filtered(Piece):
    """The rows of a `whole` piece that reach the cut-off, or may be invalid."""

    def __init__(
        self, whole: Piece, batches: Iterable[list[pa.Array]], cutoff: float, hints: ReadHints
    ) -> None:
        """`batches` has the piece's scores and probabilities, as plain numbers without nulls."""
        assert hints.score is not None and hints.prob is not None
        super().__init__(whole.first)
        kept, start = [], 0
        for batch in batches:
            score, prob = (column.to_numpy(zero_copy_only=False) for column in batch)
            is_worse = (
                score > -np.float64(cutoff) if hints.ascending else score < np.float64(cutoff)
            )
            are_valid = prob.min() >= 0 and prob.max() <= hints.highest_prob
            rows = np.flatnonzero(~is_worse) if are_valid else np.arange(len(score))
            kept.append((start + rows, score[rows], prob[rows]))
            start += len(score)
        self._rows, scores, probs = map(np.concatenate, zip(*kept, strict=True))
        self._loaded = {hints.score: as_arrow(scores), hints.prob: as_arrow(probs)}
        self._whole, self.best_sort_key = whole, whole.best_sort_key
        self.left_out = start - len(self._rows)

    def _load(self, wanted: list[int]) -> list[pa.Array]:
        return self._whole.take(wanted, self._rows)

    def _load_rows(self, wanted: list[int], rows: Ints) -> list[pa.Array]:
        return self._whole.take(wanted, self._rows[rows])

    def line_numbers(self, rows: Ints) -> Ints:
        return self._whole.line_numbers(self._rows[rows])
