"""Rows far below the k-th place, whose tiny probabilities would drown in the rounding of φ.

A negative tilt makes k - 1 better rows typical at some place in the score order. Near that place
Pr[X < k] keeps its leading digits, once the tilt is divided out. So the rows are taken a stretch
at a time, each with a steeper tilt, until the probability underflows.
"""

import math

import numpy as np

from ptopk.algorithms.fourier.grid import NOISE, Grid, reach, tilt_for_mean, tilted_masses
from ptopk.algorithms.fourier.sweep import one_group, sweep
from ptopk.algorithms.fourier.window import Stretch
from ptopk.algorithms.ranked import Goal, Ranked, Steps
from ptopk.util.arrays import Floats, Ints, run_bounds, run_totals

_FAINT = 1e-5  # above this, the first pass has given eight digits or more
_LEAST_SIGNAL = 1e-5  # as a share of |φ|; a value below it waits for the next stretch
_STEEPEST_TILT = -34.0  # exp of it can still be told from 0 beside 1
_TIE_DECAY = 45.0  # a tie group is cut where the logarithm of φ has fallen by this
_UNDERFLOW = -750.0


def refine(rows: Ranked, goal: Goal, room: Floats) -> None:
    """Recompute the small values of `room`, by step, in the groups where they decide the answer."""
    if not (goal.k < goal.size if goal.size is not None else 0 < goal.floor < _FAINT):
        return
    bounds = run_bounds(rows.step_group)
    in_doubt = run_totals(room < _FAINT, bounds) > 0
    if goal.size is not None:
        # Counting parts errs on the safe side, whether rows or parts are ranked.
        clear = np.flatnonzero(rows.steps.gain * room >= _FAINT)
        clear = clear[np.unique(rows.steps.part[clear], return_index=True)[1]]
        in_doubt &= np.diff(np.searchsorted(np.sort(clear), bounds)) < goal.size
    for group in np.flatnonzero(in_doubt).tolist():
        start, stop = bounds[group : group + 2].tolist()
        _refine_group(one_group(rows.steps, start, stop), goal.k, room[start:stop])


def _refine_group(steps: Steps, k: int, room: Floats) -> None:
    ties = run_bounds(steps.tie)
    tie = int(np.searchsorted(ties, (room < _FAINT).argmax(), side="right")) - 1
    while tie < len(ties) - 1:
        masses = Stretch(steps, int(ties[tie]), int(ties[tie]), 0.0, 1.0).masses()
        if masses.sum() < k:  # a vast tie group, whose values are small but exact
            tie += 1
            continue
        tilt = tilt_for_mean(masses, k - 0.5, _STEEPEST_TILT, 0.0)
        log_scale = float(np.log(1 - masses + masses * math.exp(tilt)).sum()) - (k - 1) * tilt
        if np.count_nonzero(masses == 1) >= k or log_scale < _UNDERFLOW:
            room[ties[tie] :] = 0.0
            return
        stretch, grid = _next_stretch(steps, ties[tie:], tilted_masses(masses, tilt), k, tilt)
        values, signal = _below_k(stretch, grid, log_scale)
        weak = np.flatnonzero(signal < _LEAST_SIGNAL)
        done = stretch.first + (weak[0] if len(weak) else len(values))
        stop = max(tie + 1, int(np.searchsorted(ties, done, side="right")) - 1)
        room[ties[tie] : ties[stop]] = values[: ties[stop] - ties[tie]]
        tie = stop


def _next_stretch(
    steps: Steps, ties: Ints, tilted: Floats, k: int, tilt: float
) -> tuple[Stretch, Grid]:
    """The tie groups that this tilt may serve, and the frequencies for them."""
    rest, bounds = steps.select(slice(int(ties[0]), None)), ties - ties[0]
    variance = float(tilted @ (1 - tilted))
    before = tilted_masses(rest.above, tilt)
    added = np.cumsum(run_totals(tilted_masses(rest.above + rest.gain, tilt) - before, bounds))
    # At place u, a tie group has multiplied φ by at most exp(-u · decay).
    loss = -math.expm1(tilt)
    decay = run_totals(rest.gain * loss / (1 - rest.above * loss), bounds)
    beyond = (added > 4 + 4 * math.sqrt(variance)) | (decay > _TIE_DECAY)
    last = int(beyond.argmax()) if beyond.any() else len(added) - 1
    bottom = min(1.0, _TIE_DECAY / max(decay[last], _TIE_DECAY))
    stretch = Stretch(steps, int(ties[0]), int(ties[last + 1]), 0.0, bottom)

    inside = stretch.steps
    gained = tilted_masses(inside.above + inside.gain, tilt) - before[: len(inside.gain)]
    span = 2 * float(reach(variance + gained.sum())) + gained.sum() + 2
    return stretch, Grid(span, k - 1, variance - gained.sum() - 0.25, tilt)


def _below_k(stretch: Stretch, grid: Grid, log_scale: float) -> tuple[Floats, Floats]:
    """Each step's Pr[X < k], and that as a share of the φ that it was taken from."""
    short_of_k = np.arange(min(grid.origin + 1, grid.size // 2))  # k - 1 - X
    weights = np.exp(np.outer(grid.tilt + 1j * grid.theta, short_of_k)).sum(axis=1) * 2 / grid.size
    values, signal = np.zeros((2, len(stretch.share)))
    for spectrum in sweep(stretch, grid, 0, log_scale):
        within = spectrum.steps - stretch.first
        found, size = (weights @ spectrum.values).real, np.abs(spectrum.values[0])
        signal[within] = found / np.maximum(size, np.finfo(float).tiny)
        values[within] = found * spectrum.share
    return np.where(signal < NOISE, 0.0, values) * math.exp(log_scale), signal
