"""Uncertain scores against closed forms, independent integrals and the paper's model."""

import math
from statistics import NormalDist

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ptopk
from tests import integrals, oracle
from tests.helpers import pairs, table_of

COUNTS = {"successes": "wins", "trials": "games"}
INTERVAL = {"lower": "low", "upper": "high"}
PROMISE = {"abs": 1e-9, "rel": 0}


def numbered(**columns):
    return pa.table({"id": np.arange(len(next(iter(columns.values())))), **columns})


def chances(table, k, **options):
    return ptopk.topk(table, k, all=True, **options).sort_by("id")["topk_prob"].to_numpy()


def rank_matrix(table, k, key="id", **options):
    result = ptopk.ranks(table, k, all=True, **options).sort_by(key)
    return np.column_stack([result[f"rank_{rank + 1}"] for rank in range(k)])


def assert_agrees(table, scores, k, exact=None, **options):
    exact = integrals.rank_matrix(scores, k) if exact is None else exact
    presence = np.array([score.prob for score in scores])
    assert (np.abs(chances(table, k, **options) - exact.sum(axis=1)) <= 1e-9 * presence).all()
    assert (np.abs(rank_matrix(table, k, **options) - exact) <= 1e-9 * presence[:, None]).all()
    return exact


@pytest.mark.parametrize(
    ("wins", "games", "published"),
    [
        ([100, 250], [200, 400], [0.001756431312, 0.998243568688]),
        ([15, 13, 19], [61, 54, 72], [0.296329306513, 0.277257277195, 0.426413416291]),
    ],
)
def test_the_closed_forms_that_bayestest_publishes(wins, games, published):
    result = chances(numbered(wins=wins, games=games), 1, **COUNTS)
    assert result == pytest.approx(published, abs=2e-12)


@pytest.mark.parametrize("centre", [0, 1e9, -1e15])
@pytest.mark.parametrize("unit", [1, 1e-3, 1e-12])
def test_two_normal_rows_at_any_scale(centre, unit):
    means = np.array([centre, centre + unit])
    lead = NormalDist().cdf((means[1] - means[0]) / math.hypot(2 * unit, unit / 7))
    table = numbered(score=means, se=[2 * unit, unit / 7])
    assert chances(table, 1, se="se") == pytest.approx([1 - lead, lead], **PROMISE)
    assert chances(table, 1, se="se", ascending=True) == pytest.approx([lead, 1 - lead], **PROMISE)


def test_large_means_with_tiny_deviations_beside_ordinary_rows():
    steps, se = np.array([0, 2, 3, 3]), np.array([1.0, 2.0, 0.5, 0.01])
    exact = integrals.rank_matrix(list(map(integrals.normal, steps, se)), 2).sum(axis=1)
    table = numbered(score=[*(2.0**30 + steps * 2.0**-20), 0.001], se=[*(se * 2.0**-20), 1e-9])
    assert chances(table, 2, se="se") == pytest.approx([*exact, 0], **PROMISE)
    table = numbered(score=2**60 + steps, se=se)
    assert chances(table, 2, se="se") == pytest.approx(exact, **PROMISE)


@pytest.mark.parametrize("seed", range(4))
def test_deviations_over_six_decades(seed):
    random = np.random.default_rng(seed)
    mean, se = random.normal(size=14) * 10.0**-seed, 10 ** random.uniform(-5, 1, 14)
    scores = list(map(integrals.normal, mean, se))
    assert_agrees(numbered(score=mean, se=se), scores, 1 + 3 * seed, se="se")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_rows_that_may_be_absent_or_exclude_each_other(seed):
    random = np.random.default_rng(seed)
    mean, se, part = random.normal(size=12), random.uniform(0.05, 1, 12), random.integers(0, 6, 12)
    prob = random.random(12) ** (4 * seed) / np.bincount(part)[part]
    scores = [
        integrals.normal(*row[:2], prob=row[2], part=row[3])
        for row in zip(mean, se, prob, part, strict=True)
    ]
    table, options = (
        numbered(score=mean, se=se, p=prob, g=part),
        {"se": "se", "prob": "p", "part": "g"},
    )
    exact = assert_agrees(table, scores, 3, **options)
    by_part = np.array([exact[part == number].sum(axis=0) for number in np.unique(part)])
    np.testing.assert_allclose(
        rank_matrix(table, 3, "g", per_part=True, **options), by_part, 0, 1e-9
    )
    winners = ptopk.topk(table, 3, semantics="u-kranks", **options)
    assert winners["id"].to_pylist() == exact.argmax(axis=0).tolist()
    assert winners["rank_prob"].to_numpy() == pytest.approx(exact.max(axis=0), **PROMISE)

    everything = integrals.rank_matrix(scores, 12)
    size_without = [prob[part != label].sum() for label in part]
    siblings = np.bincount(part, prob)[part] - prob
    means = everything @ np.arange(12) + (1 - prob) * size_without + siblings
    result = ptopk.topk(table, 3, semantics="expected-rank", all=True, **options).sort_by("id")
    assert result["expected_rank"].to_numpy() == pytest.approx(means, **PROMISE)


