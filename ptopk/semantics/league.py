"""A league table: each entity's mean rank, and the range of ranks that it may have.

An entity that may be absent is ranked in the worlds where it is present.
"""

from typing import NamedTuple

import numpy as np

from ptopk.algorithms.ranked import NO_REMAINDER, Goal
from ptopk.errors import UsageError
from ptopk.model import Model, Needs
from ptopk.semantics.answer import ranking
from ptopk.util.arrays import Floats, Ints, run_bounds

NEEDS: Needs = {"rank_probabilities", "expected_losses"}
MOST_ENTITIES = 20_000  # the limit for one group, since the work grows with the square
RANK_COLUMNS = ("median_rank", "rank_low", "rank_high")

_SHORTFALL = 1e-9  # a cumulative probability this far below a quantile's level still reaches it
_CHUNK_CELLS = 1 << 17  # bounds the memory: this many entities × ranks are accumulated at a time


class League(NamedTuple):
    """A league table, as parallel arrays with one entry for each line of output."""

    entities: Ints
    rank: Ints  # the line's place within its group, counted from 1
    values: list[Floats]  # one array for each name in `columns`
    # The error of a line's expected loss is the model's relative error times this.
    loss_scale: Floats


def columns(has_k: bool) -> list[str]:
    """Return the names of the computed columns. `topk_prob` is among them only with a k."""
    top = ["topk_prob"] if has_k else []
    return ["mean_rank", *RANK_COLUMNS, "best_prob", *top, "sucra", "expected_loss"]


def answer(
    model: Model, k: int | None, coverage: float, limit: int | None, has_distances: bool
) -> League:
    """Return each group's entities in order of mean rank, up to `limit` of them.

    `coverage` is the probability within the interval of ranks. `has_distances` says whether scores
    can be subtracted, which the expected loss needs. A value that has no meaning is NaN.
    docs/league.md defines the columns.
    """
    entities = model.items
    sizes = np.bincount(entities.group)
    if (largest_group := int(sizes.max(initial=0))) > MOST_ENTITIES:
        raise UsageError(
            f"a league table can rank at most {MOST_ENTITIES:,} rows or parts, and this one has "
            f"{largest_group:,}; split it with --by, keep fewer with --where, or ask `ptopk query` "
            "for the best k"
        )
    mean, quantiles, best, top = _rank_summary(model, largest_group, k or 0, coverage)

    may_have_absent = np.bincount(entities.group, entities.presence < 1 - NO_REMAINDER) > 0
    all_present, size = ~may_have_absent[entities.group], sizes[entities.group]
    sucra, loss = np.full((2, len(mean)), np.nan)
    np.divide(size - mean, size - 1, out=sucra, where=all_present & (size > 1))
    if has_distances and all_present.any():
        model_loss = model.expected_losses()
        loss = np.where(all_present & np.isfinite(model_loss), np.maximum(model_loss, 0.0), np.nan)

    # The means are rounded, or noise would decide between equal entities. An entity that is in no
    # world comes last.
    order_by = np.nan_to_num(mean, nan=largest_group + 1).round(9)
    size_listed = len(mean) if limit is None else limit
    lines = ranking(
        entities, order_by, np.ones(len(mean), bool), size_listed, False, lowest_first=True
    )
    values = [mean, *quantiles, best, *([] if k is None else [top]), sucra, loss]
    # The leader's loss is a difference of larger terms, so the runner-up's gives the scale.
    scale = _second_least(loss, entities.group)[entities.group[lines.items]]
    return League(lines.items, lines.rank, [column[lines.items] for column in values], scale)


def _second_least(values: Floats, group: Ints) -> Floats:
    """Return each group's second lowest value, its only one if it has no other, or 0 for NaN."""
    bounds = run_bounds(group)
    second = np.lexsort((values, group))[np.minimum(bounds[:-1] + 1, bounds[1:] - 1)]
    return np.nan_to_num(values[second])


def _rank_summary(
    model: Model, ranks: int, k: int, coverage: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Summarise each entity's distribution over the first `ranks` ranks.

    Return its mean rank, its `RANK_COLUMNS` as 3 × entities, its probability of being first, and
    its probability of being in the top k. The first two are conditional on its being present.
    """
    presence = model.items.presence
    levels = np.array([0.5, (1 - coverage) / 2, (1 + coverage) / 2]) - _SHORTFALL
    total, weighted, best, top = np.zeros((4, len(presence)))
    quantiles = np.full((len(levels), len(presence)), np.nan)
    for block in model.rank_probabilities(Goal(ranks, everything=True)):
        first, step = block.ranks.start, max(1, _CHUNK_CELLS // block.values.shape[1])
        places = np.arange(first + 1.0, block.ranks.stop + 1)
        for start in range(0, len(block.entities), step):
            chunk = slice(start, start + step)
            entities, values = block.entities[chunk], block.values[chunk]
            reached = np.cumsum(values, axis=1)
            for quantile, level in zip(quantiles, levels, strict=True):
                lacking = max(level, 1e-15) * presence[entities] - total[entities]
                is_open = np.isnan(quantile[entities])
                crossing = np.flatnonzero(is_open & (reached[:, -1] >= lacking))
                column = (reached[crossing] >= lacking[crossing, None]).argmax(axis=1)
                quantile[entities[crossing]] = places[column]
            total[entities] += reached[:, -1]
            weighted[entities] += values @ places
            if first == 0:
                best[entities] = values[:, 0]
            top[entities] += values[:, : max(0, k - first)].sum(axis=1)
    mean = np.divide(weighted, total, out=np.full(len(total), np.nan), where=total > 0)
    return mean, quantiles, best, np.minimum(top, presence)
