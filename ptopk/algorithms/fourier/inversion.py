"""From a characteristic function back to probabilities. docs/numerics.md derives both formulas.

A *spectrum* is φ at a grid's frequencies, for a count that is measured from some origin. Each
probability is the real part of a weighted sum of it.
"""

import numpy as np

from ptopk.algorithms.fourier.grid import Complexes, Grid
from ptopk.util.arrays import Floats, Ints


def weights_at(grid: Grid, counts: Ints) -> Complexes:
    """As frequencies × counts: the weights that give Pr[X = count]."""
    return np.asarray(np.exp(-1j * np.outer(grid.theta, counts)) * (2 / grid.size))


def weights_below(grid: Grid) -> Complexes:
    """By frequency: the weights that give Pr[X < 0] - ½."""
    return np.asarray(1j * np.exp(0.5j * grid.theta) / (grid.size * np.sin(grid.theta / 2)))


def real_form(weights: Complexes) -> Floats:
    """The matrix that takes `spectra.view(float)` to the real part of `spectra @ weights`.

    It has two lines for each frequency, and takes half the work of the complex product.
    """
    return np.ascontiguousarray(weights.conj().T).view(float).T


def round_and_clip(probabilities: Floats) -> Floats:
    """Without the rounding noise below 1e-14, so that 0 and 1 come out exactly."""
    result: Floats = probabilities.round(14).clip(0.0, 1.0) + 0.0  # never -0.0
    return result
