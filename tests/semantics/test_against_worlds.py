"""Every semantics against exact enumeration, through the public functions."""

from collections import defaultdict
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptopk
from ptopk.api.worlds import worlds
from tests import oracle
from tests.helpers import close_to, pairs, table_of

pytestmark = pytest.mark.usefixtures("unthreaded_scan")

KS = st.integers(0, 8)


def entities(rows, per_part):
    """Return each entity's key and rows, in the order that breaks a draw: score, then input."""
    order = sorted(
        range(len(rows)), key=lambda n: (not rows[n].prob and per_part, -rows[n].score, n)
    )
    members = defaultdict(list)
    for number in order:
        members[rows[number].part if per_part else number].append(number)
    return sorted(members.items(), key=lambda entity: (-rows[entity[1][0]].score, entity[1][0]))


def by_topk_probability(rows, k, per_part):
    exact = oracle.topk_probabilities(rows, k)
    totals = [(key, sum(exact[n] for n in members)) for key, members in entities(rows, per_part)]
    return sorted(totals, key=lambda pair: -pair[1])


def possible(rows, per_part):
    return {key for key, members in entities(rows, per_part) if any(rows[n].prob for n in members)}


def key(per_part):
    return "part" if per_part else "id"


@pytest.mark.slow
@given(oracle.relations(), KS, st.booleans(), st.none() | KS, st.sampled_from(["equal", "first"]))
def test_global_topk(rows, k, per_part, limit, ties):
    ranked = rows if ties == "equal" else oracle.without_ties(rows)
    expected = by_topk_probability(ranked, k, per_part)
    members = [pair for pair in expected if pair[0] in possible(rows, per_part)]
    members = members[: k if limit is None else limit]
    options = {"per_part": per_part, "limit": limit, "ties": ties}
    answer = ptopk.topk(table_of(rows), k, **options)
    assert pairs(answer, key(per_part), "topk_prob") == close_to(members)
    assert answer["topk_rank"].to_pylist() == list(range(1, len(members) + 1))
    everything = ptopk.topk(table_of(rows), k, all=True, **options)
    assert pairs(everything, key(per_part), "topk_prob") == close_to(expected)
    assert everything["in_topk"].to_pylist() == [pair in members for pair in expected]


@pytest.mark.slow
@given(oracle.relations(min_rows=1), KS, st.booleans(), st.data())
def test_pt_k_keeps_a_value_equal_to_the_threshold(rows, k, per_part, data):
    expected = by_topk_probability(rows, k, per_part)
    threshold = data.draw(st.sampled_from([value for _, value in expected if value] or [1]))
    answer = ptopk.topk(
        table_of(rows), k, semantics="pt-k", threshold=float(threshold), per_part=per_part
    )
    kept = [pair for pair in expected if pair[1] >= threshold]
    assert pairs(answer, key(per_part), "topk_prob") == close_to(kept)


@pytest.mark.slow
@given(oracle.relations(max_rows=9), KS)
def test_u_topk(rows, k):
    exact = oracle.set_probabilities(rows, k)
    answer = ptopk.topk(table_of(rows), k, semantics="u-topk", quiet=True)
    best = max(exact.values())
    assert exact[tuple(answer["id"].to_pylist())] == best
    assert answer["set_prob"].to_pylist() == pytest.approx([float(best)] * len(answer), rel=1e-11)


def rank_matrix(rows, k, per_part):
    exact = oracle.rank_probabilities(rows, k)
    return {
        key: [sum(exact[n][rank] for n in members) for rank in range(k)]
        for key, members in entities(rows, per_part)
    }


@pytest.mark.slow
@given(oracle.relations(), KS, st.booleans())
def test_u_kranks(rows, k, per_part):
    matrix = rank_matrix(rows, k, per_part)
    winners = [
        max(((key, at[r]) for key, at in matrix.items()), key=lambda pair: pair[1], default=(0, 0))
        for r in range(k)
    ]
    answer = ptopk.topk(table_of(rows), k, semantics="u-kranks", per_part=per_part)
    assert pairs(answer, key(per_part), "rank_prob") == close_to(p for p in winners if p[1])
    assert answer["topk_rank"].to_pylist() == list(range(1, len(answer) + 1))


@pytest.mark.slow
@given(oracle.relations(min_rows=2), st.lists(st.sampled_from([0, 0, 4, 9, 25]), min_size=7))
def test_u_kranks_finds_the_winner_of_a_rank_that_few_worlds_reach(rows, exponents):
    rows = [row._replace(prob=row.prob / 10**e) for row, e in zip(rows, exponents, strict=False)]
    totals = [sum(row.prob for row in rows if row.part == part) for part in range(4)]
    if any(0 < 1 - total < Fraction(1, 10**6) for total in totals):
        rows = [row._replace(prob=row.prob / 2) for row in rows]
    matrix = rank_matrix(rows, 4, per_part=False)
    best = [max(at[rank] for at in matrix.values()) for rank in range(4)]
    answer = ptopk.topk(table_of(rows), 4, semantics="u-kranks")
    assert len(answer) == sum(value > 0 for value in best)
    for rank, (winner, value) in enumerate(pairs(answer, "id", "rank_prob")):
        assert value == pytest.approx(float(best[rank]), rel=1e-9, abs=0)
        assert matrix[winner][rank] / best[rank] > 1 - 1e-9


@pytest.mark.slow
@given(oracle.relations(), KS, st.booleans())
def test_expected_rank(rows, k, per_part):
    exact_ranks = [
        (key, oracle.expected_rank(rows, members)) for key, members in entities(rows, per_part)
    ]
    expected = sorted(exact_ranks, key=lambda pair: pair[1])
    options = {"semantics": "expected-rank", "per_part": per_part}
    everything = ptopk.topk(table_of(rows), k, all=True, **options)
    assert pairs(everything, key(per_part), "expected_rank") == close_to(expected)
    members = [pair for pair in expected if pair[0] in possible(rows, per_part)][:k]
    answer = ptopk.topk(table_of(rows), k, **options)
    assert pairs(answer, key(per_part), "expected_rank") == close_to(members)


@pytest.mark.slow
@given(oracle.relations(), KS, st.booleans(), st.booleans())
def test_ranks(rows, k, per_part, everything):
    matrix = rank_matrix(rows, k, per_part)
    lines = [pair for pair in by_topk_probability(rows, k, per_part) if pair[1] or everything]
    answer = ptopk.ranks(table_of(rows), k, per_part=per_part, all=everything)
    assert pairs(answer, key(per_part), "topk_prob") == close_to(lines)
    for rank in range(k):
        expected = [(name, matrix[name][rank]) for name, _ in lines]
        assert pairs(answer, key(per_part), f"rank_{rank + 1}") == close_to(expected)


@given(oracle.relations(), KS)
def test_worlds(rows, k):
    answer = worlds(table_of(rows), k, quiet=True).to_pylist()
    listed = sorted((list(map(int, world["rows"])), world["world_prob"]) for world in answer)
    assert listed == close_to(sorted((present, chance) for chance, present in oracle.worlds(rows)))
    assert all(world["topk_rows"] == world["rows"][:k] for world in answer)
