"""Tie groups whose parts have no better rows, as independent rows never do. They need no nodes.

There the number t of tied rows present is independent of the better rows, and a row's place among
them is uniform on 0 ... t. The law of t without the row's own part comes from a second
characteristic function, and one matrix turns that into the average over places.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ptopk.algorithms.fourier.grid import Complexes, Grid, reach
from ptopk.util.arrays import Floats, Ints

_MOST_STEPS = 4096  # the rounding of this many equal factors stays below 1e-12
_MOST_MASS = 1000  # the work for each step grows with the mass


def fits(steps: Any, mass: Any) -> Any:
    """Whether new tie groups of so many steps and so much mass can go this way."""
    return (steps <= _MOST_STEPS) & (mass <= _MOST_MASS)


def averages(gain: Floats, sizes: Ints, grid: Grid) -> Complexes:
    """For each step of consecutive tie groups, the mean factor by which the others multiply φ."""
    starts = np.cumsum(sizes) - sizes
    mass = np.add.reduceat(gain, starts)
    most_present = np.minimum(sizes, mass + reach(mass)).max()
    tied, matrix = _second_grid(grid, 8 * math.ceil(most_present / 8))
    factors = tied.z * gain
    factors += 1
    others = np.repeat(np.multiply.reduceat(factors, starts, axis=1), sizes, axis=1)
    others /= factors
    real, imaginary = np.split(matrix @ np.concatenate([others.real, others.imag]), 2)
    result: Complexes = real + 1j * imaginary
    return result


@lru_cache(maxsize=16)
def _second_grid(grid: Grid, most_present: int) -> tuple[Grid, Floats]:
    """Frequencies for t, and the real matrix from its spectrum to the mean of exp(iθ·place)."""
    tied = Grid(most_present)
    counts = np.arange(tied.size)
    mean_turn = np.cumsum(np.exp(1j * np.outer(grid.theta, counts)), axis=1) / (counts + 1)
    whole = np.fft.fft(mean_turn * np.exp(-1j * np.pi * counts / tied.size)) / tied.size
    # The upper half of the frequencies holds the conjugates of the lower half.
    lower, upper = whole[:, : tied.size // 2], whole[:, : tied.size // 2 - 1 : -1]
    matrix = np.hstack([lower + upper, 1j * (lower - upper)])
    return tied, np.vstack([matrix.real, matrix.imag])
