"""Counting by characteristic function: parts, ties and any k, in near-linear time.

The number X of other parts with a row that beats ours is a sum of independent indicators, which is
called Poisson-binomial. Its characteristic function φ(θ) = E[exp(iθX)] is a product with one factor
for each part, and a few of its values give Pr[X < k] (Hong, 2013). docs/numerics.md has the
notation, the derivations and the error budget.

The work is done by *step*: what one part gains in one tie group, which without ties is one row.
`probabilities` below is the way in, and uses the modules in this order:

1. `window` finds the steps for which X < k is in doubt, and `grid` the frequencies that they need.
2. `sweep` computes φ for those steps, with the long products of `logs`. Within tie groups φ is
   averaged by `ties`, `new_ties` or `large_tie`.
3. `inversion` turns φ into probabilities, and `faint` recomputes those that are tiny.

`ranks` inverts the same φ at every rank, and `tail` serves the ranks that few worlds reach.
`at_least` gives the probability that k parts or more are present.
"""

from itertools import chain

import numpy as np

from ptopk.algorithms.fourier import faint
from ptopk.algorithms.fourier.inversion import round_and_clip, weights_below
from ptopk.algorithms.fourier.sweep import sweeps
from ptopk.algorithms.fourier.window import CountProfile
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    """Return each row's top-k probability, to within 1e-11 of the row's own probability."""
    profile = CountProfile(rows)
    windows = profile.windows(np.flatnonzero(profile.parts > goal.k), goal.k, goal.k)
    p_fewer_than_k = profile.share_above(windows)  # an entry for each step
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
