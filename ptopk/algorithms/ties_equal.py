"""Ties under the Equal allocation policy (section 5): any relation, cubic in a tie group's size.

In a world with a better rows present, and b present rows of its own score, itself included, a
row gets the share min(1, (k - a) / b) of a place. So the table gains an axis for b.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ptopk.algorithms.common.table import SECONDS_PER_ENTRY, Cost, first_column, fold, fold_seconds
from ptopk.algorithms.ranked import Goal, Ranked, Steps
from ptopk.util.arrays import Floats, run_bounds


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    """Return each row's top-k probability, for one group that may have both parts and ties."""
    method = _shares_with_parts if rows.has_exclusions else _shares_of_independent_rows
    bounds = run_bounds(rows.steps.tie).tolist()
    ties = [rows.steps.select(slice(start, stop)) for start, stop in pairwise(bounds)]
    shares = []
    for share, size in zip(method(ties, goal.k), np.diff(run_bounds(rows.tie)), strict=True):
        shares.append(share)
        goal.advance(int(size))
    return rows.prob * np.concatenate(shares)[rows.step_of_row]


def _shares_of_independent_rows(ties: list[Steps], k: int) -> Iterator[Floats]:
    """Yield, for each tie group, each row's top-k probability given that the row is present.

    These are Algorithms 5 and 6, for independent rows: the better rows and the tied rows are
    counted in separate tables.
    """
    better = first_column(k)
    for tie in ties:
        size = len(tie.gain)
        if size == 1:
            yield better[k:].copy()
        else:
            # tied[t, b]: the probability that exactly b other rows of row t's tie group exist.
            tied = np.zeros((size, size))
            tied[:, 0] = 1.0
            for mass in _masses_seen_by_others(tie.gain):
                moved = mass[:, None] * tied
                tied -= moved
                tied[:, 1:] += moved[:, :-1]
            yield tied @ (np.diff(better) @ _allocation(k, size))
        for prob in tie.gain.tolist():
            fold(better, prob)


def _shares_with_parts(ties: list[Steps], k: int) -> Iterator[Floats]:
    """Yield, for each tie group, each step's top-k probability given that its row is present.

    This is section 5.3: each other part has a better row, a tied row or neither, so the two counts
    depend on each other and share one table.
    """
    mass_above: dict[int, float] = {}
    for tie in ties:
        size = len(tie.gain)
        for part in tie.part.tolist():
            mass_above.pop(part, None)
        better = first_column(k)
        for mass in mass_above.values():
            fold(better, mass)
        # joint[t, a, b]: the probability that a other parts beat row t and b tie with it.
        joint = np.zeros((size, k, size))
        joint[:, :, 0] = np.diff(better)
        for above, tied in zip(
            _masses_seen_by_others(tie.above), _masses_seen_by_others(tie.gain), strict=True
        ):
            beats, equals = above[:, None, None] * joint, tied[:, None, None] * joint
            joint *= (1 - (above + tied))[:, None, None]
            joint[:, 1:] += beats[:, :-1]
            joint[:, :, 1:] += equals[:, :, :-1]
        yield (joint * _allocation(k, size)).sum(axis=(1, 2))
        mass_above.update(zip(tie.part.tolist(), (tie.above + tie.gain).tolist(), strict=True))


def _masses_seen_by_others(masses: Floats) -> Iterator[Floats]:
    """Yield for each member of a tie group an array of its mass, with 0 at its own index.

    Entry t is the member's mass as member t counts it, since no row competes with itself.
    """
    for member, mass in enumerate(masses.tolist()):
        seen = np.full(len(masses), mass)
        seen[member] = 0.0
        yield seen


def _allocation(k: int, size: int) -> Floats:
    """Return the paper's α, a tied row's share of a place in the top k, as a k × size array.

    The axes are the number of better rows present and the number of other tied rows present.
    """
    return np.minimum(1.0, np.arange(k, 0, -1)[:, None] / np.arange(1, size + 1))


def cost(rows: Ranked, k: int) -> Cost:
    """Estimate the time and memory that `probabilities` needs for one group."""
    sizes = np.diff(run_bounds(rows.steps.tie)).astype(float)
    if rows.has_exclusions:
        entries = sizes**2 * k
        folds = len(sizes) * (rows.part_count / 2 + 8) + 6 * sizes.sum()
    else:
        entries = sizes * np.maximum(sizes, k / sizes)
        folds = len(sizes) + sizes.sum() + 4 * sizes[sizes > 1].sum()
    seconds = fold_seconds(folds, k) + 3 * SECONDS_PER_ENTRY * float(sizes @ entries)
    return Cost(seconds, 32 * max(entries.max(), k * sizes.max()))
