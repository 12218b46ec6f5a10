"""`u-kranks` of many parts with few draws, against counting in exact fractions."""

from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

import ptopk


@pytest.mark.parametrize("levels", [3, 40, 10**6])
def test_the_commonest_part_at_each_rank(threshold, levels):
    threshold("inputs.draws.model._SPARSE", 1e-9)
    random, k = np.random.default_rng(levels), 70
    group, draw, part = np.indices((2, 3, 90)).reshape(3, -1)
    score = random.integers(0, levels, len(part))
    counts = defaultdict(Counter)
    for row in range(len(part)):
        world = score[(group == group[row]) & (draw == draw[row])]
        better, tied = int((world > score[row]).sum()), int((world == score[row]).sum())
        for rank in range(better + 1, min(k, better + tied) + 1):
            counts[group[row], rank][part[row]] += Fraction(1, 3 * tied)
    table = pa.table({"group": group, "draw": draw, "part": part, "score": score})
    options = {"draw": "draw", "by": "group", "semantics": "u-kranks"}
    found = ptopk.topk(table, k, **options)
    assert len(found) == len(counts)
    for line in found.to_pylist():
        own = counts[line["group"], line["topk_rank"]]
        assert own[line["part"]] == max(own.values())
        assert line["rank_prob"] == pytest.approx(float(max(own.values())), rel=1e-11)
    threshold("inputs.draws.model._SPARSE", 1e9)
    assert found["part"].equals(ptopk.topk(table, k, **options)["part"])
