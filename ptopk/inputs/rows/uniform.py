"""`--uniform`: each row's probability is known only when its whole part has been counted.

So the pieces are held until the end, but they are cut down to a shortlist before they are joined.
A cut-off that is guessed first saves a sixth of the time and a quarter of the memory on 20M rows.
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

# The cut-off is guessed from one row in this many. A prime does not keep step with the parts.
_STRIDE = 101


class UniformRows(NamedTuple):
    """The shortlist of `--uniform`, and what the notes on its parts need."""

    rows: ScoredRows  # with their probabilities
    parts: ScoredRows  # the first row of each part, twice if the part has more


class _PieceParts(NamedTuple):
    """The parts of one piece, numbered in the order of their appearance in it."""

    part: NDArray[np.int32]  # each row's part number
    firsts: ScoredRows  # each part's first row, with only the columns that identify it
    counts: Ints  # each part's number of rows


def uniform_rows(pieces: list[ScoredRows], roles: Roles, mass: float) -> UniformRows:
    """Give each row 1 over the size of its part as probability, and shortlist the rows for `mass`.

    The list `pieces` is emptied, to free each piece in its turn.
    """

    def count_parts(rows: ScoredRows) -> _PieceParts:
        part, firsts = in_order_of_appearance(Relation(rows, roles).part)
        keys = replace(rows, table=rows.table.select(roles.keys))
        return _PieceParts(part.astype(np.int32), keys.take(firsts), np.bincount(part))

    piece_parts = list(in_parallel(count_parts, pieces, serial_up_to=2))
    # A part may span pieces, so the pieces' first rows are numbered again, across all of them.
    firsts = ScoredRows.concat([piece.firsts for piece in piece_parts])
    part, leaders = in_order_of_appearance(Relation(firsts, roles).part)
    counts = np.bincount(part, np.concatenate([piece.counts for piece in piece_parts]))
    ends = np.cumsum([len(piece.counts) for piece in piece_parts])
    shares = np.split(1 / counts[part], ends[:-1])

    shortlist, parts_by_row = Shortlist(mass, roles.by), [piece.part for piece in piece_parts]
    cutoff = -np.inf if roles.by else _early_cutoff(pieces, shares, parts_by_row, mass)
    del piece_parts
    while pieces:
        rows, part_of_row, share = pieces.pop(0), parts_by_row.pop(0), shares.pop(0)
        if cutoff > -np.inf:
            kept = np.flatnonzero(rows.highest_key >= cutoff)
            rows, part_of_row = rows.take(kept), part_of_row[kept]
        shortlist.add(replace(rows, prob=share[part_of_row]))
    return UniformRows(
        shortlist.rows(), firsts.take(np.repeat(leaders, np.where(counts > 1, 2, 1)))
    )


def _early_cutoff(
    pieces: list[ScoredRows],
    shares: list[Floats],
    parts_by_row: list[NDArray[np.int32]],
    mass: float,
) -> float:
    """Return a sort key with a little more than `mass` above it, or -inf if none was found.

    It is guessed from a sample, and verified on all rows. For each piece, `shares` has the
    probability of a row of each part, and `parts_by_row` each row's part.
    """
    if mass == np.inf:
        return -np.inf
    each = list(zip(pieces, shares, parts_by_row, strict=True))
    keys = np.concatenate([rows.sort_key.real[::_STRIDE] for rows, _, _ in each])
    prob = np.concatenate([share[part[::_STRIDE]] for _, share, part in each]) * _STRIDE
    # The guess aims about four standard errors too far, so that it seldom fails the check below.
    guess = cutoff_for(keys, prob, 1.05 * mass + 4 * np.sqrt(mass * prob.max(initial=0)))
    above = sum(share[part[rows.sort_key.real >= guess]].sum() for rows, share, part in each)
    return guess if above > mass + 1 else -np.inf
