"""The population of variances, against SciPy's F distribution and a general optimiser."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from ptopk.algorithms.priors import variances
from ptopk.algorithms.stirling import log_gamma


def likelihood(squares, degrees, d0, v0):
    """Return the log likelihood, given that a sample variance over v₀ has the F distribution."""
    return stats.f.logpdf(squares / degrees, degrees, d0, scale=v0).sum()


def best_by_search(squares, degrees):
    starts = [(np.log(d0), np.log(np.median(squares / degrees))) for d0 in (0.3, 50)]
    return -min(
        optimize.minimize(
            lambda point: -likelihood(squares, degrees, *np.exp(point)),
            start,
            bounds=[np.log([0.1, 100]), (start[1] - 60, start[1] + 60)],
        ).fun
        for start in starts
    )


def fit_one(squares, degrees):
    fits = variances.fit(
        np.array(squares, float), np.array(degrees, float), np.array([0, len(squares)])
    )
    return fits.degrees[0], fits.variance[0]


@pytest.mark.slow
def test_no_search_finds_a_higher_peak():
    random, sizes = np.random.default_rng(0), [1, 2, 3, 5, 20, 200] * 3
    degrees = np.round(10 ** random.uniform(0, 3, sum(sizes)))
    widths = np.repeat([0.0] * 6 + [1.0] * 6 + [12.0] * 6, sizes)
    squares = random.chisquare(degrees) * random.lognormal(-9, widths)
    bounds = np.cumsum([0, *sizes])
    fits = variances.fit(squares, degrees, bounds)
    assert [fits.degrees.min(), fits.degrees.max()] == pytest.approx([0.1, 100])
    for group, (d0, v0) in enumerate(zip(*fits, strict=True)):
        group_parts = (
            squares[bounds[group] : bounds[group + 1]],
            degrees[bounds[group] : bounds[group + 1]],
        )
        assert likelihood(*group_parts, d0, v0) >= best_by_search(*group_parts) - 1e-7


def test_it_recovers_a_known_population():
    random, degrees = np.random.default_rng(0), np.full(20_000, 4.0)
    true = 6 * 2.5 / random.chisquare(6, len(degrees))
    assert fit_one(true * random.chisquare(degrees), degrees) == pytest.approx((6, 2.5), rel=0.05)


def test_a_few_parts_of_equal_observations_count_as_they_are():
    """The density at 0 is a constant times its value just above."""
    degrees = np.array([2.0, 1, *range(5, 25)])
    squares = np.append(
        [0, 0], np.random.default_rng(1).chisquare(degrees[2:]) * np.linspace(0.5, 2, 20)
    )
    d0, v0 = fit_one(squares, degrees)
    near = [(d0 * a, v0 * b) for a in (0.99, 1, 1.01) for b in (0.99, 1, 1.01)]
    assert max(near, key=lambda point: likelihood(squares + 1e-200, degrees, *point)) == (d0, v0)


@pytest.mark.parametrize("equal", [3, 30, 3000])
def test_many_parts_of_equal_observations_do_not_draw_the_variance_to_zero(equal):
    """Each counts as the least sum of squares seen: 0.5, as for ratings of 4 and 5 stars."""
    squares, degrees = [0.5, 4.0, *[0.0] * equal], [1, 4, *[2] * equal]
    expected = fit_one([0.5, 4.0, *[0.5] * equal], degrees)
    assert fit_one(squares, degrees) == pytest.approx(expected)
    assert 0.2 < expected[1] < 1


def test_a_group_that_does_not_vary():
    fits = variances.fit(np.array([0.0, 0.0, 6.0]), np.array([2.0, 3, 3]), np.array([0, 2, 3]))
    assert list(fits.variance) == pytest.approx([0, 2])


def test_log_gamma():
    x = np.geomspace(0.05, 1e9, 200)
    expected = [special.gammaln(x), special.digamma(x), special.polygamma(1, x)]
    np.testing.assert_allclose(log_gamma(x), expected, 1e-12, 1e-13)
