"""Keeping track of the likeliest entity at each rank of each group, for U-kRanks."""

import numpy as np

from ptopk.util.arrays import Floats, Ints, padded_runs, run_bounds

# Two probabilities whose ratio is between this and 1 count as equal, and the earlier entity wins.
DRAW_RATIO = 1 - 1e-12


class Race:
    """A running argmax: the likeliest entity entered so far at each rank of each group.

    `best` holds the highest probabilities, `winner` the entities that have them, and `is_possible`
    whether the group has enough parts to fill the rank. All three are groups × ranks.
    """

    def __init__(self, group: Ints, parts: Ints, k: int) -> None:
        """Start with no entity entered at any of the first `k` ranks.

        `group` has the number of each entity's group, and `parts` the number of parts in each
        group. At most one row of a part is real, so a group has no more ranks than parts.
        """
        self._group = group
        self.k = min(k, int(parts.max(initial=0)))
        self.is_possible = np.arange(self.k) < parts[:, None]
        self.best = np.zeros(self.is_possible.shape)
        self.winner = np.zeros(self.best.shape, dtype=np.int64)

    def weakest(self) -> Floats:
        """Return for each group the probability that an entity must reach to win any rank."""
        lowest: Floats = self.best.min(axis=1, where=self.is_possible, initial=np.inf)
        return lowest * DRAW_RATIO

    def winners(self) -> tuple[Ints, Ints, Floats]:
        """Return the winning entities, their ranks from 1 and their probabilities, by group."""
        group, rank = np.nonzero((self.best > 0) & self.is_possible)
        return self.winner[group, rank], rank + 1, self.best[group, rank]

    def challenge(self, entities: Ints, values: Floats, ranks: slice | Ints) -> None:
        """Enter entities, given in rising order, and record the ranks at which they now lead.

        `values` holds their probabilities, as entities × consecutive ranks. `ranks`, counted from
        0, is either the slice that all share, or each entity's first rank, which must be the same
        within a group.
        """
        group = self._group[entities]
        if isinstance(ranks, slice):
            # Most entities win nothing, so it pays to drop them first.
            record = self.best[group[0] if group[0] == group[-1] else group, ranks]
            may_win = np.flatnonzero((values >= record * DRAW_RATIO).any(axis=1))
            if len(may_win) < len(entities):
                entities, values, group = entities[may_win], values[may_win], group[may_win]
            ranks = np.full(len(entities), ranks.start)
        if not len(entities):
            return
        # Each block is groups × entities × ranks.
        for runs, places, _ in padded_runs(run_bounds(group), len(entities)):
            block = (
                values[places] if len(runs) > 1 else values[None, places[0, 0] : places[0, -1] + 1]
            )
            highest = block.max(axis=1)
            line, column = np.nonzero(highest)
            earliest = (block >= highest[:, None] * DRAW_RATIO).argmax(axis=1)[line, column]
            entrant, prob = entities[places[line, earliest]], highest[line, column]
            cells = group[places[line, 0]], ranks[places[line, 0]] + column
            best = self.best[cells]
            wins = (prob * DRAW_RATIO > best) | (
                (prob >= best * DRAW_RATIO) & (entrant < self.winner[cells])
            )
            cells = cells[0][wins], cells[1][wins]
            self.best[cells], self.winner[cells] = prob[wins], entrant[wins]
