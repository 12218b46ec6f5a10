"""Rows far below the k-th place, whose tiny probabilities would drown in the rounding of φ.

Exponential tilting (Peres, Lee and Keich, 2020) keeps their leading digits. A negative tilt makes
k - 1 better rows typical at some row in the score order, and is then divided out again. It serves
only near that row, so the rows are taken a stretch at a time, each with a steeper tilt, until the
probability underflows.
"""

import math

import numpy as np

from ptopk.algorithms.fourier.grid import NOISE, Grid, max_deviation, tilted_masses, tilts_for_means
from ptopk.algorithms.fourier.inversion import weights_at
from ptopk.algorithms.fourier.sweep import Sweep
from ptopk.algorithms.fourier.window import CountProfile, Stretches
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats, run_totals

# All of these guard accuracy.
_FAINT = 1e-5  # the untilted pass gives eight digits or more of a probability above this
_LEAST_SIGNAL = 1e-5  # a result below this share of |φ| is left to the next stretch
_STEEPEST_TILT = -34.0  # 1 + exp(this) can still be told from 1
_TIE_DECAY = 45.0  # a tie group is cut where the logarithm of φ has fallen by this
_UNDERFLOW = -750.0  # exp of anything lower is 0 in a double


def refine(rows: Ranked, profile: CountProfile, goal: Goal, p_fewer_than_k: Floats) -> None:
    """Recompute the tiny entries of `p_fewer_than_k` in place, where they may decide the answer.

    That array holds Pr[X < k] for each step. Its tiny entries matter if the goal's floor is tiny
    too, or if the goal wants more than k rows and a group has too few parts that are not faint.
    """
    if not (goal.k < goal.size if goal.size is not None else 0 < goal.floor < _FAINT):
        return
    bounds = profile.groups
    in_doubt = run_totals(p_fewer_than_k < _FAINT, bounds) > 0
    if goal.size is not None:
        # Counting parts errs on the safe side, whether rows or parts are ranked.
        not_faint = np.flatnonzero(rows.steps.gain * p_fewer_than_k >= _FAINT)
        not_faint = not_faint[np.unique(rows.steps.part[not_faint], return_index=True)[1]]
        in_doubt &= np.diff(np.searchsorted(np.sort(not_faint), bounds)) < goal.size
    for group in np.flatnonzero(in_doubt).tolist():
        _refine_group(profile, group, goal.k, p_fewer_than_k)


def _refine_group(profile: CountProfile, group: int, k: int, p_fewer_than_k: Floats) -> None:
    """Overwrite one group's `p_fewer_than_k`, from the tie group of its first faint step on."""
    ties, (begin, end) = profile.ties, profile.groups[group : group + 2].tolist()
    first_faint = begin + (p_fewer_than_k[begin:end] < _FAINT).argmax()
    tie = int(np.searchsorted(ties, first_faint, side="right")) - 1
    while ties[tie] < end:
        masses, _ = profile.masses(np.array([group]), np.array([tie]), np.zeros(1))
        if masses.sum() < k:
            # The values are small only because the tie group is vast, and are exact already.
            tie += 1
            continue
        one_run, mean = np.array([0, len(masses)]), np.array([k - 0.5])
        tilt = float(
            tilts_for_means(masses, one_run, mean, (_STEEPEST_TILT, 0.0), tolerance=0.0)[0]
        )
        log_scale = float(np.log(1 - masses + masses * math.exp(tilt)).sum()) - (k - 1) * tilt
        if np.count_nonzero(masses == 1) >= k or log_scale < _UNDERFLOW:
            p_fewer_than_k[ties[tie] : end] = 0.0
            return
        stretch, grid = _next_stretch(profile, group, tie, tilted_masses(masses, tilt), tilt)
        sweep = Sweep(profile, stretch, grid, np.array([k - 1]), np.array([log_scale]))
        values, signal = _below_k(sweep, k)
        weak = np.flatnonzero(signal < _LEAST_SIGNAL)
        done = ties[tie] + (weak[0] if len(weak) else len(values))
        next_tie = max(tie + 1, int(np.searchsorted(ties, done, side="right")) - 1)
        p_fewer_than_k[ties[tie] : ties[next_tie]] = values[: ties[next_tie] - ties[tie]]
        tie = next_tie


def _next_stretch(
    profile: CountProfile, group: int, tie: int, tilted: Floats, tilt: float
) -> tuple[Stretches, Grid]:
    """Return the stretch from the tie group `tie` on that this tilt may serve, and a grid for it.

    `tilted` holds the tilted masses of the group's parts above that tie group.
    """
    ties = profile.ties[tie : profile.group_ties[group + 1] + 1]
    rest, bounds = profile.steps.select(slice(ties[0], ties[-1])), ties - ties[0]
    variance = float(tilted @ (1 - tilted))
    before = tilted_masses(rest.above, tilt)
    added = np.cumsum(run_totals(tilted_masses(rest.above + rest.gain, tilt) - before, bounds))
    # At position u, a tie group has multiplied φ by at most exp(-u · decay).
    loss = -math.expm1(tilt)
    decay = run_totals(rest.gain * loss / (1 - rest.above * loss), bounds)
    # The tilt no longer serves once the tilted mean has moved by several standard deviations.
    beyond = (added > 4 + 4 * math.sqrt(variance)) | (decay > _TIE_DECAY)
    last = int(beyond.argmax()) if beyond.any() else len(added) - 1
    bottom = min(1.0, _TIE_DECAY / max(decay[last], _TIE_DECAY))
    stretch = Stretches(*(np.array([value]) for value in (group, tie, tie + last + 1, 0.0, bottom)))

    inside = profile.steps_inside(stretch).steps
    gained = tilted_masses(inside.above + inside.gain, tilt) - before[: len(inside.gain)]
    span = 2 * float(max_deviation(variance + gained.sum())) + gained.sum() + 2
    # Each gain lowers the variance by at most itself, and a row's own part by at most 0.25.
    return stretch, Grid(span, variance - gained.sum() - 0.25, tilt)


def _below_k(sweep: Sweep, k: int) -> tuple[Floats, Floats]:
    """Return Pr[X < k] for each step of a tilted sweep of one stretch, and the step's *signal*.

    The signal is the tilted result as a share of |φ|. The smaller it is, the fewer digits are
    right.
    """
    grid = sweep.grid
    short_of_k = np.arange(min(k, grid.size // 2))  # the values of k - 1 - X
    weights = weights_at(grid, -short_of_k) @ np.exp(grid.tilt * short_of_k)
    values, signal = np.zeros((2, len(sweep.share)))
    for steps, spectra in sweep.spectra():
        tilted, magnitude = (weights @ spectra).real, np.abs(spectra[0])
        signal[steps] = tilted / np.maximum(magnitude, np.finfo(float).tiny)
        values[steps] = tilted * sweep.share[steps]
    return np.where(signal < NOISE, 0.0, values) * math.exp(sweep.log_scale[0]), signal
