"""Counting by characteristic function: parts, ties and any k, in near-linear time.

Let X be the number of other parts with a row that beats ours, and φ(θ) = E[exp(iθX)], a product
with one factor for each part. For even N and θ_l = (2l + 1)π/N,

    Pr[X < k] = 1/2 + (1/N) · Σ_(l < N/2) Im(exp(iθ_l(k - 1/2)) · conj φ(θ_l)) / sin(θ_l/2)

unless X is more than N from k. No θ_l is π, so no factor is 0, and a row's own part is taken out
by dividing values, which is stable. `window` finds the rows and frequencies that matter, `sweep`
computes φ for them, `ties` averages it within tie groups, `faint` recomputes tiny results, and
`ranks` inverts the same φ at every rank.
"""

from itertools import chain

import numpy as np

from ptopk.algorithms.fourier import faint
from ptopk.algorithms.fourier.grid import settled
from ptopk.algorithms.fourier.sweep import sweeps
from ptopk.algorithms.fourier.window import Profile
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    profile = Profile(rows)
    windows = profile.windows(np.flatnonzero(profile.parts > goal.k), goal.k, goal.k)
    room = profile.passed(windows)
    rows_per_step = len(rows) / len(room)
    for sweep in chain.from_iterable(sweeps(profile, windows, goal.k, goal.k)):
        theta = sweep.grid.theta
        weights = np.exp(0.5j * theta) / (sweep.grid.size * np.sin(theta / 2))
        for steps, values in sweep.spectra():
            room[sweep.index[steps]] += sweep.share[steps] * settled(0.5 - (weights @ values).imag)
            goal.advance(round(len(steps) * rows_per_step))
    faint.refine(rows, profile, goal, room)
    return rows.prob * room[rows.step_of_row]
