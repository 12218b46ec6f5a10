"""Pruning never changes an answer."""

import math

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from ptopk.inputs.rows.scored import ScoredRows
from ptopk.inputs.rows.shortlist import Shortlist, mass_needed
from ptopk.options import Query
from ptopk.synthetic import generate
from tests.both_sides import set_constant
from tests.helpers import cli, close_to, pairs


def arranged(table, order):
    if order == "shuffled":
        return table
    return table.sort_by([("score", order)])


def rows_of(sort_key, prob):
    each = np.arange(len(sort_key))
    return ScoredRows(pa.table({"id": each}), each, sort_key=np.asarray(sort_key, float), prob=prob)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["shuffled", "ascending", "descending"])
@pytest.mark.parametrize("piece_rows", [14, 600, 100_000])
@pytest.mark.parametrize("decimals", [15, 2])
def test_pruned_and_unpruned_runs_agree(monkeypatch, order, piece_rows, decimals):
    [table] = generate(3000, exclusive=0.4, max_part=5, seed=1)
    table = arranged(
        table.set_column(1, "score", [table["score"].to_numpy().round(decimals)]), order
    )
    for options in ({}, {"ascending": True, "limit": 40}, {"per_part": True}):
        key = "part" if "per_part" in options else "id"
        full = pairs(ptopk.topk(table, 20, no_prune=True, **options), key, "topk_prob")
        with monkeypatch.context() as patch:
            set_constant(patch, "read.formats.arrow.PIECE_ROWS", piece_rows)
            assert pairs(ptopk.topk(table, 20, **options), key, "topk_prob") == close_to(full)


@pytest.mark.parametrize("late", [0.002, 0.9])
def test_a_long_shortlist_is_shortened_without_losing_a_likely_row_far_down(late):
    prob = np.random.default_rng(0).random(60_000) * 0.002
    prob[17_000] = late
    table = pa.table({"score": -np.arange(len(prob)), "prob": prob})
    full = pairs(ptopk.topk(table, 10, no_prune=True), "score", "topk_prob")
    assert pairs(ptopk.topk(table, 10), "score", "topk_prob") == close_to(full)
    assert (-17_000 in dict(full)) == (late == 0.9)


def test_the_probabilities_sum_to_k():
    everything = ptopk.topk(pa.concat_tables(generate(20_000)), 100, all=True)
    assert len(everything) == 20_000
    assert math.fsum(everything["topk_prob"].to_pylist()) == pytest.approx(100, abs=1e-9)


def test_the_bound_by_hand():
    assert mass_needed(Query(100)) == pytest.approx(141 + math.sqrt(9600))


@pytest.mark.parametrize("distinct", [3, 1000, 10**9])
@pytest.mark.parametrize("mass", [5, 900, 9000])
def test_keeps_exactly_the_tie_groups_that_reach_the_mass(distinct, mass):
    random = np.random.default_rng(mass)
    sort_key, prob = random.integers(0, distinct, 40_000), random.random(40_000) ** 3
    order = np.argsort(-sort_key)
    edge = sort_key[order][np.searchsorted(np.cumsum(prob[order]), mass)]
    shortlist = Shortlist(mass)
    for batch in np.array_split(np.arange(40_000), 7):
        shortlist.add(rows_of(sort_key, prob).take(batch))
    assert sorted(shortlist.rows().position) == np.flatnonzero(sort_key >= edge).tolist()


def test_one_huge_tie_group_is_compacted_only_as_it_doubles(monkeypatch):
    looked_at = []
    concat = ScoredRows.concat
    monkeypatch.setattr(
        ScoredRows, "concat", lambda many: looked_at.append(sum(map(len, many))) or concat(many)
    )
    shortlist = Shortlist(10)
    for _ in range(300):
        shortlist.add(rows_of(np.zeros(1000), np.full(1000, 0.5)))
    assert 0 < sum(looked_at) < 3 * 300_000


def test_explain_tells_how_few_rows_are_kept(save):
    path = save(pa.table({"score": np.arange(5000), "prob": np.ones(5000)}))
    assert "rows read: 5,000\nrows kept: 100\n" in cli(path, "-k", 10, "--explain").err
