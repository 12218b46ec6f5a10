"""League tables against enumeration, sums of pairwise probabilities, and `ranks`."""

import math
from fractions import Fraction
from itertools import accumulate
from statistics import NormalDist

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptopk
from tests import integrals, oracle
from tests.helpers import ADMISSION, cli, table_of

COLUMNS = ["mean_rank", "median_rank", "rank_low", "rank_high", "best_prob"]


def summary(ranks, coverage):
    """Return the values of `COLUMNS`, given one entity's probability at each rank."""
    if not (presence := sum(ranks)):
        return [None, None, None, None, 0]
    reached = [total / presence for total in accumulate(ranks)]
    quantiles = [
        next(rank for rank, total in enumerate(reached, 1) if total >= level - 1e-9)
        for level in (0.5, (1 - coverage) / 2, (1 + coverage) / 2)
    ]
    mean = sum(rank * chance for rank, chance in enumerate(ranks, 1)) / presence
    return [
        pytest.approx(float(mean), abs=1e-9),
        *quantiles,
        pytest.approx(float(ranks[0]), abs=1e-11),
    ]


@pytest.mark.slow
@given(
    oracle.relations(min_rows=1),
    st.sampled_from([0.95, 0.5]),
    st.sampled_from(["equal", "first"]),
    st.sampled_from([{}, {"se": "se", "prob": "prob", "part": "part"}]),
)
@pytest.mark.usefixtures("unthreaded_scan")
def test_against_enumeration(rows, coverage, ties, model):
    table = table_of(rows).append_column("se", [[0] * len(rows)])
    lines = ptopk.league(table, 2, coverage=coverage, ties=ties, **model).to_pylist()
    by_row = oracle.rank_probabilities(oracle.without_ties(rows) if ties == "first" else rows, 7)
    parts = {row.part for row in rows}
    is_whole = all(sum(row.prob for row in rows if row.part == part) == 1 for part in parts)
    assert sorted(line["part"] for line in lines) == sorted(parts)
    assert [line["league_rank"] for line in lines] == list(range(1, len(parts) + 1))
    means = [round(line["mean_rank"] or 99, 8) for line in lines]
    assert means == sorted(means)
    for line in lines:
        part_rows = [number for number, row in enumerate(rows) if row.part == line["part"]]
        ranks = [sum((by_row[row][rank] for row in part_rows), Fraction(0)) for rank in range(7)]
        assert [line[name] for name in COLUMNS] == summary(ranks, coverage)
        assert line["topk_prob"] == pytest.approx(float(sum(ranks[:2])), abs=1e-11)
        loss = sum(
            chance
            * (rows[world[0]].score - sum(rows[row].score for row in world if row in part_rows))
            for chance, world in oracle.worlds(rows)
            if world
        )
        assert line["expected_loss"] == (pytest.approx(float(loss), abs=1e-9) if is_whole else None)
        sucra = is_whole and len(parts) > 1 and (len(parts) - line["mean_rank"]) / (len(parts) - 1)
        assert line["sucra"] == (None if sucra is False else pytest.approx(sucra))


