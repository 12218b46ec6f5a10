"""Wide draws of thousands of parts, against counting in each draw."""

from functools import cache

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from tests.both_sides import spying

DRAWS = 3
# A table of parts × ranks passes 2²² cells beyond 2,048 parts, and takes two blocks beyond 4,096.
SIZES = pytest.mark.parametrize(("parts", "blocks"), [(2048, 1), (2049, 1), (4097, 2)])


@cache
def draws(parts):
    """The table, and as draws × parts how many parts are better, and how many better or tied."""
    scores = np.random.default_rng(parts).integers(0, 2 * parts, (DRAWS, parts))
    table = pa.table(list(scores.T.copy()), names=[f"p{part:04}" for part in range(parts)])
    first, stop = (
        np.array([np.searchsorted(np.sort(-draw), -draw, side) for draw in scores])
        for side in ("left", "right")
    )
    return table, first, stop


def at_rank(first, stop, rank):
    return (((first < rank) & (rank <= stop)) / (stop - first)).mean(axis=0)


@pytest.mark.slow
@SIZES
def test_league(parts, blocks):
    table, first, stop = draws(parts)
    with spying("inputs.draws.model.RankBlock") as calls:
        found = ptopk.league(table, wide="p*").sort_by("part")
    assert len(calls) == blocks
    np.testing.assert_allclose(found["mean_rank"], (first + 1 + stop).mean(axis=0) / 2, 0, 1e-9)
    np.testing.assert_allclose(found["best_prob"], at_rank(first, stop, 1), 0, 1e-13)
    assert found["rank_low"].to_pylist() == (first.min(axis=0) + 1).tolist()
    assert found["rank_high"].to_pylist() == stop.max(axis=0).tolist()


@pytest.mark.slow
@SIZES
def test_ranks(parts, blocks):
    table, first, stop = draws(parts)
    with spying("inputs.draws.model.RankBlock") as calls:
        found = ptopk.ranks(table, parts, wide="p*").sort_by("part")
    assert len(calls) == blocks
    for rank in (*range(1, parts, 97), parts):
        np.testing.assert_allclose(found[f"rank_{rank}"], at_rank(first, stop, rank), 0, 1e-13)


@pytest.mark.slow
@SIZES
@pytest.mark.parametrize("is_sparse", [False, True])
def test_u_kranks(parts, blocks, is_sparse):
    table, first, stop = draws(parts)
    constants = [] if is_sparse else [("inputs.draws.model._SPARSE", 1e9)]
    with spying("inputs.draws.model.RankBlock", constants=constants) as calls:
        found = ptopk.topk(table, parts, wide="p*", semantics="u-kranks")
    assert len(calls) == (0 if is_sparse else blocks)
    assert len(found) == parts
    for rank in (*range(1, parts, 97), parts):
        exact, [line] = at_rank(first, stop, rank), found[rank - 1 : rank].to_pylist()
        own = exact[int(line["part"][1:])]
        assert [line["rank_prob"], own] == pytest.approx([exact.max()] * 2, abs=1e-13)
