"""The commonest entity at each rank of joint draws, without a table of entities × ranks."""

import numpy as np

from ptopk.inputs.draws.tally import RESIDUE, RankRanges
from ptopk.model import Entities, RankWinners
from ptopk.util.arrays import (
    Floats,
    printed_sort_keys,
    run_bounds,
    run_totals,
    stable_order,
    total_before,
)


def sparse_winners(ranges: RankRanges, entities: Entities, weights: Floats, k: int) -> RankWinners:
    """Return the likeliest entity at each of the first k ranks of each group.

    `weights` has the total weight of each entity's group. Earlier entities win a tie.

    An entity's probability is constant between consecutive ends of its ranges. Each such stretch of
    ranks is covered by two blocks whose length is a power of two, and which may overlap. The blocks
    are then halved down to single ranks, keeping the best stretch for each: a sparse table for
    range minima, run backwards.
    """
    share, line = ranges.shares, ranges.entity.astype(np.int64) * (k + 1)
    cells = np.concatenate([line + ranges.first, line + np.minimum(ranges.stop, k)])
    order = stable_order(cells)
    bounds = run_bounds(cells[order])
    entity, start = np.divmod(cells[order[bounds[:-1]]], k + 1)
    change = run_totals(np.concatenate([share, -share])[order], bounds)
    prob = (total_before(change, run_bounds(entity)) + change) / weights[entity]

    group, is_positive = entities.group, prob > RESIDUE * entities.presence[entity]
    stretches = np.flatnonzero(is_positive[:-1] & (entity[:-1] == entity[1:]))
    stretches = stretches[stable_order(-printed_sort_keys(prob[stretches]))]  # the winners first
    first, length = group[entity[stretches]] * k + start[stretches], np.diff(start)[stretches]
    level = np.frexp(length)[1] - 1
    best = np.full((int(group.max()) + 1) * k, len(stretches))
    for power in range(level.max(initial=0), -1, -1):
        at_level = np.flatnonzero(level == power)
        np.minimum.at(best, first[at_level], at_level)
        np.minimum.at(best, first[at_level] + length[at_level] - (1 << power), at_level)
        if half := (1 << power) // 2:
            best[half:] = np.minimum(best[half:], best[:-half])
    won_ranks = np.flatnonzero(best < len(stretches))
    winner = stretches[best[won_ranks]]
    return RankWinners(entity[winner], won_ranks % k + 1, np.minimum(prob[winner], 1.0))
