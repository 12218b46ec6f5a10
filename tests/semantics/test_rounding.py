"""Rounding decides no answer."""

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from ptopk.algorithms.choose import topk_probabilities
from ptopk.algorithms.ranked import Goal
from ptopk.report import Report
from tests.algorithms.helpers import by_definition, ranked, run
from tests.helpers import pairs


@pytest.mark.slow
@pytest.mark.parametrize("draws", [70_000, 300_000])
def test_a_certain_winner_has_probability_one(draws):
    table = pa.table({"part": [1] * draws + [2], "score": -np.arange(draws + 1)})
    options = {"uniform": True, "per_part": True}
    assert pairs(ptopk.topk(table, 2, **options), "part", "topk_prob") == [(1, 1), (2, 1)]
    sure = ptopk.topk(table, 1, semantics="pt-k", threshold=1, **options)
    assert sure["part"].to_pylist() == [1]
    assert ptopk.ranks(table, 1, **options)["rank_1"].to_pylist() == pytest.approx([1], abs=1e-13)
    winners = ptopk.topk(table, 1, semantics="u-kranks", **options)
    assert winners["rank_prob"].to_pylist() == pytest.approx([1], abs=1e-13)
    means = ptopk.topk(table, 2, semantics="expected-rank", **options)
    assert means["expected_rank"].to_pylist() == pytest.approx([0, 1], abs=1e-14)


@pytest.mark.parametrize("parts", [250, 400, 50_000])
def test_a_value_that_equals_the_threshold_reaches_it(parts):
    """All are tied and one row of each part is real, so a row is first with chance p / parts."""
    table = pa.table(
        {"part": np.arange(2 * parts) // 2, "score": np.ones(2 * parts), "prob": [0.1, 0.9] * parts}
    )
    for threshold, count in ((0.1 / parts, 2 * parts), (0.1000002 / parts, parts)):
        assert len(ptopk.topk(table, 1, semantics="pt-k", threshold=threshold)) == count


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"semantics": "pt-k", "threshold": 1e-25},
        {"semantics": "pt-k", "threshold": 1e-200, "per_part": True},
        {"limit": 900},
        {"limit": 900, "all": True},
    ],
)
def test_faint_rows_are_those_of_the_paper_s_algorithm(options):
    random = np.random.default_rng(5)
    table = pa.table(
        {
            "part": np.arange(1200) // 2,
            "score": random.random(1200),
            "prob": random.random(1200) / 2,
        }
    )
    actual, expected = (
        ptopk.topk(table, 7, algorithm=name, **options) for name in ("fourier", "rollbacksort")
    )
    assert actual.drop_columns("topk_prob") == expected.drop_columns("topk_prob")
    assert len(actual) > 200


@pytest.mark.parametrize("seed", range(12))
def test_fourier_keeps_leading_digits_where_they_decide(seed):
    random = np.random.default_rng(seed)
    size, k, levels = random.choice([1, 2, 5]), int(random.choice([1, 3, 20])), seed % 3 * 20
    tie = np.sort(random.integers(0, levels, 500)) if levels else None
    rows = ranked(random.random(500) / size, random.permutation(500) // size, tie)
    actual = topk_probabilities(rows, Goal(k, floor=1e-290), "fourier", Report())
    if levels:
        sampled = np.arange(0, 500, 60)
        actual, exact = actual[sampled], [by_definition(rows, row, k) for row in sampled]
    else:
        exact = run("rollbacksort", rows, k)
    np.testing.assert_allclose(actual, exact, rtol=1e-7, atol=1e-290)


@pytest.mark.parametrize(
    ("probs", "winners"),
    [
        ([1, 1e-300], [(0, 1), (1, 1e-300)]),
        ([0.5, 1e-200, 1e-100], [(0, 0.5), (2, 0.5e-100), (2, 0.5e-300)]),
        ([1, 1, 1e-30], [(0, 1), (1, 1), (2, 1e-30)]),
    ],
)
def test_a_rank_goes_to_a_row_that_can_hold_it(probs, winners):
    table = pa.table({"id": range(len(probs)), "score": -np.arange(len(probs)), "prob": probs})
    actual = pairs(ptopk.topk(table, len(probs), semantics="u-kranks"), "id", "rank_prob")
    assert actual == [(row, pytest.approx(prob, rel=1e-9, abs=0)) for row, prob in winners]
