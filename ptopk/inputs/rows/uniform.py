"""`--uniform`: each row's probability is known only when its whole part has been counted.

So the pieces are held until the end, but they are cut down to a shortlist before they are joined.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptopk.inputs.rows.relation import Relation
from ptopk.inputs.rows.scored import ScoredRows
from ptopk.inputs.rows.shortlist import Shortlist, cutoff_for
from ptopk.read.rows.layout import Roles
from ptopk.util.arrays import Floats, Ints, in_order_of_appearance
from ptopk.util.parallel import in_parallel

_STRIDE = 101  # a prime, so that it does not keep step with the parts


class Counted(NamedTuple):
    rows: ScoredRows  # with their probabilities
    parts: ScoredRows  # the first row of each part, twice if the part has more


class _Census(NamedTuple):
    """The parts of one piece."""

    part: NDArray[np.int32]  # by row
    firsts: ScoredRows
    counts: Ints


def uniform_rows(pieces: list[ScoredRows], roles: Roles, mass: float) -> Counted:
    """The shortlist down to this mass. The list is emptied, to free each piece in its turn."""

    def census(rows: ScoredRows) -> _Census:
        part, firsts = in_order_of_appearance(Relation(rows, roles).part)
        keys = replace(rows, table=rows.table.select(roles.keys))
        return _Census(part.astype(np.int32), keys.take(firsts), np.bincount(part))

    found = list(in_parallel(census, pieces, few=2))
    firsts = ScoredRows.concat([piece.firsts for piece in found])
    part, leaders = in_order_of_appearance(Relation(firsts, roles).part)
    counts = np.bincount(part, np.concatenate([piece.counts for piece in found]))
    ends = np.cumsum([len(piece.counts) for piece in found])
    shares = np.split(1 / counts[part], ends[:-1])

    shortlist, parts_by_row = Shortlist(mass, roles.by), [piece.part for piece in found]
    cutoff = -np.inf if roles.by else _early_cutoff(pieces, shares, parts_by_row, mass)
    del found
    while pieces:
        rows, own, share = pieces.pop(0), parts_by_row.pop(0), shares.pop(0)
        if cutoff > -np.inf:
            kept = np.flatnonzero(rows.highest_key >= cutoff)
            rows, own = rows.take(kept), own[kept]
        shortlist.add(replace(rows, prob=share[own]))
    return Counted(shortlist.rows(), firsts.take(np.repeat(leaders, np.where(counts > 1, 2, 1))))


def _early_cutoff(
    pieces: list[ScoredRows],
    shares: list[Floats],
    parts_by_row: list[NDArray[np.int32]],
    mass: float,
) -> float:
    """A sort key with the mass above it and little more, guessed from a sample and verified."""
    if mass == np.inf:
        return -np.inf
    each = list(zip(pieces, shares, parts_by_row, strict=True))
    keys = np.concatenate([rows.sort_key.real[::_STRIDE] for rows, _, _ in each])
    prob = np.concatenate([share[part[::_STRIDE]] for _, share, part in each]) * _STRIDE
    guess = cutoff_for(keys, prob, 1.05 * mass + 4 * np.sqrt(mass * prob.max(initial=0)))
    above = sum(share[part[rows.sort_key.real >= guess]].sum() for rows, share, part in each)
    return guess if above > mass + 1 else -np.inf
