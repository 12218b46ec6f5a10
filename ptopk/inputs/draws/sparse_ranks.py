"""The commonest entity at each rank of joint draws, without a table of entities × ranks."""

import numpy as np

from ptopk.inputs.draws.tally import RESIDUE, RankRanges
from ptopk.model import Entities, RankWinners
from ptopk.util.arrays import (
    Floats,
    as_printed,
    run_bounds,
    run_totals,
    stable_order,
    total_before,
)


def sparse_winners(found: RankRanges, entities: Entities, weights: Floats, k: int) -> RankWinners:
    """`weights` has the total weight of each entity's group. Earlier entities win a tie.

    An entity's count is constant between the ends of its ranges. Each such stretch is laid over its
    ranks as two blocks of a length that is a power of two, and the blocks are then halved.
    """
    share, line = found.shares, found.entity.astype(np.int64) * (k + 1)
    cells = np.concatenate([line + found.first, line + np.minimum(found.stop, k)])
    order = stable_order(cells)
    bounds = run_bounds(cells[order])
    entity, start = np.divmod(cells[order[bounds[:-1]]], k + 1)
    change = run_totals(np.concatenate([share, -share])[order], bounds)
    prob = (total_before(change, run_bounds(entity)) + change) / weights[entity]

    group, is_real = entities.group, prob > RESIDUE * entities.presence[entity]
    stretches = np.flatnonzero(is_real[:-1] & (entity[:-1] == entity[1:]))
    stretches = stretches[stable_order(-as_printed(prob[stretches]))]  # the winners first
    first, length = group[entity[stretches]] * k + start[stretches], np.diff(start)[stretches]
    level = np.frexp(length)[1] - 1
    best = np.full((int(group.max()) + 1) * k, len(stretches))
    for power in range(level.max(initial=0), -1, -1):
        own = np.flatnonzero(level == power)
        np.minimum.at(best, first[own], own)
        np.minimum.at(best, first[own] + length[own] - (1 << power), own)
        if half := (1 << power) // 2:
            best[half:] = np.minimum(best[half:], best[:-half])
    taken = np.flatnonzero(best < len(stretches))
    winner = stretches[best[taken]]
    return RankWinners(entity[winner], taken % k + 1, np.minimum(prob[winner], 1.0))
