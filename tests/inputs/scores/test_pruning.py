"""The bounds that spare rows their integration, against all rows' results and closed forms."""

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from ptopk.algorithms.quadrature import background
from ptopk.algorithms.quadrature.distributions import Distributions
from ptopk.inputs.scores.logit_beta import LogitBeta
from ptopk.report import Report
from tests import integrals
from tests.spies import spy

MEAN_RANK = {"semantics": "expected-rank", "quiet": True}


def estimates(rows, seed=0):
    """Return estimates with equal rows, equal scores of different errors, and certain ties."""
    random = np.random.default_rng(seed)
    score = np.round(random.normal(size=rows) * 4) / 4
    se = random.choice([0, 0.02, 0.3, 0.3, 0.3, 1.5], rows)
    number = np.arange(rows)
    more = {"p": random.uniform(0.8, 1, rows), "half": random.uniform(0.4, 0.5, rows)}
    return pa.table({"id": number, "score": score, "se": se, "pair": number // 2, **more})


def with_count(table, k, **options):
    report = Report(quiet=True)
    answer = ptopk.topk(table, k, report=report, **options)
    return answer, report.record.facts["rows integrated"]


@pytest.mark.parametrize("leaders", [1, 6])
@pytest.mark.parametrize("ascending", [False, True])
@pytest.mark.parametrize("options", [{}, {"prob": "p"}, {"prob": "half", "part": "pair"}])
def test_expected_ranks_of_the_leaders_are_sums_of_pairwise_probabilities(
    threshold, leaders, ascending, options
):
    """With one leader for each place, some of the answer is only found in the second round."""
    threshold("inputs.scores.model._LEADERS_PER_PLACE", leaders)
    table = estimates(400)
    score, se = (table[name].to_numpy() for name in ("score", "se"))
    prob = table[options["prob"]].to_numpy() if options else np.ones(400)
    part = table["pair" if "part" in options else "id"].to_numpy()
    is_rival = part[:, None] != part
    beats = integrals.pairwise_normal(-score if ascending else score, se, tie=0.0) * is_rival
    siblings = prob @ ~is_rival - prob
    exact = prob * (prob @ beats) + (1 - prob) * (prob @ is_rival) + siblings

    result, integrated = with_count(table, 7, se="se", ascending=ascending, **MEAN_RANK, **options)
    assert integrated < 350
    np.testing.assert_allclose(result["expected_rank"], np.sort(exact)[:7], 0, 1e-9)
    np.testing.assert_allclose(result["expected_rank"], exact[result["id"]], 0, 1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"se": "se", "ties": "first"},
        {"se": "se", "by": "site", "limit": 1},
        {"se": "se", "prob": "half", "part": "pair", "per_part": True},
        {"lower": "low", "upper": "high", "ascending": True},
        {"successes": "wins", "trials": "games", "shrink": True},
    ],
)
def test_pruning_changes_no_expected_rank(options):
    table, random = estimates(240, seed=1), np.random.default_rng(1)
    score, se = (table[name].to_numpy() for name in ("score", "se"))
    games = random.choice([0, 2, 30, 5000], 240)
    more = {"low": score - se, "high": score + 3 * se, "site": np.arange(240) % 3, "games": games}
    more["wins"] = random.binomial(games, random.beta(4, 9, 240))
    table = pa.table(table.to_pydict() | more)
    (result, pruned), (whole, every) = (
        with_count(table, 3, no_prune=no_prune, **MEAN_RANK, **options)
        for no_prune in (False, True)
    )
    assert pruned < every == 240
    assert result.drop_columns("expected_rank") == whole.drop_columns("expected_rank")
    np.testing.assert_allclose(result["expected_rank"], whole["expected_rank"], 0, 1e-10)


def test_expected_ranks_of_rates_and_intervals_are_those_of_the_independent_integral():
    counts = [(0, 0), (1, 2), (1, 2), (9, 30), (1400, 5000), (1500, 5000)]
    ends = [(0, 0, 2), (0.3, 1, 1.1), (0.9, 1, 1.1), (-3, 0.5, 4)]
    for rows, names, score in (
        (counts, ("successes", "trials"), integrals.rate),
        (ends, ("lower", "score", "upper"), integrals.interval),
    ):
        table = pa.table([range(len(rows)), *zip(*rows, strict=True)], ["id", *names])
        exact = integrals.rank_matrix([score(*row) for row in rows], len(rows)) @ range(len(rows))
        result = ptopk.topk(table, 9, **MEAN_RANK, **{name: name for name in names}).sort_by("id")
        np.testing.assert_allclose(result["expected_rank"], exact, 0, 1e-9)


@pytest.mark.parametrize("ascending", [False, True])
@pytest.mark.parametrize("k", [16, 40, 110])
def test_a_large_k_in_a_small_group(k, ascending):
    table = estimates(120, seed=2)
    options = {"se": "se", "prob": "p", "ascending": ascending, "quiet": True}
    result, integrated = with_count(table, k, **options)
    whole = ptopk.topk(table, k, all=True, **options)
    assert integrated < 2 * k + 15
    assert result["id"] == whole["id"][:k]
    np.testing.assert_allclose(result["topk_prob"], whole["topk_prob"][:k], 0, 1e-10)


def test_a_large_k_against_the_independent_integral():
    random = np.random.default_rng(3)
    score, se = random.normal(size=30), random.uniform(0.3, 0.6, 30)
    result = ptopk.topk(pa.table({"id": range(30), "score": score, "se": se}), 17, se="se")
    scores = list(map(integrals.normal, score, se))
    for line in result.to_pylist()[::8]:
        exact = integrals.rank_probabilities(scores, line["id"], 17, cut_at_others=False).sum()
        assert line["topk_prob"] == pytest.approx(exact, abs=1e-9)


def test_equal_rows_are_integrated_once(monkeypatch):
    """Rows of different probabilities are not equal, and a difference of 1e-15 changes nothing."""
    kind = np.random.default_rng(4).geometric(0.5, 3000)
    table = pa.table({"id": range(3000), "score": kind / 3, "se": 1 / kind, "one": np.ones(3000)})
    table = table.sort_by("score").append_column("nearly", [1 - np.arange(3000) % 2 * 1e-15])
    calls, options = spy(monkeypatch, background, "power_sums"), {"se": "se", "quiet": True}
    once, integrated = with_count(table, 20, prob="one", **options)
    assert integrated <= kind.max()
    assert max(args[3].max(initial=0) for args, _ in calls if len(args) > 3) > 100
    apart, integrated = with_count(table, 20, prob="nearly", **options)
    assert integrated > 20
    np.testing.assert_allclose(once["topk_prob"], apart["topk_prob"], 0, 1e-10)


@pytest.mark.parametrize("width", [1e-6, 0.02, 0.5, 7.0, 30.0])
def test_the_shared_terms_of_a_panel_give_each_rate_its_own_density(width):
    """The largest counts and the widest panels are beyond the limits of the shared terms."""
    a, b = (
        np.array(counts, float)
        for counts in ([0.5, 3, 40, 900, 9, 3e6], [0.5, 1, 900, 40, 1e12, 1e7])
    )
    rates, each = LogitBeta(a, b), np.arange(6)
    nodes = each, rates.anchor - width / 3, np.full(6, width), each
    expected = Distributions.density_at_nodes(rates, *nodes)
    np.testing.assert_allclose(rates.density_at_nodes(*nodes), expected, 2e-12, 1e-30)
