"""The probability that at least k parts are present: the upper tail of a Poisson-binomial count."""

from itertools import chain

import numpy as np

from ptopk.algorithms.fourier.grid import alike_grids, max_deviation
from ptopk.algorithms.fourier.inversion import round_and_clip, weights_at, weights_below
from ptopk.algorithms.fourier.logs import log_phi
from ptopk.algorithms.fourier.sweep import sweeps
from ptopk.algorithms.fourier.window import CountProfile
from ptopk.algorithms.ranked import Ranked
from ptopk.util.arrays import Floats, Ints, ranges, run_totals


def down_to_each_row(rows: Ranked, k: int) -> Floats:
    """Return for each row the probability that k or more are present among it and those before it.

    Ties play no part. That happens if k other parts are, or k - 1 others and the row's own part.
    """
    untied = Ranked(rows.prob, rows.part, np.arange(len(rows)), rows.group)
    profile, steps = CountProfile(untied), untied.steps
    windows = profile.windows(np.flatnonzero(profile.parts >= k), k - 1, k)
    result = 1 - profile.share_above(windows)
    for sweep in chain.from_iterable(sweeps(profile, windows, k - 1, k)):
        weights = np.hstack(
            [weights_below(sweep.grid)[:, None], weights_at(sweep.grid, np.zeros(1, int))]
        )
        for numbers, spectra in sweep.spectra():
            index, (below, one_short) = sweep.index[numbers], (weights.T @ spectra).real
            result[index] = 0.5 - below - (1 - steps.above[index] - steps.gain[index]) * one_short
    return round_and_clip(result)


def in_each_run(masses: Floats, bounds: Ints, k: int) -> Floats:
    """Return for each run of independent events the probability that k or more of them happen.

    `masses` has their probabilities, and `bounds` delimits the runs, of which none may be empty.

    >>> in_each_run(np.array([0.5, 0.5, 0.5, 1.0]), np.array([0, 3, 4]), 2).tolist()
    [0.5, 0.0]
    """
    sizes, mean = np.diff(bounds), run_totals(masses, bounds)
    variance = run_totals(masses * (1 - masses), bounds)
    deviation = max_deviation(variance)
    fewest, most = np.maximum(mean - deviation, 0), np.minimum(mean + deviation, sizes)
    result: Floats = (fewest > k - 1).astype(float)
    doubtful = np.flatnonzero((fewest <= k - 1) & (most >= k))
    span = np.maximum(most - k, k - fewest)[doubtful]
    for alike, grid in alike_grids(span, variance[doubtful]):
        runs = doubtful[alike]
        chosen = masses if len(sizes) == 1 else masses[ranges(bounds[runs], sizes[runs])]
        owner = np.repeat(np.arange(len(runs)), sizes[runs])
        spectra = np.exp(log_phi(grid, chosen, owner, np.full(len(runs), k)))
        result[runs] = 0.5 - (weights_below(grid) @ spectra).real
    return round_and_clip(result)
