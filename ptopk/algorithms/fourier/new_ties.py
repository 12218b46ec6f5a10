"""Tie groups of *new* parts, which have no better rows. Independent rows are always new.

There the number t of other tied rows present is independent of the better rows, and the number of
them that beat ours is uniform on 0 ... t. The distribution of t comes from a second characteristic
function, and one matrix turns that into the average. So no nodes are needed.
"""

import math
from functools import lru_cache

import numpy as np

from ptopk.algorithms.fourier.grid import Grid, max_deviation
from ptopk.util.arrays import Complexes, Floats, Ints, Mask

_MOST_STEPS = 4096  # guards accuracy: the rounding of this many equal factors stays below 1e-12


def fits(steps: Ints) -> Mask:
    """Say for each tie group of new parts whether it has few enough steps for `averages`."""
    return steps <= _MOST_STEPS


def most_present(steps: int | Ints, mass: Floats) -> Floats:
    """Bound the number of rows present in each tie group, from its steps and its total mass."""
    return np.asarray(np.minimum(steps, mass + max_deviation(mass)))


def averages(gain: Floats, grid: Grid) -> Complexes:
    """Return for each step the factor that the other tied steps put into φ, averaged over u.

    u is the step's random position. `gain` is steps × tie groups, padded with 0, and the result is
    steps × tie groups × frequencies.
    """
    most = most_present(len(gain), gain.sum(axis=0)).max()
    tied, matrix = _second_grid(grid, 8 * math.ceil(most / 8))
    factors = gain[:, :, None] * tied.z[:, 0]
    factors += 1
    others = np.divide(np.multiply.reduce(factors), factors, out=factors)
    mean_factors = others.reshape(gain.size, -1).view(float) @ matrix
    return np.asarray(mean_factors.view(complex).reshape(*gain.shape, -1))


@lru_cache(maxsize=64)
def _second_grid(grid: Grid, most_present: int) -> tuple[Grid, Floats]:
    """Return a grid for t, and the real matrix that takes t's spectrum to the mean factor in φ.

    t is the number of other tied rows present. The factor is for the frequencies of `grid`.
    """
    tied = Grid(most_present)
    counts = np.arange(tied.size)
    mean_turn = np.cumsum(np.exp(1j * np.outer(grid.theta, counts)), axis=1) / (counts + 1)
    whole = np.fft.fft(mean_turn * np.exp(-1j * np.pi * counts / tied.size)) / tied.size
    # The upper half of the frequencies holds the conjugates of the lower half.
    lower, upper = whole[:, : tied.size // 2], whole[:, : tied.size // 2 - 1 : -1]
    matrix = np.stack([(lower + upper).T, 1j * (lower - upper).T], axis=1)
    return tied, np.ascontiguousarray(matrix.reshape(tied.size, -1)).view(float)
