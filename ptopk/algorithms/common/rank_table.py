"""Adding up the probabilities of ranks, when they arrive in no useful order."""

from collections.abc import Iterator

import numpy as np

from ptopk.util.arrays import Floats, Ints, ranges, slices

_BLOCK_CELLS = 1 << 16  # tunes speed: so many cells stay in the cache


class RankTable:
    """A table of entities × ranks. It starts as zeros, and remembers which ranks were added to."""

    def __init__(self, entities: int, ranks: int) -> None:
        self._cells = np.zeros((entities, ranks))
        self._first, self._stop = np.full(entities, ranks), np.zeros(entities, np.int64)

    def add(self, entities: Ints, first_rank: Ints | int, values: Floats) -> None:
        """Add each line of `values` to its entity's ranks, from its `first_rank` on.

        An entity may have several lines. Ranks count from 0, and those beyond the table are lost.
        """
        ranks, width = self._cells.shape[1], values.shape[1]
        first = np.broadcast_to(first_rank, len(entities))
        np.minimum.at(self._first, entities, first)
        np.maximum.at(self._stop, entities, np.minimum(first + width, ranks))
        start = int(first.min(initial=ranks))
        if (first == start).all() and (entities[1:] > entities[:-1]).all():
            # This is quicker than `add.at`, and lets other threads run meanwhile.
            self._cells[entities, start : start + width] += values[:, : ranks - start]
            return
        is_inside = np.arange(width) < (ranks - first)[:, None]
        cells = ranges(entities * ranks + first, (ranks - first).clip(0, width))
        np.add.at(self._cells.reshape(-1), cells, values[is_inside])

    def blocks(self) -> Iterator[tuple[Ints, slice, Floats]]:
        """Yield some entities, the ranks that anything was added to, and those cells."""
        for block in slices(len(self._cells), _BLOCK_CELLS // self._cells.shape[1]):
            ranks = slice(int(self._first[block].min()), int(self._stop[block].max()))
            if ranks.start < ranks.stop:
                yield np.arange(block.start, block.stop), ranks, self._cells[block, ranks]
