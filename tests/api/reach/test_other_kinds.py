"""`cutoff` of uncertain scores against SciPy's tails, and of draws against sorting."""

from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest
import scipy.stats

import ptopk
from tests.api.reach.definition import CHANCES, assert_agrees_with_at, expected_lines, lines_of

SOME_CHANCES = [0.999, 0.9, 0.5, 0.1, 1e-5]


def at_least(k, masses):
    """Return the probability that k or more of some independent events happen."""
    counts = np.ones(1)
    for mass in masses:
        counts = np.convolve(counts, [1 - mass, mass])
    return counts[k:].sum()


def assert_lines(table, reached, **group):
    """Check lines of a continuous score, where each chance is met exactly."""
    lines = [line for line in table.to_pylist() if group.items() <= line.items()]
    assert lines
    for line in lines:
        assert line["reach_prob"] == pytest.approx(reached(line["value"]), abs=1e-9)
        assert line["chance"] in (None, pytest.approx(line["reach_prob"], abs=1e-9))


@pytest.mark.parametrize("ascending", [False, True])
@pytest.mark.parametrize(("rows", "k"), [(5, 1), (5, 5), (400, 1), (400, 12)])
def test_estimates_against_products_of_normal_tails(rows, k, ascending):
    rng = np.random.default_rng(rows)
    mean, se = rng.normal(50, 3, (2, rows)), rng.uniform(0.1, 2, (2, rows))
    table = pa.table({"site": np.repeat([0, 1], rows), "score": mean.ravel(), "se": se.ravel()})
    options = {"se": "se", "ascending": ascending, "chance": SOME_CHANCES, "quiet": True}
    found = ptopk.cutoff(table, k, at=[0, 45, 55, 99], by="site", **options)
    for site in (0, 1):
        scores = scipy.stats.norm(mean[site], se[site])
        tail = scores.cdf if ascending else scores.sf
        assert_lines(found, lambda value, tail=tail: at_least(k, tail(value)), site=site)
    assert_agrees_with_at(ptopk.cutoff, table, k, **options)


def test_estimates_that_may_not_be_real_and_exclude_each_other():
    mean, prob = np.array([5, 4, 3, 6.0]), np.array([0.5, 0.5, 0.9, 0.2])
    table = pa.table({"score": mean, "se": [1] * 4, "prob": prob, "part": [1, 1, 2, 3]})
    options = {"se": "se", "prob": "prob", "part": "part", "quiet": True}
    found = ptopk.cutoff(table, 2, chance=[0.95, 0.9, 0.1], at=4, **options)

    def reached(value):
        return at_least(2, np.add.reduceat(prob * scipy.stats.norm.sf(value, mean), [0, 2, 3]))

    assert lines_of(found)[0] == (None, None)  # Two parts are present with a probability of 0.92.
    assert_lines(found[1:], reached)


def test_a_certain_score_among_estimates_is_a_step():
    table = pa.table({"score": [0.0, 0.3], "se": [1, 0]})
    found = ptopk.cutoff(table, 1, se="se", chance=[1, 0.5, 0.1], at=0.3, quiet=True)
    decile = pytest.approx(scipy.stats.norm.isf(0.1))
    assert lines_of(found) == [(0.3, 1), (0.3, 1), (decile, 0.1), (0.3, 1)]


def test_ratios():
    table = pa.table({"score": [2, 1.5], "low": [1, 1], "high": [4, 2.25]})
    options = {"lower": "low", "upper": "high", "ratio": True, "quiet": True}
    scores = scipy.stats.lognorm(np.log([2, 1.5]) / scipy.stats.norm.isf(0.025), scale=[2, 1.5])
    found = ptopk.cutoff(table, 1, chance=SOME_CHANCES, at=[-1, 0, 2], **options)
    assert_lines(found, lambda value: at_least(1, scores.sf(value)))


@pytest.mark.parametrize("ascending", [False, True])
def test_rates(ascending):
    won, tried = np.array([0, 3, 40, 9]), np.array([5, 10, 100, 9])
    options = {"successes": "won", "trials": "tried", "ascending": ascending, "prior": "1,1"}
    table = pa.table({"won": won, "tried": tried})
    found = ptopk.cutoff(table, 2, chance=SOME_CHANCES, at=[-1, 0, "40%", 1, 2], **options)
    rates = scipy.stats.beta(1 + won, 1 + tried - won)
    assert_lines(found, lambda value: at_least(2, (rates.cdf if ascending else rates.sf)(value)))


def test_a_leader_by_luck_gets_the_note_on_shrinkage():
    table = pa.table({"won": [2] + [300] * 40, "tried": [2] + [1000] * 40})
    ptopk.cutoff(table, 1, successes="won", trials="tried", report=(run := {}))
    assert [note["code"] for note in run["notes"]] == ["needs-shrink"]


def test_means_of_observations():
    marks = np.random.default_rng(0).normal(size=(3, 6)).round(2)
    table = pa.table({"part": np.repeat(list("abc"), 6), "score": marks.ravel()})
    lines = ptopk.topk(table, 3, mean=True, quiet=True)
    means = scipy.stats.norm(lines["mean_score"], lines["mean_se"])
    found = ptopk.cutoff(table, 2, mean=True, chance=SOME_CHANCES[1:4], at=0, quiet=True)
    assert_lines(found, lambda value: at_least(2, means.sf(value)))


@pytest.mark.parametrize("sign", [1, -1])
def test_paired_means(sign):
    """The first column is always the best, so the cut-off is its own mean."""
    marks = 1000 + np.random.default_rng(0).normal(size=20)
    table = pa.table({"a": marks, "b": marks - sign})
    found = ptopk.cutoff(table, 1, mean=True, wide="?", ascending=sign < 0, quiet=True)
    mean = scipy.stats.t(19, marks.mean(), scipy.stats.sem(marks))
    tail = mean.sf if sign > 0 else mean.cdf
    assert tail(found["value"].to_numpy()) == pytest.approx([0.9, 0.5, 0.1], abs=0.01)


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize(("k", "sign"), [(1, 1), (3, -1), (5, 1), (7, 1)])
def test_draws_against_sorting(k, sign, is_long):
    rng, at = np.random.default_rng(k), [-1, 3, 4.5, 9]
    scores, is_absent = rng.integers(0, 10, (50, 6)), rng.random((50, 6)) < 0.2
    is_absent[:, 0], weight = False, rng.integers(1, 4, 50)
    if is_long:
        draw, part = np.nonzero(~is_absent)
        columns = {"draw": draw, "part": part, "score": scores[draw, part], "w": weight[draw]}
    else:
        columns = {f"x{n}": pa.array(scores[:, n], mask=is_absent[:, n]) for n in range(6)}
        columns["w"] = weight
    options = {"draw": "draw"} if is_long else {"wide": "x*"}
    options |= {"weight": "w", "skip_missing": True, "ascending": sign < 0, "quiet": True}
    found = ptopk.cutoff(pa.table(columns), k, chance=CHANCES, at=at, **options)
    outcomes = []
    for own, gaps, times in zip(scores, is_absent, weight.tolist(), strict=True):
        ranked = sorted(own[~gaps].tolist(), reverse=sign > 0)
        outcomes.append((Fraction(times, int(weight.sum())), (ranked + [None] * k)[k - 1]))
    assert lines_of(found) == expected_lines(outcomes, at, sign)
