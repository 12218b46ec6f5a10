"""The fits against the definition, maximised by SciPy's general tools on a fine grid."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from ptopk.algorithms import stirling
from ptopk.algorithms.priors import beta, normal
from tests import both_sides
from tests.both_sides import HUGE, Blocks, Switch

LIMITS = (1e-3, 1e15)


def stacked(groups):
    """Join the groups' two columns end to end, and return them with the groups' bounds."""
    bounds = np.cumsum([0, *(len(first) for first, _ in groups)])
    return *(np.concatenate(column).astype(float) for column in zip(*groups, strict=True)), bounds


def normal_objective(y, s, tau):
    """Return the penalised log likelihood for each τ, at the best μ for that τ."""
    deviation = np.hypot(tau[:, None], s)
    mean = np.average(np.broadcast_to(y, deviation.shape), axis=1, weights=deviation**-2)
    return stats.norm.logpdf(y, mean[:, None], deviation).sum(axis=1) + np.log(tau)


def beta_objective(y, n, a, b):
    """Return the penalised log likelihood of y successes in n trials, for each Beta(a, b)."""
    a, b = np.asarray(a)[..., None], np.asarray(b)[..., None]
    likelihood = (special.betaln(a + y, b + (n - y)) - special.betaln(a, b)).sum(axis=-1)
    return likelihood + np.log(a * b / (a + b) ** 2 / (a + b + 1))[..., 0] / 2


def test_the_highest_of_several_normal_peaks_is_found():
    random, groups = np.random.default_rng(0), []
    for _ in range(200):
        s = np.exp(random.normal(0, 2.5, random.integers(2, 12)))
        groups.append((random.standard_t(2, len(s)) * s + random.normal(0, 0.1, len(s)), s))
    fits, several = normal.fit(*stacked(groups)), 0
    assert fits.has_converged.all()
    for (y, s), mean, tau in zip(groups, fits.mean.real, fits.deviation, strict=True):
        grid = normal_objective(y, s, np.exp(np.arange(-10, 14, 0.02)))
        several += ((grid[1:-1] > grid[2:]) & (grid[1:-1] > grid[:-2])).sum() > 1
        assert normal_objective(y, s, np.array([tau]))[0] >= grid.max() - 1e-9
        assert mean == pytest.approx(np.average(y, weights=1 / (s**2 + tau**2)), abs=1e-7 * tau)
    assert several >= 5


def test_the_highest_beta_peak_is_found():
    """The objectives of the first three groups have a second, lower peak."""
    groups = [
        ([2, 4, 0, 0, 0, 1], [2238, 1412, 1299, 1235, 776, 1126]),
        ([0, 428, 4, 0], [660, 433293, 6384, 609]),
        ([18, 911, 31091, 4243], [18, 911, 31109, 4249]),
    ]
    random = np.random.default_rng(0)
    for mean, size in zip([0.002, 0.05, 0.5, 0.97] * 6, [3, 100, 1e5] * 8, strict=True):
        n = np.exp(random.normal(4, 2, random.integers(1, 9))).astype(int) + 1
        groups.append((random.binomial(n, random.beta(mean * size, size - mean * size, len(n))), n))
    fits = beta.fit(*stacked(groups), LIMITS)
    assert fits.has_converged.all()
    logs = np.meshgrid(*[np.arange(np.log(1e-3), 15, 0.3)] * 2)
    for (y, n), a, b in zip(map(np.array, groups), fits.a, fits.b, strict=True):
        start = beta_objective(y, n, *np.exp(logs)).argmax()
        best = optimize.minimize(
            lambda x, y=y, n=n: -beta_objective(y, n, *np.exp(x)),
            [side.flat[start] for side in logs],
            bounds=[(np.log(1e-3), 16)] * 2,
        )
        assert beta_objective(y, n, a, b) >= -best.fun - 1e-6


def test_equal_scores_have_a_closed_form():
    """The slope is 1 - n·τ²/(τ² + s²), so τ² = s²/(n - 1)."""
    fits = normal.fit(*stacked([([7] * 5, [3] * 5), ([-1, -1], [1e-9, 1e-9])]))
    assert fits.mean.tolist() == [7, -1]
    assert fits.deviation == pytest.approx([1.5, 1e-9], rel=1e-9)


def test_certain_scores_do_not_draw_the_population_to_a_point():
    """Two equal certain scores make the objective unbounded, so they get the others' error."""
    fits = normal.fit(*stacked([([7] * 5, [0, 0, 3, 3, 3])]))
    assert fits.deviation == pytest.approx([1.5], rel=1e-9)
    y, s = np.array([0.0, 10, 4, 30]), np.array([0.0, 0, 2, 5])
    grid = np.exp(np.arange(0, 5, 1e-4))
    best = grid[normal_objective(y, s, grid).argmax()]
    assert normal.fit(y, s, np.array([0, 4])).deviation == pytest.approx([best], rel=1e-4)


def test_huge_counts_fit_as_their_normal_limit_does():
    lead, n = np.array([0, 6.5e6, -3e6]), 1e14
    rates = beta.fit(5e13 + lead, np.full(3, n), np.array([0, 3]), LIMITS)
    grid = np.exp(np.arange(-18, -15, 1e-5))
    tau = grid[normal_objective(lead / n, np.full(3, 0.5 / n**0.5), grid).argmax()]
    assert 0.5 / np.sqrt(rates.a + rates.b) == pytest.approx([tau], rel=2e-5)


def test_stirling_s_remainders_on_both_sides_of_the_series():
    x = np.array([1e-3, 0.7, 14.9, 15, 15.1, 300])
    first, second = stirling.scaled_derivatives(x)
    assert first == pytest.approx(x * (special.digamma(x) - np.log(x)), abs=1e-11)
    assert second == pytest.approx(x * (x * special.polygamma(1, x) - 1), abs=1e-11)
    formula = (x - 0.5) * np.log(x) - x + np.log(2 * np.pi) / 2
    assert stirling.stirling_error(x) == pytest.approx(special.gammaln(x) - formula, abs=1e-12)


def both_fits():
    random, bounds = np.random.default_rng(1), np.array([0, 400, 403, 900])
    n = random.integers(1, 60, 900)
    y = random.binomial(n, random.beta(4, 9, 900)).astype(float)
    estimates, rates = normal.fit(y / n, 0.5 / n**0.5, bounds), beta.fit(y, n * 1.0, bounds, LIMITS)
    return np.array([estimates.mean.real, estimates.deviation, rates.a, rates.b])


SAMPLES = "algorithms.priors.samples"


@both_sides.each(
    Switch("algorithms.priors.peaks._GRID_ROWS", HUGE, 20, f"{SAMPLES}.place_in_run", both_fits),
    Blocks(f"{SAMPLES}._CHUNK_ROWS", HUGE, 101, f"{SAMPLES}.run_totals", both_fits),
    Switch(
        f"{SAMPLES}._FEW_CHUNKS", HUGE, 0, "util.parallel.ordered_map", both_fits,
        given=(("util.parallel.cores", lambda: 2),), when=both_sides.with_threads,
    ),
)  # fmt: skip
def test_both_sides(case):
    both_sides.assert_sides_agree(case, rtol=1e-7)
