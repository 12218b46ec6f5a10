"""Inputs that must not take much more work than ordinary ones, and an end to any other."""

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from ptopk.algorithms.quadrature import values
from ptopk.inputs.scores.normal import Normal
from tests import integrals
from tests.helpers import cli
from tests.spies import spy

COUNTS = {"successes": "wins", "trials": "games"}


def with_work(monkeypatch, function, *args, **options):
    """Return the result in input order, and how many parts were evaluated at a panel's nodes."""
    with monkeypatch.context() as patch:
        calls = spy(patch, values, "at_nodes")
        result = function(*args, quiet=True, **options).sort_by("id")
    return result, sum(len(args[1]) for args, _ in calls)


@pytest.mark.parametrize(
    ("wins", "games", "second"),
    [
        # By Gauss's rule on the Beta densities, with 45 digits.
        ([3_000_000, 3_002_000], 10**7, 0.83541996689513),
        ([3 * 10**14, 3 * 10**14 + 2 * 10**7], 10**15, 0.83544300470756),
        ([5 * 10**13, 5 * 10**13 + 6_500_000, 5 * 10**13 - 3_000_000], 10**14, 0.775501345196),
    ],
)
def test_huge_counts(monkeypatch, wins, games, second):
    table = pa.table({"id": range(len(wins)), "wins": wins, "games": [games] * len(wins)})
    result, work = with_work(monkeypatch, ptopk.topk, table, 1, all=True, **COUNTS)
    assert result["topk_prob"][1].as_py() == pytest.approx(second, abs=2e-11)
    assert work < 50


def test_many_huge_counts_are_as_their_normal_limit():
    """At one half the skew is 0, and the next term is a billionth."""
    wins, games = np.random.default_rng(0).binomial(10**9, 0.5, 1500), 10**9
    table = pa.table({"wins": wins, "games": [games] * 1500, "se": [(games + 3) ** 0.5 / 2] * 1500})
    rates = ptopk.topk(table, 150, **COUNTS)["topk_prob"].to_numpy()
    limit = ptopk.topk(table, 150, score="wins", se="se")["topk_prob"].to_numpy()
    assert rates == pytest.approx(limit, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("narrow", [0, 1e-7])
@pytest.mark.parametrize(("command", "rows"), [("expected-rank", 1000), ("league", 300)])
def test_half_of_the_scores_all_but_certain(monkeypatch, command, rows, narrow):
    random = np.random.default_rng(0)
    score, se = random.normal(size=rows).round(3), random.uniform(0.2, 0.8, rows)
    half = np.where(np.arange(rows) % 2, se, narrow)
    table = pa.table({"id": np.arange(rows), "score": score, "se": se, "half": half})
    function, options, column, tie, first = (
        (ptopk.league, {}, "mean_rank", 0.5, 1)
        if command == "league"
        else (ptopk.topk, {"semantics": command, "all": True}, "expected_rank", 0.0, 0)
    )
    result, work = with_work(monkeypatch, function, table, se="half", **options)
    exact = first + integrals.pairwise_normal(score, half, tie).sum(axis=0)
    assert result[column].to_numpy() == pytest.approx(exact, abs=1e-9)
    assert work < 5 * with_work(monkeypatch, function, table, se="se", **options)[1]


@pytest.mark.slow
def test_scores_at_the_ends_of_their_intervals(monkeypatch):
    random, rows = np.random.default_rng(0), 100
    score, width = random.normal(size=rows), random.uniform(0.4, 1.6, rows)
    low, high = score - width * (np.arange(rows) % 2), score + width * (1 - np.arange(rows) % 2)
    table = pa.table({"id": np.arange(rows), "score": score, "low": low, "high": high})
    options = {"lower": "low", "upper": "high", "all": True}
    result, work = with_work(monkeypatch, ptopk.ranks, table, 60, **options)
    assert work < 250 * rows  # every row in every other's fine panels would be 2,000 for each
    scores = list(map(integrals.interval, low, score, high))
    row = int(np.argsort(score)[60])
    exact = integrals.rank_probabilities(scores, row, 60, cut_step=1.0)
    assert [result[f"rank_{n}"][row].as_py() for n in range(1, 61)] == pytest.approx(
        exact, abs=1e-9
    )


def test_what_cannot_be_resolved_ends_in_an_error(save, monkeypatch):
    """The second row's density is made to disagree with its tails."""
    density = Normal.density
    monkeypatch.setattr(
        Normal, "density", lambda self, rows, x: density(self, rows, x) * (1 + (rows == 1) / 100)
    )
    result = cli(save("score,se\n2,1\n1,1\n"), "--se", "se", "-k", 1)
    result.assert_error("input.csv, line 3", "cannot be integrated", "--where")


def test_a_count_that_is_never_resolved_ends_in_an_error(save, threshold):
    threshold("algorithms.quadrature.nodes._COUNT_ROUGHNESS", -1.0)
    cli(save("score,se\n2,1\n1,1\n"), "--se", "se", "-k", 1).assert_error("cannot be integrated")