@pytest.mark.parametrize("level", [0.95, 0.68])
def test_asymmetric_intervals_and_scores_at_their_ends(level):
    low, score, high = [0, 1, 0.5, -1, 0.2, 1], [1, 1, 2, 1.5, 1, 1], [2, 3, 2, 2, 5, 3]
    scores = [integrals.interval(*row, level) for row in zip(low, score, high, strict=True)]
    table = numbered(score=score, low=low, high=high)
    exact = assert_agrees(table, scores, 2, level=level, **INTERVAL)
    mirrored = numbered(score=np.negative(score), low=np.negative(high), high=np.negative(low))
    assert_agrees(mirrored, scores, 2, exact, level=level, ascending=True, **INTERVAL)


def test_an_interval_meets_its_three_figures():
    """A certain rival at each figure is beaten as often as that figure says."""
    for rival, beaten in ((2, 0.95), (3, 0.5), (9, 0.05)):
        table = numbered(score=[3, rival], low=[2, rival], high=[9, rival])
        assert chances(table, 1, level="90%", **INTERVAL)[0] == pytest.approx(beaten, **PROMISE)


def test_odds_ratios_are_log_normal():
    mean, se, z = np.array([0.1, 0.5, -0.2]), np.array([0.3, 0.8, 1.2]), NormalDist().inv_cdf(0.975)
    table = numbered(score=np.exp(mean), low=np.exp(mean - z * se), high=np.exp(mean + z * se))
    exact = integrals.rank_matrix(list(map(integrals.normal, mean, se)), 1)[:, 0]
    assert chances(table, 1, **INTERVAL) == pytest.approx(exact, **PROMISE)


def test_margins_and_bare_ends_are_normal():
    z, lead = NormalDist().inv_cdf(0.95), NormalDist().cdf(1 / math.hypot(1, 2))
    table = numbered(score=[1, 0], moe=[z, 2 * z], low=[1 - z, -2 * z], high=[1 + z, 2 * z])
    assert chances(table, 1, margin="moe", level=90)[0] == pytest.approx(lead, **PROMISE)
    result = chances(table.drop_columns("score"), 1, level=0.9, **INTERVAL)
    assert result[0] == pytest.approx(lead, **PROMISE)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [(1, 1), (0.5, 0.5), (80, 220)])
@pytest.mark.parametrize(
    ("wins", "games"),
    [
        ([0, 0, 3, 7, 0], [0, 12, 3, 9, 1]),
        ([0, 3, 1], [10**9] * 3),
        ([10**9, 10**9 - 2, 10**6], [10**9, 10**9, 10**6]),
        ([50_000_479, 49_991_721, 5], [10**9, 10**9, 100]),
    ],
)
def test_rates(wins, games, prior):
    scores = [integrals.rate(*row, prior) for row in zip(wins, games, strict=True)]
    exact = assert_agrees(numbered(wins=wins, games=games), scores, 2, prior=prior, **COUNTS)
    losses = numbered(wins=np.subtract(games, wins), games=games)
    assert_agrees(losses, scores, 2, exact, prior=prior[::-1], ascending=True, **COUNTS)


@pytest.mark.parametrize(
    "options", [{"se": "high"}, {"se": "low"}, INTERVAL, {"successes": "low", "trials": "high"}]
)
@pytest.mark.parametrize(("rows", "k"), [(7, 3), (5000, 1), (5000, 2500)])
def test_equal_rows_share_the_places(options, rows, k):
    table = numbered(score=np.ones(rows), low=np.zeros(rows), high=np.full(rows, 5.0))
    assert chances(table, k, **options) == pytest.approx(k / rows, **PROMISE)
    assert ptopk.topk(table, k, **options)["id"].to_pylist() == list(range(k))


@pytest.fixture(scope="module")
def many():
    random, rows = np.random.default_rng(1), 6000
    games = np.round(10 ** random.uniform(0, 4, rows))
    score, se = random.normal(size=rows).round(2), random.uniform(0, 0.8, rows).round(1)
    return numbered(
        score=score, se=se, low=score - se, high=score + se * random.uniform(0.7, 1.5, rows),
        games=games, wins=random.binomial(games.astype(int), 0.05), group=np.arange(rows) % 3,
    )  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"se": "se"}, INTERVAL, COUNTS])
@pytest.mark.parametrize("k", [1, 40])
def test_probabilities_sum_to_k_and_pruning_changes_nothing(many, options, k):
    everything = ptopk.topk(many, k, all=True, **options)
    assert math.fsum(everything["topk_prob"].to_pylist()) == pytest.approx(k, abs=1e-8)
    for flags, count in (
        ({}, k),
        ({"limit": 60}, 60),
        (
            {"semantics": "pt-k", "threshold": 0.003},
            (everything["topk_prob"].to_numpy() >= 0.003).sum(),
        ),
    ):
        result = pairs(ptopk.topk(many, k, **options, **flags), "id", "topk_prob")
        assert result == [
            (i, pytest.approx(p, abs=1e-11))
            for i, p in pairs(everything[:count], "id", "topk_prob")
        ]


