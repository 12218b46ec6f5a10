"""Counting by characteristic function: parts, ties and any k, in near-linear time.

The number X of other parts with a row that beats ours is a sum of independent indicators, which is
called Poisson-binomial. Its characteristic function φ(θ) = E[exp(iθX)] is a product with one factor
for each part, and a few of its values give Pr[X < k] (Hong, 2013). docs/numerics.md has the
notation, the derivations and the error budget.

`window` finds the rows that matter and `grid` the frequencies. `sweep` computes φ for them, `ties`
averages it within tie groups, and `inversion` turns it into probabilities. `faint` recomputes tiny
results, and `ranks` inverts the same φ at every rank.
"""

from itertools import chain

import numpy as np

from ptopk.algorithms.fourier import faint
from ptopk.algorithms.fourier.inversion import round_and_clip, weights_below
from ptopk.algorithms.fourier.sweep import sweeps
from ptopk.algorithms.fourier.window import Profile
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    profile = Profile(rows)
    windows = profile.windows(np.flatnonzero(profile.parts > goal.k), goal.k, goal.k)
    p_fewer_than_k = profile.passed(windows)  # by step
    rows_per_step = len(rows) / len(p_fewer_than_k)
    for sweep in chain.from_iterable(sweeps(profile, windows, goal.k, goal.k)):
        weights = weights_below(sweep.grid)
        for steps, spectra in sweep.spectra():
            p_fewer_than_k[sweep.index[steps]] += sweep.share[steps] * round_and_clip(
                0.5 + (weights @ spectra).real
            )
            goal.advance(round(len(steps) * rows_per_step))
    faint.refine(rows, profile, goal, p_fewer_than_k)
    return rows.prob * p_fewer_than_k[rows.step_of_row]
