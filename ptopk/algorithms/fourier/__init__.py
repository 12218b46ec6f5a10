"""Counting by characteristic function: parts, ties and any k, in near-linear time.

Let X be the number of other parts with a row that beats ours, and φ(θ) = E[exp(iθX)], a product
with one factor for each part. For even N and θ_l = (2l + 1)π/N,

    Pr[X < k] = 1/2 + (1/N) · Σ_(l < N/2) Im(exp(iθ_l(k - 1/2)) · conj φ(θ_l)) / sin(θ_l/2)

unless X is more than N from k. No θ_l is π, so no factor is 0, and a row's own part is taken out
by dividing values, which is stable. `window` finds the rows and frequencies that matter, `sweep`
computes φ for them, `ties` and `new_ties` average it within tie groups, `faint` recomputes tiny
results, and `ranks` inverts the same φ at every rank.
"""

import numpy as np

from ptopk.algorithms.fourier import faint
from ptopk.algorithms.fourier.grid import settled
from ptopk.algorithms.fourier.sweep import spectra
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    room = np.zeros(len(rows.steps.gain))
    rows_per_step = len(rows) / len(room)
    for spectrum in spectra(rows, goal.k, goal.k, certain=room):
        grid = spectrum.grid
        turn = np.exp(-1j * grid.theta * (goal.k - grid.origin - 0.5))
        weights = turn / (grid.size * np.sin(grid.theta / 2))
        room[spectrum.steps] += spectrum.share * settled(0.5 - (weights @ spectrum.values).imag)
        goal.advance(round(len(spectrum.steps) * rows_per_step))
    faint.refine(rows, goal, room)
    return rows.prob * room[rows.step_of_row]