def test_a_row_among_many_light_ones():
    random = np.random.default_rng(2)
    mean, se = random.normal(size=500), random.uniform(0.2, 0.8, 500)
    result = ptopk.topk(numbered(score=mean, se=se), 5, se="se")
    scores = list(map(integrals.normal, mean, se))
    exact = integrals.rank_probabilities(scores, result["id"][4].as_py(), 5, cut_at_others=False)
    assert result["topk_prob"][4].as_py() == pytest.approx(exact.sum(), **PROMISE)


@pytest.mark.slow
@pytest.mark.parametrize("semantics", ["global-topk", "u-kranks", "expected-rank"])
def test_groups_are_separate_queries(many, semantics):
    options = {"se": "se", "semantics": semantics, "columns": "id"}
    alone = [ptopk.topk(many, 4, where=f"group={number}", **options) for number in range(3)]
    assert ptopk.topk(many, 4, by="group", **options) == pa.concat_tables(alone)


def test_expected_ranks_are_sums_of_pairwise_probabilities(many):
    table = many[:400]
    mean, se = table["score"].to_numpy(), table["se"].to_numpy()
    beats = integrals.pairwise_normal(mean, se, tie=0.0)
    result = ptopk.topk(table, 1, se="se", semantics="expected-rank", all=True).sort_by("id")
    assert result["expected_rank"].to_numpy() == pytest.approx(beats.sum(axis=0), **PROMISE)


@pytest.mark.slow
@settings(max_examples=40)
@given(oracle.relations(min_rows=1), st.integers(1, 4), st.sampled_from(["equal", "first"]))
@pytest.mark.usefixtures("unthreaded_scan")
def test_widths_of_zero_are_the_paper_s_model(rows, k, ties):
    table = table_of(rows).append_column("se", [[0] * len(rows)])
    options = {"se": "se", "prob": "prob", "part": "part", "ties": ties}
    rows = oracle.without_ties(rows) if ties == "first" else rows
    exact = np.array(oracle.rank_probabilities(rows, k), dtype=float)
    np.testing.assert_allclose(rank_matrix(table, k, **options), exact, 0, 1e-11)
    np.testing.assert_allclose(chances(table, k, **options), exact.sum(axis=1), 0, 1e-11)
    means = ptopk.topk(table, k, semantics="expected-rank", all=True, **options).sort_by("id")
    for number, result in pairs(means, "id", "expected_rank"):
        assert result == pytest.approx(float(oracle.expected_rank(rows, {number})), abs=1e-11)


def test_widths_of_zero_at_size():
    random = np.random.default_rng(3)
    table = numbered(
        score=random.integers(0, 300, 4000), prob=random.random(4000) / 4,
        part=np.arange(4000) // 4, se=np.zeros(4000),
    )  # fmt: skip
    result = chances(table, 200, se="se", prob="prob", part="part")
    assert result == pytest.approx(chances(table, 200), **PROMISE)


def test_equal_probabilities_go_by_the_better_median():
    """The means of these rates are in the other order."""
    table = numbered(wins=[0, 10], games=[2, 48])
    assert ptopk.topk(table, 2, **COUNTS)["id"].to_pylist() == [1, 0]


# Rows and k for: a tabulated window with bounds on the rows; a bisected one with power sums; and
# the characteristic function without either.
SIZES = pytest.mark.parametrize(("rows", "k"), [(80, 3), (520, 3), (60, 20)])


def assert_last_member_agrees(table, scores, k, **options):
    result = ptopk.topk(table, k, quiet=True, **options)
    row = result["id"][k - 1].as_py()
    exact = integrals.rank_probabilities(scores, row, k, cut_at_others=False, own_cuts=0)
    assert result["topk_prob"][k - 1].as_py() == pytest.approx(exact.sum(), **PROMISE)
    ranks = ptopk.ranks(table, k, quiet=True, **options)
    [line] = [line for line in ranks.to_pylist() if line["id"] == row]
    assert [line[f"rank_{rank + 1}"] for rank in range(k)] == pytest.approx(exact, **PROMISE)


@pytest.mark.slow
@SIZES
@pytest.mark.parametrize("fewest", [300, 60_000])
def test_many_rates(rows, k, fewest):
    """The successes lie on both sides of 100, or of 10,000, where other formulas begin."""
    random = np.random.default_rng(0)
    games = random.integers(fewest, 4 * fewest, rows)
    wins = random.binomial(games, 0.12)
    scores = list(map(integrals.rate, wins, games))
    assert_last_member_agrees(numbered(wins=wins, games=games), scores, k, **COUNTS)


@pytest.mark.slow
@SIZES
def test_many_asymmetric_intervals(rows, k):
    random = np.random.default_rng(0)
    score, below = random.normal(size=rows), random.uniform(0.6, 1.2, rows)
    low, high = score - below, score + below * random.uniform(0.5, 2, rows)
    scores = list(map(integrals.interval, low, score, high))
    assert_last_member_agrees(numbered(score=score, low=low, high=high), scores, k, **INTERVAL)
