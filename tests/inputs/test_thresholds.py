"""Both sides of each size threshold of the models, through the public functions."""

from functools import partial

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from ptopk.synthetic import generate
from tests import integrals
from tests.both_sides import (
    HUGE,
    Blocks,
    Switch,
    assert_sides_agree,
    each,
    numbers,
    spying,
)

RATE, BETA = "inputs.scores.rate.", "inputs.scores.logit_beta."
COUNTS = {"successes": "wins", "trials": "games"}


def rows(function, *args, count=600, **options):
    [table] = generate(count, exclusive=0.5, max_part=4, seed=1)
    return numbers(function(table, *args, **options))


def uniform(count=20_000):
    score = np.random.default_rng(0).normal(size=count)
    return numbers(
        ptopk.topk(pa.table({"part": np.arange(count) // 4, "score": score}), 3, uniform=True)
    )


def normal(function, *args, count=40, narrowest=0.1, **options):
    random = np.random.default_rng(0)
    table = pa.table(
        {"score": random.normal(size=count), "se": np.geomspace(narrowest, 0.6, count)}
    )
    return numbers(function(table, *args, se="se", **options).sort_by("score"))


def rates(wins, games):
    table = pa.table({"id": range(len(wins)), "wins": wins, "games": games})
    return ptopk.topk(table, 1, all=True, **COUNTS).sort_by("id")["topk_prob"].to_numpy()


def order_of_medians():
    """Every row is in the top k, so the medians decide."""
    table = pa.table(
        {"wins": np.arange(40, 140), "games": np.arange(40, 140) * 3 + np.arange(100) % 7}
    )
    return numbers(ptopk.topk(table, 100, **COUNTS))


def long_draws(function, *args, **options):
    """Parts are missing from some draws, so that the blocks are padded."""
    random = np.random.default_rng(0)
    draw, part = np.indices((30, 40)).reshape(2, -1)
    table = pa.table({"draw": draw, "part": part, "score": random.integers(0, 30, len(part))})
    table = table.filter(random.random(len(part)) < 0.95)
    return numbers(function(table, *args, draw="draw", skip_missing=True, quiet=True, **options))


SOME_RATES = partial(rates, [500, 520, 470], [2000, 2100, 1900])


@each(
    Blocks(
        "model.BLOCK_CELLS",
        HUGE,
        100,
        "inputs.draws.model.RankBlock",
        partial(long_draws, ptopk.ranks, 40),
    ),
    Blocks(
        "inputs.rows.model._BATCH_ROWS",
        HUGE,
        50,
        "algorithms.ranked.Ranked.select",
        partial(rows, ptopk.topk, 9, semantics="expected-rank", all=True),
    ),
    Switch(
        "inputs.rows.uniform._STRIDE",
        HUGE,
        101,
        "inputs.rows.uniform.cutoff_for",
        uniform,
        when=lambda keys, *_: len(keys) > 1,
    ),
    Blocks(
        "inputs.draws.long_worlds._BLOCK_CELLS",
        HUGE,
        100,
        "inputs.draws.tally.Tally.add",
        partial(long_draws, ptopk.league, 5),
    ),
    Switch(
        "inputs.draws.model._SPARSE",
        HUGE,
        1e-9,
        "inputs.draws.model.sparse_winners",
        partial(long_draws, ptopk.topk, 35, semantics="u-kranks"),
    ),
    Switch(BETA + "_HUGE_COUNT", HUGE, 100, BETA + "_cumulant_series", SOME_RATES),
    Switch(BETA + "_NEARLY_NORMAL_COUNT", HUGE, 100, BETA + "_nearly_normal_survival", SOME_RATES),
    Switch(RATE + "_SKEWED_COUNT", 30, HUGE, RATE + "scipy.special.betaincinv", order_of_medians),
    Blocks(
        "inputs.scores.model._LIKELY_WINNER",
        0.0,
        1.0,
        "inputs.scores.model.RankBlock",
        partial(normal, ptopk.topk, 6, count=300, semantics="u-kranks"),
    ),
)
def test_both_sides(case):
    assert_sides_agree(case, atol=1e-10)


@pytest.mark.parametrize(
    ("constant", "size", "work"),
    [
        ("semantics.league._CHUNK_CELLS", 100, partial(rows, ptopk.league, 5, count=200)),
        ("util.arrays._SLICE", 50, partial(rows, ptopk.topk, 9, semantics="expected-rank")),
        ("inputs.rows.shortlist._SORTED_OUTRIGHT", 512, partial(rows, ptopk.topk, 9, count=3000)),
    ],
)
def test_a_small_size_gives_the_same_result(threshold, constant, size, work):
    expected = work()
    threshold(f"{constant}", size)
    np.testing.assert_allclose(work(), expected, 0, 1e-10)


def _counts_on_threads(function, items, threads):
    return function.__name__ == "count_parts" and threads > 0


@pytest.mark.parametrize(("files", "is_threaded"), [(1, False), (3, True)])
def test_the_parts_of_several_pieces_are_counted_on_threads(
    save, tmp_path, monkeypatch, files, is_threaded
):
    """Each of the parts has one row in each file, and the first has the best of every file."""
    monkeypatch.setattr("ptopk.util.parallel.cores", lambda: 2)
    for file in range(files):
        save(pa.table({"part": [1, 2], "score": [2 * file + 1, 2 * file]}), f"{file}.parquet")
    with spying("util.parallel.ordered_map", _counts_on_threads) as calls:
        result = ptopk.topk(tmp_path, 1, uniform=True, per_part=True)
    assert bool(calls) == is_threaded
    assert result["topk_prob"].to_pylist() == pytest.approx([(files + 1) / (2 * files)], rel=1e-12)


@pytest.mark.parametrize(("failures", "is_nudged"), [(999, False), (1000, True)])
def test_large_whole_counts_avoid_scipy_s_binomial_series(failures, is_nudged):
    wins, games = [30, 36], [30 + failures, 36 + failures]
    with spying(BETA + "scipy.special.betainc", lambda a, b, x: (b % 1).any()) as calls:
        result = rates(wins, games)
    assert bool(calls) == is_nudged
    exact = integrals.rank_matrix(list(map(integrals.rate, wins, games)), 1)[:, 0]
    np.testing.assert_allclose(result, exact, 0, 1e-10)


@pytest.mark.parametrize("wins", [13, 14, 15])
def test_counts_on_both_sides_of_stirling_s_series(wins):
    """The series starts at 15. Beta(a, 1) beats a uniform rate with the chance a / (a + 1)."""
    result = rates([wins, 0], [wins, 0])
    np.testing.assert_allclose(result, [(wins + 1) / (wins + 2), 1 / (wins + 2)], 0, 1e-11)


@pytest.mark.parametrize(("limit", "is_selected"), [(19, True), (20, False)])
def test_a_short_answer_is_selected_before_it_is_sorted(limit, is_selected):
    options = {"count": 40, "semantics": "expected-rank"}
    with spying("semantics.answer._near_the_top") as calls:
        result = rows(ptopk.topk, limit, **options)
    assert bool(calls) == is_selected
    np.testing.assert_array_equal(result, rows(ptopk.topk, 40, **options)[:limit])


def test_tallies_wait_until_the_groups_may_have_doubled():
    scores = np.random.default_rng(0).normal(size=(2, 200))
    counts = []
    for site in (np.zeros(200, int), np.arange(200) // 5):
        table = pa.table({"a": scores[0], "b": scores[1], "site": site})
        pieces = [("read.formats.pieces.WIDE_PIECE_CELLS", 30)]
        with spying("inputs.draws.wide.WideTally.compact", constants=pieces) as calls:
            result = ptopk.topk(table, 1, wide="?", by="site", all=True).sort_by(
                [("part", "ascending"), ("site", "ascending")]
            )
        counts.append(len(calls))
        wins = np.bincount(site, scores[0] > scores[1]) / np.bincount(site)
        np.testing.assert_allclose(result["topk_prob"], [*wins, *(1 - wins)], 0, 1e-13)
    assert counts[0] > 2 * counts[1] > 0


@pytest.mark.parametrize("impossible", [0, 60])
def test_parts_keep_their_ranks_when_each_has_one_contender(impossible):
    """The rows that cannot exist leave wide gaps between the numbers of the others' parts."""
    table = pa.table(
        {
            "part": [0, 0, *range(1, impossible + 1), impossible + 2, impossible + 1],
            "score": [1, 2, *[0] * impossible, 9, 8],
            "prob": [0.5, 0.0, *[0.0] * impossible, 0.9, 0.5],
        }
    )
    ranks = ptopk.ranks(table, 2, per_part=True, all=True)[:3]
    league = ptopk.league(table)[:3]
    for result, first in ((ranks, "rank_1"), (league, "best_prob")):
        assert result["part"].to_pylist() == [impossible + 2, impossible + 1, 0]
        assert result[first].to_pylist() == pytest.approx([0.9, 0.05, 0.025], rel=1e-11)
