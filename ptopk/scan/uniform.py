"""`--uniform`: each row's probability is known only when its whole part has been counted.

So the pieces are held until the end, but they are cut down to a shortlist before they are joined.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptopk.model.relation import Relation, Rows
from ptopk.options import Roles
from ptopk.scan.shortlist import Shortlist
from ptopk.util.arrays import Ints, in_order_of_appearance
from ptopk.util.parallel import in_parallel


class Counted(NamedTuple):
    rows: Rows  # with their probabilities
    parts: Rows  # the first row of each part, twice if the part has more


class _Census(NamedTuple):
    """The parts of one piece."""

    part: NDArray[np.int32]  # by row
    firsts: Rows
    counts: Ints


def uniform_rows(pieces: list[Rows], roles: Roles, mass: float) -> Counted:
    """The shortlist down to this mass. The list is emptied, to free each piece in its turn."""

    def census(rows: Rows) -> _Census:
        part, firsts = in_order_of_appearance(Relation(rows, roles).part)
        keys = replace(rows, table=rows.table.select(list(dict.fromkeys(roles.keys))))
        return _Census(part.astype(np.int32), keys.take(firsts), np.bincount(part))

    found = list(in_parallel(census, pieces, few=2))
    firsts = Rows.concat([piece.firsts for piece in found])
    part, leaders = in_order_of_appearance(Relation(firsts, roles).part)
    counts = np.bincount(part, np.concatenate([piece.counts for piece in found]))
    ends = np.cumsum([len(piece.counts) for piece in found])
    shares = np.split(1 / counts[part], ends[:-1])

    shortlist = Shortlist(mass, roles.by)
    while pieces:
        rows, own, share = pieces.pop(0), found.pop(0).part, shares.pop(0)
        if shortlist.cutoff > -np.inf:
            kept = np.flatnonzero(rows.highest_key >= shortlist.cutoff)
            rows, own = rows.take(kept), own[kept]
        shortlist.add(replace(rows, prob=share[own]))
    return Counted(shortlist.rows(), firsts.take(np.repeat(leaders, np.where(counts > 1, 2, 1))))
