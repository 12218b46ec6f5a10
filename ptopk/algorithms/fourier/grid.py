"""The frequencies at which a characteristic function is evaluated, and arithmetic on its factors.

A part of mass m contributes the factor 1 + m·z, with z = exp(iθ) - 1. Arrays of factors have one
line for each frequency and one column for each step.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptopk.util.arrays import Floats

Complexes = NDArray[np.complex128]

TAIL = 32.0  # whatever has a probability below exp(-TAIL), about 1e-14, is neglected
NOISE = 1e-14  # the rounding of an inverted φ, as a share of its largest value
LIGHT = 0.1  # a change |c| below this goes through a series of at most 16 terms
BLOCK_ENTRIES = 1 << 16  # a quarter of this took 1.5 times as long on the benchmark's shapes


def reach(variance: Any) -> Any:
    """How far a sum of independent indicators can stray from its mean, one or many at a time."""
    return TAIL / 3 + np.sqrt(TAIL**2 / 9 + 2 * TAIL * np.maximum(variance, 0.0))


def settled(chances: Floats) -> Floats:
    """Probabilities without the rounding noise below 1e-14, so that 0 and 1 come out exactly."""
    result: Floats = chances.round(14).clip(0.0, 1.0) + 0.0  # never -0.0
    return result


class Grid:
    """Frequencies that tell apart any two counts less than `span` apart.

    Counts are measured from `origin`, which keeps the phases small. Since
    |φ(θ)| ≤ exp(-2σ²·sin²(θ/2)), a known least variance makes all but a few dozen frequencies
    negligible. A `tilt` t weights the count x by exp(t·x), to bring a far tail into view.
    """

    def __init__(
        self, span: float, origin: int = 0, least_variance: float = 0.0, tilt: float = 0.0
    ) -> None:
        self.size = 2 * math.ceil(span / 2 + 1)
        self.origin = origin
        self.tilt = tilt
        theta = np.arange(1, self.size, 2) * (np.pi / self.size)
        self.theta: Floats = theta[2 * least_variance * np.sin(theta / 2) ** 2 < TAIL]
        self.z = _expm1(tilt, self.theta)[:, None]
        self.longest = float(abs(self.z[-1, 0]))
        self.block_steps = max(16, BLOCK_ENTRIES // len(self.theta))

    def changes(self, above: Floats, gain: Floats) -> tuple[Complexes, Complexes | None]:
        """For each step, c such that it multiplies φ by 1 + c; and 1 over its part's old factor.

        The second is None when every part is new, which spares independent rows a division.
        """
        change = self.z * gain
        if not above.any():
            return change, None
        inverse = self.z * above
        inverse += 1
        np.reciprocal(inverse, out=inverse)
        change *= inverse
        return change, inverse

    def change_bounds(self, above: Floats, gain: Floats) -> Floats:
        """For each step, a bound on |c| at every frequency."""
        at_half_turn = np.abs(1 - above * (1 + math.exp(self.tilt)))
        turned = math.cos(self.theta[-1] / 2) * self.shrinkage(above)
        least_factor = np.maximum(at_half_turn, turned)
        return gain / least_factor * self.longest

    def shrinkage(self, masses: Floats) -> Floats | float:
        """How far below 1 a negative tilt brings the factors of these masses, at frequency 0."""
        return 1 - masses + masses * math.exp(self.tilt) if self.tilt < 0 else 1.0

    def log_phi(self, masses: Floats) -> Complexes:
        """The logarithm of φ for parts of these masses.

        A likely part counts as one certain event less an unlikely one. The certain ones then
        cancel against the origin as whole numbers, and cost the phase no precision.
        """
        likely = masses > 0.5
        total: Complexes = (int(likely.sum()) - self.origin) * (self.tilt + 1j * self.theta)
        backwards = _expm1(-self.tilt, -self.theta)[:, None]
        for z, small in ((self.z, masses[~likely]), (backwards, 1 - masses[likely])):
            small = small[small > 0]
            for start in range(0, len(small), self.block_steps):
                total += log_factors(z, small[start : start + self.block_steps])
        return total


def tilted_masses(masses: Floats, tilt: float) -> Floats:
    """The masses under which a count x is exp(tilt·x) times as likely, up to a constant."""
    return masses / (masses + (1 - masses) * math.exp(-tilt))


def tilt_for_mean(masses: Floats, mean: float, low: float, high: float) -> float:
    """The tilt between `low` and `high` that brings the mean count nearest to `mean`."""
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if tilted_masses(masses, middle).sum() < mean else (low, middle)
    return high


def series_terms(bound: float) -> int:
    """How many terms of a power series in c reach 1e-15, for |c| ≤ bound."""
    return math.ceil(-15.5 / math.log10(max(bound, 1e-16)))


def separate_powers(z: Complexes, masses: Floats) -> tuple[Complexes, Floats]:
    """(m·z)^r for r from 1, as a factor for each frequency and r, and one for each r and part.

    A series in m·z is then a matrix product. There are as many powers as light parts need.
    """
    longest = float(abs(z[-1, 0]))
    terms = series_terms(masses.max() * longest)
    by_part = np.cumprod(np.tile(masses * longest, (terms, 1)), axis=0, dtype=np.float64)
    return (z / longest) ** np.arange(1, terms + 1), by_part


def log_factors(z: Complexes, masses: Floats) -> Complexes:
    """Σ log(1 + m·z). For light parts it is a short series in the power sums of their masses."""
    if (bound := masses.max() * abs(z[-1, 0])) >= LIGHT:
        return log_product(z * masses, bound)
    by_frequency, by_part = separate_powers(z, masses)
    orders = np.arange(1, len(by_part) + 1)
    total: Complexes = by_frequency @ (by_part.sum(axis=1) / -((-1) ** orders * orders))
    return total


def log_product(changes: Complexes, bound: float) -> Complexes:
    """Σ log(1 + c) along the last axis, given |c| ≤ bound, without ever rounding 1 + c.

    That rounding is the same for equal rows, and a million of them would add it up to 1e-10.
    While the changes are small they are merged in pairs, which is cheaper than a logarithm.
    """
    leftovers = []
    while bound < 0.25 and changes.shape[-1] > 16:
        half = changes.shape[-1] // 2
        left, right = changes[..., :half], changes[..., half : 2 * half]
        leftovers.append(changes[..., 2 * half :])
        changes = left * right
        changes += left
        changes += right
        bound *= 2 + bound
    changes = np.concatenate([changes, *leftovers], axis=-1)
    x, y = changes.real, changes.imag
    with np.errstate(over="ignore", invalid="ignore"):
        squared_less_one = x * (2 + x) + y * y
        magnitude = 0.5 * np.log1p(squared_less_one.clip(-0.5, 0.5))
        far = ~(np.abs(squared_less_one) < 0.5)
    magnitude[far] = np.log(np.hypot(1 + x[far], y[far]))
    total: Complexes = magnitude.sum(axis=-1) + 1j * np.arctan2(y, 1 + x).sum(axis=-1)
    return total


def _expm1(real: float, imaginary: Floats) -> Complexes:
    """exp(real + i·imaginary) - 1, precise also near 0."""
    scale = math.exp(real)
    turn: Complexes = 1j * np.sin(imaginary) - 2 * np.sin(imaginary / 2) ** 2
    return math.expm1(real) + scale * turn
