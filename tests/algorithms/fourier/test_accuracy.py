"""`fourier` at the sizes and on the shapes where such a method goes wrong."""

import math
from fractions import Fraction

import numpy as np
import pytest

from ptopk.algorithms.fourier.ranks import rank_blocks
from ptopk.report import no_progress
from tests.algorithms.helpers import assert_promise, by_definition, draws, ranked, run
from tests.both_sides import spying

TABLE_STEPS = "algorithms.fourier.ranks._TABLE_STEPS"


def assert_sample(rows, k, count=8):
    """Check rows spread over the range where the result is neither p nor 0, and both ends."""
    result = run("fourier", rows, k)
    doubtful = np.flatnonzero((result > 0) & (result < rows.prob))
    assert len(doubtful)
    spread = doubtful[np.linspace(0, len(doubtful) - 1, count).astype(int)]
    chosen = np.unique([*spread, max(0, spread[0] - 1), min(len(rows) - 1, spread[-1] + 1)])
    exact = [by_definition(rows, row, k) for row in chosen]
    assert_promise(result[chosen], exact, rows.prob[chosen])


@pytest.mark.slow
@pytest.mark.parametrize("k", [1, 7, 100, 199, 200])
def test_agrees_with_rollbacksort_on_hundreds_of_parts(k):
    rows = draws(200, 5)
    assert_promise(run("fourier", rows, k), run("rollbacksort", rows, k), rows.prob)


@pytest.mark.parametrize("k", [1, 30, 119])
def test_agrees_with_ties_equal(k):
    rows = draws(120, 6, decimals=1)
    assert_promise(run("fourier", rows, k), run("ties-equal", rows, k), rows.prob)


@pytest.mark.parametrize("k", [3, 100, 4000])
def test_agrees_with_basic(k):
    rows = ranked(np.random.default_rng(k).random(10_000))
    assert_promise(run("fourier", rows, k), run("basic", rows, k), rows.prob)


@pytest.mark.slow
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("k", [150, 190])
def test_half_full_parts_that_fill_up(k, tied):
    tie = [*np.repeat([0, 1], 200), 2] if tied else None
    assert_sample(ranked([0.5] * 401, [*range(200), *range(201)], tie), k, count=5)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("fourier", 1_000_000), ("basic", 250_000)])
def test_rounding_does_not_pile_up_over_equal_rows(name, count):
    prob = 1.1 / count
    exact = prob * np.exp(np.arange(count) * math.log1p(-prob))
    assert_promise(run(name, ranked(np.full(count, prob)), 1), exact, np.full(count, prob))


def test_many_certain_rows_cost_no_precision():
    certain = 500_000
    result = run("fourier", ranked([1.0] * certain + [0.5] * 40), certain + 3)
    exact = [sum(math.comb(above, x) for x in range(3)) / 2 ** (above + 1) for above in range(40)]
    assert_promise(result[certain:], exact, [0.5] * 40)
    assert (result[:certain] == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("k", [1, 100, 50_000, 99_995])
def test_one_tie_group_of_certain_rows(k):
    rows = ranked(np.ones(100_000), tie=np.zeros(100_000))
    assert_promise(run("fourier", rows, k), rows.prob * k / 100_000, rows.prob)


@pytest.mark.parametrize(
    ("count", "k"), [(300, 1), (300, 70), (3000, 40), (3000, 740), (4200, 1000)]
)
def test_one_tie_group_of_equal_rows_against_the_binomial_law(count, k):
    prob = Fraction(1, 4)
    size, ways = 0, 3**count  # of 4**count, in which x rows are present
    for x in range(count + 1):
        size += min(k, x) * ways
        ways = ways * (count - x) // (3 * (x + 1))
    rows = ranked(np.full(count, float(prob)), tie=np.zeros(count))
    assert_promise(run("fourier", rows, k), [size / (4**count * count)] * count, rows.prob)


@pytest.mark.parametrize("k", [2, 60])
def test_large_tie_groups_of_light_and_heavy_rows(k):
    prob = np.random.default_rng(2).random(1500) ** 12
    assert_sample(ranked(prob, tie=np.arange(1500) // 300), k, count=4)


@pytest.mark.parametrize("unlikely", [0, 3000])
def test_interpolated_ties_of_independent_rows(unlikely):
    prob = np.append(np.random.default_rng(2).random(1200), np.full(unlikely, 1e-9))
    with spying("algorithms.fourier.ties._by_interpolation") as calls:
        assert_sample(ranked(prob, tie=np.arange(len(prob)) >= 200), 350, count=3)
    assert calls


@pytest.mark.parametrize("decimals", [None, 1])
def test_the_ranks_of_parts_with_many_draws_add_up_to_their_top_k(decimals):
    rows, matrix = draws(130, 150, decimals=decimals), np.zeros((130, 130))
    with spying("algorithms.fourier.ranks._by_table", constants=[(TABLE_STEPS, 2)]) as calls:
        for leaders, ranks, values in rank_blocks(rows, 130, True, no_progress):
            matrix[rows.part[leaders], ranks] = values
    assert calls
    assert_promise(matrix.sum(axis=0).clip(max=1), np.ones(130), np.ones(130))
    for k in (1, 60, 125):
        exact = np.bincount(rows.part, run("fourier", rows, k))
        np.testing.assert_allclose(matrix[:, :k].sum(axis=1), exact, 0, 1e-11)


@pytest.mark.parametrize("decimals", [None, 0, 1, 2])
@pytest.mark.parametrize("k", [1, 40])
def test_many_draws_for_each_part(decimals, k):
    assert_sample(draws(150, 200, decimals=decimals), k, count=5)


@pytest.mark.slow
@pytest.mark.parametrize("k", [1, 5, 30])
def test_many_groups_at_once_match_each_alone(k):
    random = np.random.default_rng(3)
    sizes = [*random.integers(1, 60, 80), 900, 3]
    group = np.repeat(np.arange(len(sizes)), sizes)
    part = group * 1000 + random.integers(0, np.repeat(sizes, sizes))
    prob = random.random(len(group)) / np.bincount(part)[part]
    tie = np.cumsum(random.random(len(group)) < 0.6) + group
    rows = ranked(prob, part, tie, group)
    small = slice(0, sum(sizes[:80]))
    result = run("fourier", rows, k)
    assert_promise(result[small], run("ties-equal", rows.select(small), k), prob[small])
    large = np.flatnonzero(group == 80)
    assert_promise(result[large], run("fourier", rows.select(large), k), prob[large])
