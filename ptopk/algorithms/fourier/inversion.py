"""From a characteristic function back to probabilities. docs/numerics.md derives both formulas.

A *spectrum* is φ at a grid's frequencies, for a count that is measured from some origin. Each
probability is the real part of a weighted sum of it.
"""

import numpy as np

from ptopk.algorithms.fourier.grid import Grid
from ptopk.util.arrays import Complexes, Floats, Ints


def weights_at(grid: Grid, counts: Ints) -> Complexes:
    """Return the weights that turn a spectrum into Pr[X = count], as frequencies × counts."""
    return np.asarray(np.exp(-1j * np.outer(grid.theta, counts)) * (2 / grid.size))


def weights_below(grid: Grid) -> Complexes:
    """Return the weight of each frequency in the sum that turns a spectrum into Pr[X < 0] - ½."""
    return np.asarray(1j * np.exp(0.5j * grid.theta) / (grid.size * np.sin(grid.theta / 2)))


def real_form(weights: Complexes) -> Floats:
    """Return the matrix that takes `spectra.view(float)` to `(spectra @ weights).real`.

    It has two lines for each frequency, and takes half the work of the complex product.
    """
    return np.ascontiguousarray(weights.conj().T).view(float).T


def round_and_clip(probabilities: Floats) -> Floats:
    """Round to 14 decimals and clip to [0, 1], so that noise does not hide an exact 0 or 1."""
    result: Floats = probabilities.round(14).clip(0.0, 1.0)
    result += 0.0  # This turns -0.0 into 0.0.
    return result
