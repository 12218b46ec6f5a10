"""The frequencies at which a characteristic function is evaluated, and arithmetic on its factors.

A part of mass m contributes the factor 1 + m·z, with z = exp(iθ) - 1. Arrays of factors are
frequencies × steps.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptopk.util.arrays import Complexes, Floats, Ints, run_bounds, run_totals, stable_order

TAIL = 32.0  # guards accuracy: a probability below exp(-TAIL), about 1e-14, is neglected
NOISE = 1e-14  # guards accuracy: the rounding of an inverted φ, as a share of its largest value
LIGHT = 0.1  # tunes speed: log(1 + c) is taken from a series of at most 16 terms if |c| < this
_MOST_HALVINGS = 30  # guards accuracy: this many bisection steps find any tilt to 1e-6
# Tunes speed: frequencies × steps in one array. A quarter of this took 1.5 times as long on the
# benchmark.
BLOCK_ENTRIES = 1 << 16
_LEAST_BLOCK_STEPS = 16  # tunes speed: the least steps in one array, however many the frequencies


def max_deviation(variance: Any) -> Any:
    """Return how far a count of this variance can stray to one side of its mean.

    It strays further with a probability of at most exp(-TAIL). `variance` is a number or an array.
    The formula starts from Bernstein's bound and takes a Newton step towards Bennett's (1962),
    which is far closer for a small variance. Bennett's exponent is convex, so the step cannot
    overshoot.
    """
    variance = np.maximum(variance, 0.0) + 0.01  # The margin covers the rounding of a long sum.
    rough = TAIL / 3 + np.sqrt(TAIL**2 / 9 + 2 * TAIL * variance)
    return (TAIL + rough) / np.log1p(rough / variance) - variance


class Grid:
    """The frequencies that tell apart any two counts less than `span` apart.

    `size` is N in docs/numerics.md, `theta` holds the frequencies that are kept, and `z` is
    exp(tilt + iθ) - 1 for each.

    Since |φ(θ)| ≤ exp(-2σ²·sin²(θ/2)), a known least variance makes all but a few dozen
    frequencies negligible. A `tilt` t weights the count x by exp(t·x), to bring a far tail into
    view.
    """

    def __init__(self, span: float, least_variance: float = 0.0, tilt: float = 0.0) -> None:
        self.size = 2 * math.ceil(span / 2 + 1)
        self.tilt = tilt
        theta = np.arange(1, self.size, 2) * (np.pi / self.size)
        damping = 2 * max(least_variance, 0.0) * np.sin(theta / 2) ** 2
        self.theta: Floats = theta[damping < TAIL]
        self.damping: Floats = damping[damping < TAIL]  # |φ| is at most exp(-damping)
        self.z = expm1_of(tilt, self.theta)[:, None]  # frequencies × 1
        self.largest_z = float(abs(self.z[-1, 0]))
        self.block_steps = max(_LEAST_BLOCK_STEPS, BLOCK_ENTRIES // len(self.theta))

    def changes(self, above: Floats, gain: Floats) -> tuple[Complexes, Complexes | None]:
        """Return each step's *change* c, and the reciprocal of its part's factor before the step.

        A step raises its part's mass from `above` by `gain`, which multiplies φ by 1 + c. Both
        results are frequencies × steps. The second is None when no part has mass above, which
        spares independent rows a division.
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
        """Return for each step a bound on its change |c| that holds at every frequency."""
        at_half_turn = np.abs(1 - above * (1 + math.exp(self.tilt)))
        turned = math.cos(self.theta[-1] / 2) * self.shrinkage(above)
        least_factor = np.maximum(at_half_turn, turned)
        return gain / least_factor * self.largest_z

    def shrinkage(self, masses: Floats) -> Floats | float:
        """Return each mass's factor at frequency 0 if the tilt is negative, and otherwise 1."""
        return 1 - masses + masses * math.exp(self.tilt) if self.tilt < 0 else 1.0


def alike_grids(
    span: Floats, least_variance: Floats, tilt: Floats | None = None
) -> Iterator[tuple[Ints, Grid]]:
    """Yield the indices of counts that need about the same frequencies, with a grid for them all.

    The arguments are those of `Grid`, with an entry for each count.
    """
    damping = np.maximum(least_variance, TAIL / 2)  # A lower variance spares no frequency.
    # One sort key holds the tilt, and the span and the variance on coarse logarithmic scales.
    key = np.ceil(3 * np.log2(span + 4)).astype(np.int64) << 8
    key += np.floor(2 * np.log2(damping)).astype(np.int64)
    if tilt is not None:
        key += np.unique(tilt, return_inverse=True)[1] << 16
    order = stable_order(key)
    for start, stop in pairwise(run_bounds(key[order]).tolist()):
        alike = order[start:stop]
        shared_tilt = 0.0 if tilt is None else tilt[alike[0]]
        yield alike, Grid(span[alike].max(), least_variance[alike].min(), shared_tilt)


def tilted_masses(masses: Floats, tilt: float | Floats) -> Floats:
    """Return the masses under which a count x is exp(tilt·x) times as likely, up to a constant."""
    return np.asarray(masses / (masses + (1 - masses) * np.exp(-tilt)))


def tilts_for_means(
    masses: Floats, bounds: Ints, mean: Floats, limits: tuple[float, float], tolerance: float = 1.0
) -> Floats:
    """Return for each run of masses a tilt within `limits` that gives about the wanted `mean`.

    The bisection stops as soon as the mean is near enough. Many runs then get the very same tilt,
    and can share a grid. With a `tolerance` of 1, near is within 0.2 plus 0.3 standard deviations.
    With 0, the bisection runs to its end.
    """
    low, high = (np.full(len(mean), limit) for limit in limits)
    tilt, sizes, active = high.copy(), np.diff(bounds), np.arange(len(mean))
    for _ in range(_MOST_HALVINGS):
        tilt[active] = (low[active] + high[active]) / 2
        tilted = tilted_masses(
            masses, np.repeat(tilt[active], sizes) if len(active) > 1 else tilt[active]
        )
        excess = run_totals(tilted, bounds) - mean[active]
        below, above = active[excess < 0], active[excess >= 0]
        low[below], high[above] = tilt[below], tilt[above]
        deviation = np.sqrt(run_totals(tilted * (1 - tilted), bounds))
        far = np.abs(excess) > tolerance * (0.2 + 0.3 * deviation)
        if not far.any():
            break
        if not far.all():
            active, masses, sizes = active[far], masses[np.repeat(far, sizes)], sizes[far]
            bounds = np.append(0, np.cumsum(sizes))
    return tilt


def series_terms(bound: float) -> int:
    """Return how many terms of a power series in c leave an error of 1e-15, if |c| ≤ bound."""
    return math.ceil(-15.5 / math.log10(max(bound, 1e-16)))


def log1p_series(z: NDArray[Any], terms: int) -> NDArray[Any]:
    """Return the coefficients of m, m², ... in log(1 + m·z), on a new last axis.

    With the power sums Σ m, Σ m², ... of many parts, they give the logarithm of their product.

    >>> log1p_series(np.array([2.0]), 3).round(3).tolist()
    [[2.0, -2.0, 2.667]]
    """
    orders = np.arange(1, terms + 1)
    return np.asarray(-((-z[..., None]) ** orders) / orders)


def expm1_of(real: float, imaginary: Floats) -> Complexes:
    """Return exp(real + i·imaginary) - 1, without losing digits near 0."""
    scale = math.exp(real)
    turn: Complexes = 1j * np.sin(imaginary) - 2 * np.sin(imaginary / 2) ** 2
    return math.expm1(real) + scale * turn
