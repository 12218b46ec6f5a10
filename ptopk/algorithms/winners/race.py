"""The likeliest entity so far at each rank of each group."""

import numpy as np

from ptopk.util.arrays import Floats, Ints, padded_runs, run_bounds

EQUAL = 1 - 1e-12  # probabilities this close are a draw, won by the earlier entity


class Race:
    def __init__(self, group: Ints, parts: Ints, k: int) -> None:
        """`group` is by entity, and `parts` says by group how many ranks a world can have."""
        self._group = group
        self.k = min(k, int(parts.max(initial=0)))
        self.is_possible = np.arange(self.k) < parts[:, None]
        self.best = np.zeros(self.is_possible.shape)
        self.winner = np.zeros(self.best.shape, dtype=np.int64)

    def weakest(self) -> Floats:
        """By group, what an entity must reach to win any rank."""
        lowest: Floats = self.best.min(axis=1, where=self.is_possible, initial=np.inf)
        return lowest * EQUAL

    def winners(self) -> tuple[Ints, Ints, Floats]:
        """The entities, their ranks from 1 and their probabilities, group after group."""
        group, rank = np.nonzero((self.best > 0) & self.is_possible)
        return self.winner[group, rank], rank + 1, self.best[group, rank]

    def challenge(self, entities: Ints, values: Floats, ranks: slice | Ints) -> None:
        """Enter rising entities, with their values at these ranks or from each one's first."""
        group = self._group[entities]
        if isinstance(ranks, slice):  # most entities win nothing
            record = self.best[group[0] if group[0] == group[-1] else group, ranks]
            hopeful = np.flatnonzero((values >= record * EQUAL).any(axis=1))
            if len(hopeful) < len(entities):
                entities, values, group = entities[hopeful], values[hopeful], group[hopeful]
            ranks = np.full(len(entities), ranks.start)
        for runs, places, _ in (
            padded_runs(run_bounds(group), len(entities)) if len(entities) else ()
        ):
            block = (
                values[places] if len(runs) > 1 else values[None, places[0, 0] : places[0, -1] + 1]
            )
            highest = block.max(axis=1)
            line, column = np.nonzero(highest)
            earliest = (block >= highest[:, None] * EQUAL).argmax(axis=1)[line, column]
            first, found = entities[places[line, earliest]], highest[line, column]
            cells = group[places[line, 0]], ranks[places[line, 0]] + column
            best = self.best[cells]
            wins = (found * EQUAL > best) | ((found >= best * EQUAL) & (first < self.winner[cells]))
            cells = cells[0][wins], cells[1][wins]
            self.best[cells], self.winner[cells] = found[wins], first[wins]
