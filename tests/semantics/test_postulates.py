"""The paper's table of postulates: a property test for each tick, Appendix A for each cross."""

from fractions import Fraction
from functools import cache

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import ptopk
from tests import oracle
from tests.helpers import cli, table_of

pytestmark = pytest.mark.usefixtures("unthreaded_scan")

KS = st.integers(1, 4)
TICKED = ["global-topk", "pt-k", "u-topk"]


def answer(rows, k, semantics, threshold=0.15):
    return _answer(tuple(rows), k, semantics, threshold)


@cache  # many examples differ only in the change that they make to one relation
def _answer(rows, k, semantics, threshold):
    options = {"threshold": threshold} if semantics == "pt-k" else {}
    table = ptopk.topk(table_of(rows), k, semantics=semantics, quiet=True, **options)
    return frozenset(table["id"].to_pylist())


def winners(rows, k, semantics):
    """Return the union of all answer sets that the definition allows. Ours must lie within it."""
    if semantics == "u-topk":
        exact = oracle.set_probabilities(rows, k)
        best = max(exact.values())
        allowed = {n for members, p in exact.items() if p == best for n in members}
    else:
        exact = oracle.topk_probabilities(rows, k)
        least = Fraction("0.15") if semantics == "pt-k" else sorted(exact)[-min(k, len(rows))]
        allowed = {number for number, value in enumerate(exact) if value >= least}
    assert answer(rows, k, semantics) <= allowed
    return allowed


def unfaithful(rows, members):
    return [
        (better, member)
        for member in members
        for better, row in enumerate(rows)
        if better not in members and row.score > rows[member].score and row.prob > rows[member].prob
    ]


def falling(*probabilities, parts=None):
    parts = parts or range(len(probabilities))
    scores = range(100, 0, -10)
    return oracle.relation(*zip(scores, probabilities, parts, strict=False))


@pytest.mark.slow
@given(oracle.relations(), KS)
def test_global_topk_has_exact_k(rows, k):
    assume(len({row.part for row in rows if row.prob}) >= k)
    assert len(answer(rows, k, "global-topk")) == k


@pytest.mark.parametrize("semantics", ["pt-k", "u-topk", "u-kranks"])
def test_the_others_break_exact_k(semantics):
    assert answer(oracle.ADMISSION, 2, semantics, threshold=0.6) == {1}


@pytest.mark.slow
@pytest.mark.parametrize("semantics", TICKED)
@given(data=st.data(), k=KS)
def test_faithful_on_independent_rows(semantics, data, k):
    rows = data.draw(oracle.relations(parts=False, ties=semantics == "global-topk"))
    assert not unfaithful(rows, answer(rows, k, semantics))


@pytest.mark.parametrize("semantics", ["global-topk", "pt-k"])
def test_unfaithful_with_parts(semantics):
    rows = falling(*[".1"] * 7, ".4", ".3", parts=[0] * 7 + [1, 0])
    assert answer(rows, 1, semantics) == {8}
    assert unfaithful(rows, {8}) == [(7, 8)]


def test_u_topk_is_unfaithful_with_parts():
    rows = falling(".5", ".45", ".4", ".3", parts=[0, 0, 1, 1])
    assert unfaithful(rows, answer(rows, 2, "u-topk")) == [(1, 2)]


def test_u_kranks_is_unfaithful():
    rows = falling(".48", ".8", ".78")
    assert unfaithful(rows, answer(rows, 2, "u-kranks")) == [(1, 2)]


@pytest.mark.slow
@pytest.mark.parametrize("semantics", TICKED)
@pytest.mark.parametrize("what", ["score", "prob"])
@given(data=st.data(), k=KS)
def test_stable(semantics, what, data, k):
    drawn = data.draw(oracle.relations(ties=semantics == "global-topk", min_rows=1, max_rows=6))
    rows = [row._replace(score=2 * row.score) for row in drawn if row.prob]
    assume(rows)
    number = data.draw(st.integers(0, len(rows) - 1))
    row, won = rows[number], number in winners(rows, k, semantics)
    if what == "score":
        steps = st.integers(1, 6) if semantics == "global-topk" else st.sampled_from([1, 21, 61])
        rows[number] = row._replace(score=row.score + data.draw(steps) * (1 if won else -1))
    else:
        room = 1 - sum(other.prob for other in rows if other.part == row.part)
        rows[number] = row._replace(prob=row.prob + room / 2 if won else row.prob / 2)
    assert (number in winners(rows, k, semantics)) == won


def test_u_kranks_is_unstable():
    rows = falling(".3", ".4", ".3")
    assert answer(rows, 2, "u-kranks") == {0, 2}
    rows[2] = rows[2]._replace(score=95)
    assert answer(rows, 2, "u-kranks") == {0, 1}


def test_compare_names_the_offending_pair(save):
    path = save("name,score,prob\nt1,3,.48\nt2,2,.8\nt3,1,.78\n")
    shown = cli("compare", path, "-k", 2, "-f", "table").out
    assert "u-kranks breaks Faithfulness: it has t3 (score 1, probability 0.78) but not t2" in shown
    assert shown.count("breaks Faithfulness") == 1
