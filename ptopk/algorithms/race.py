"""The likeliest item so far at each rank of each group."""

import numpy as np

from ptopk.util.arrays import Floats, Ints, run_bounds

_EQUAL = 1 - 1e-12  # probabilities this close are a draw, won by the earlier item


class Race:
    def __init__(self, group: Ints, parts: Ints, k: int) -> None:
        """`group` is by item, and `parts` says by group how many ranks a world can have."""
        self._group = group
        self.k = min(k, int(parts.max(initial=0)))
        self.is_possible = np.arange(self.k) < parts[:, None]
        self.best = np.zeros(self.is_possible.shape)
        self.winner = np.zeros(self.best.shape, dtype=np.int64)

    def weakest(self) -> Floats:
        """By group, what an item must reach to win any rank."""
        lowest: Floats = self.best.min(axis=1, where=self.is_possible, initial=np.inf)
        return lowest * _EQUAL

    def winners(self) -> tuple[Ints, Ints, Floats]:
        """The items, their ranks from 1 and their probabilities, group after group."""
        group, rank = np.nonzero((self.best > 0) & self.is_possible)
        return self.winner[group, rank], rank + 1, self.best[group, rank]

    def challenge(self, items: Ints, values: Floats, ranks: slice) -> None:
        """Enter rising items, with their probabilities at these ranks."""
        bounds = run_bounds(self._group[items])
        if len(bounds) == 2:  # most blocks of a long group have no winner
            record = self.best[self._group[items[0]], ranks]
            hopeful = (values >= record * _EQUAL).any(axis=1)
            if not hopeful.any():
                return
            items, values = items[hopeful], values[hopeful]
            bounds[1] = len(items)
        groups = self._group[items[bounds[:-1]]]
        highest = np.maximum.reduceat(values, bounds[:-1])
        level = values >= np.repeat(highest * _EQUAL, np.diff(bounds), axis=0)
        first = np.minimum.reduceat(np.where(level, items[:, None], len(self._group)), bounds[:-1])
        best, winner = self.best[groups, ranks], self.winner[groups, ranks]
        wins = (highest * _EQUAL > best) | ((highest >= best * _EQUAL) & (first < winner))
        self.best[groups, ranks] = np.where(wins, highest, best)
        self.winner[groups, ranks] = np.where(wins, first, winner)