def test_rows_without_parts():
    """Chris is first if neither other accepts, and third if both do."""
    lines = cli("league", ADMISSION).records
    assert list(lines[0]) == [
        "league_rank",
        "name",
        "score",
        "prob",
        *COLUMNS,
        "sucra",
        "expected_loss",
    ]
    assert list(lines[2].values())[1:] == [
        "Chris",
        "0.45",
        "0.4",
        "2.2",
        "2",
        "1",
        "3",
        "0.028",
        "",
        "",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("cells", [1 << 24, 20_000])
def test_normal_scores_against_pairwise_sums_and_ranks(threshold, cells):
    threshold("model.BLOCK_CELLS", cells)
    random = np.random.default_rng(0)
    mean, se = random.normal(size=300).round(1), random.uniform(0, 0.5, 300).round(1)
    table = pa.table({"id": np.arange(300), "score": mean, "se": se})
    result = ptopk.league(table, se="se").sort_by("id")
    pairwise = 1 + integrals.pairwise_normal(mean, se, tie=0.5).sum(axis=0)
    assert result["mean_rank"].to_numpy() == pytest.approx(pairwise, abs=1e-9)
    matrix = np.column_stack(ptopk.ranks(table, 300, se="se").sort_by("id").columns[4:-1])
    assert [list(line.values()) for line in result.select(COLUMNS).to_pylist()] == [
        summary(ranks.tolist(), 0.95) for ranks in matrix
    ]


def test_many_independent_draws_against_pairwise_sums():
    random = np.random.default_rng(1)
    scores = random.normal(random.normal(size=(400, 1)), size=(400, 12)).round(1)
    table = pa.table({"part": np.arange(scores.size) // 12, "score": scores.ravel()})
    result = ptopk.league(table, uniform=True).sort_by("part")
    beaten = [
        (np.sign(np.delete(scores, part, axis=0)[..., None] - part_scores) + 1)
        .mean(axis=(1, 2))
        .sum()
        / 2
        for part, part_scores in enumerate(scores)
    ]
    assert result["mean_rank"].to_numpy() == pytest.approx(1 + np.array(beaten), abs=1e-9)


@pytest.mark.parametrize("centre", [0, 1e9])
def test_the_expected_loss_of_two_normal_scores(centre):
    gap, spread, unit = 1.0, math.hypot(3, 0.5), NormalDist()
    behind = spread * unit.pdf(gap / spread) - gap * unit.cdf(-gap / spread)
    table = pa.table({"score": [centre + gap, centre], "se": [3, 0.5]})
    for ascending in (False, True):
        result = ptopk.league(table, se="se", ascending=ascending)["expected_loss"].to_pylist()
        assert result == pytest.approx([behind, behind + gap], abs=1e-9)


@pytest.mark.parametrize("deviation", [0.3, 2.0])
def test_the_expected_loss_beside_a_log_normal_score(deviation):
    """A certain 1 loses E(X - 1)⁺, and X loses E(1 - X)⁺."""
    unit, mean = NormalDist(), math.exp(deviation**2 / 2)
    end = math.exp(deviation * unit.inv_cdf(0.975))
    table = pa.table({"id": [0, 1], "score": [1, 1], "low": [1, 1 / end], "high": [1, end]})
    result = ptopk.league(table, lower="low", upper="high", level=0.95).sort_by("id")
    above = mean * unit.cdf(deviation) - 0.5
    assert result["expected_loss"].to_pylist() == pytest.approx([above, above - mean + 1], abs=1e-9)


@pytest.mark.parametrize("ascending", [False, True])
def test_the_expected_loss_of_rates(ascending):
    """The larger of a Beta(2, 1) and a uniform rate has the mean 3/4, and the smaller 5/12."""
    table = pa.table({"wins": [1, 0], "games": [1, 0]})
    result = ptopk.league(table, successes="wins", trials="games", ascending=ascending)
    assert result["expected_loss"].to_pylist() == pytest.approx([1 / 12, 1 / 4], abs=1e-10)
    assert result["wins"].to_pylist() == ([0, 1] if ascending else [1, 0])


def test_joint_draws_by_hand(save):
    path = save("site,a,b,c\nx,3,2,1\nx,5,5,0\nx,1,2,3\nx,7,7,7\ny,1,2,\ny,1,2,3\n")
    result = cli("league", path, "--wide", "?", "--by", "site", "--skip-missing", "-l", 2)
    assert result.out.splitlines()[1:] == [
        "1,x,a,1.875,2,1,3,0.458333333333,0.5625,0.5",
        "2,x,b,1.875,2,1,3,0.208333333333,0.5625,0.5",
        "1,y,c,1,1,1,1,0.5,,",
        "2,y,b,1.5,1,1,2,0.5,,",
    ]


@pytest.mark.parametrize("scores", [["2024-01-02", "2024-01-01"], ["inf", "1"]])
def test_a_loss_without_meaning_is_empty(save, scores):
    result = cli("league", save("score,prob\n{},1\n{},1\n".format(*scores)))
    assert (result.column("sucra"), result.column("expected_loss")) == (["1", "0"], ["", ""])


def test_refusals_and_nothing(save):
    large = save(pa.table({"score": np.arange(20_001), "prob": np.ones(20_001)}))
    cli("league", large).assert_error("20,001", "20,000", "--by", code=2)
    cli("league", ADMISSION, "--coverage", 100).assert_error("--coverage", code=2)
    for flags in ([], ["--se", "prob"], ["--wide", "prob"]):
        assert cli("league", save("score,prob\n"), *flags).records == []
        assert "mean" in cli("league", save("score,prob\n"), *flags, "-f", "table").out
