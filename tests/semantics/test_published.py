"""The worked examples of Zhang and Chomicki, Cormode et al., and Soliman et al."""

import pytest

import ptopk
from ptopk.api.worlds import worlds
from tests import oracle
from tests.helpers import close_to, pairs, table_of

# Cormode, Li and Yi, ICDE 2009, figures 4 and 2.
TUPLES = oracle.relation((100, ".4"), (92, ".5", 2), (80, "1"), (70, ".5", 2))
A, B, C = range(3)
ENTITIES = oracle.relation(
    (100, ".4", A), (70, ".6", A), (92, ".6", B), (80, ".4", B), (85, "1", C)
)
# Soliman, Ilyas and Chang's radar readings.
RADAR = oracle.relation(
    (130, ".4"), (120, ".7", 1), (80, ".3", 1), (90, ".4", 2), (110, ".6", 2), (105, "1")
)


def ask(rows, k, semantics="global-topk", **options):
    answer = ptopk.topk(table_of(rows), k, semantics=semantics, **options)
    value = "set_prob" if semantics == "u-topk" else answer.column_names[-1]
    return pairs(answer, "part" if options.get("per_part") else "id", value)


def names(*args, **options):
    return [name for name, _ in ask(*args, **options)]


def test_admission():
    assert ask(oracle.ADMISSION, 2, "u-topk") == close_to([(1, 0.378)])
    assert ask(oracle.ADMISSION, 2, "u-kranks") == close_to([(1, 0.63), (1, 0.27)])
    assert names(oracle.ADMISSION, 2, "pt-k", threshold=0.6) == [1]  # the paper's text has a slip
    assert names(oracle.ADMISSION, 2, "pt-k", threshold=0.292) == [1, 0, 2]


def test_cormode_tuples():
    assert names(TUPLES, 1) == names(TUPLES, 1, "u-topk") == [0]
    assert names(TUPLES, 2) == [2, 1]
    assert sorted(ask(TUPLES, 4, "expected-rank")) == close_to(enumerate([1.2, 1.4, 0.9, 1.9]))


def test_cormode_entities():
    assert names(ENTITIES, 1, per_part=True) == [A]
    assert sorted(names(ENTITIES, 2, per_part=True)) == [B, C]
    assert names(ENTITIES, 3, "u-kranks", per_part=True) == [A, C, A]
    assert names(ENTITIES, 1, "pt-k", threshold=0.4, per_part=True) == [A]
    expected = close_to([(B, 0.8), (C, 1), (A, 1.2)])
    assert ask(ENTITIES, 3, "expected-rank", per_part=True) == expected


def test_radar():
    published = [0.112, 0.168, 0.048, 0.072, 0.168, 0.252, 0.072, 0.108]
    probabilities = worlds(table_of(RADAR), 2)["world_prob"].to_pylist()
    assert probabilities == pytest.approx(sorted(published, reverse=True), rel=1e-12)
    assert ask(RADAR, 2, "u-topk") == close_to([(0, 0.28), (1, 0.28)])
    assert ask(RADAR, 2, "u-kranks") == close_to([(1, 0.42), (4, 0.324)])
    assert dict(pairs(ptopk.ranks(table_of(RADAR), 2), "id", "rank_2"))[5] == pytest.approx(0.324)
