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
MOST_ENTITIES = 20_000  # in a group; the work grows with their square
RANK_COLUMNS = ("median_rank", "rank_low", "rank_high")

_SHORTFALL = 1e-9  # a cumulative probability this close to a quantile's reaches it
_CHUNK_CELLS = 1 << 17


class League(NamedTuple):
    """Lines of output, in order."""

    entities: Ints
    rank: Ints
    values: list[Floats]  # one for each of the `columns`
    loss_scale: Floats  # what the rounding of a line's expected loss is a share of


def columns(has_k: bool) -> list[str]:
    top = ["topk_prob"] if has_k else []
    return ["mean_rank", *RANK_COLUMNS, "best_prob", *top, "sucra", "expected_loss"]


def answer(
    model: Model, k: int | None, coverage: float, limit: int | None, has_distances: bool
) -> League:
    """A value that has no meaning is NaN."""
    entities = model.items
    sizes = np.bincount(entities.group)
    if (most := int(sizes.max(initial=0))) > MOST_ENTITIES:
        raise UsageError(
            f"a league of {most:,} entities is above the limit of {MOST_ENTITIES:,}; split it with "
            "--by, keep fewer with --where, or ask `ptopk query` for the best k"
        )
    mean, quantiles, best, top = _rank_summary(model, most, k or 0, coverage)

    may_lack = np.bincount(entities.group, entities.presence < 1 - NO_REMAINDER) > 0
    is_whole, size = ~may_lack[entities.group], sizes[entities.group]
    sucra, loss = np.full((2, len(mean)), np.nan)
    np.divide(size - mean, size - 1, out=sucra, where=is_whole & (size > 1))
    if has_distances and is_whole.any():
        found = model.expected_losses()
        loss = np.where(is_whole & np.isfinite(found), np.maximum(found, 0.0), np.nan)

    # Rounded, or noise would decide between equal entities. Those that no world has come last.
    order_by = np.nan_to_num(mean, nan=most + 1).round(9)
    size_listed = len(mean) if limit is None else limit
    lines = ranking(
        entities, order_by, np.ones(len(mean), bool), size_listed, False, lowest_first=True
    )
    values = [mean, *quantiles, best, *([] if k is None else [top]), sucra, loss]
    # The leader's loss is a difference of larger terms, so the runner-up's gives the scale.
    scale = _second_least(loss, entities.group)[entities.group[lines.items]]
    return League(lines.items, lines.rank, [column[lines.items] for column in values], scale)


def _second_least(values: Floats, group: Ints) -> Floats:
    """By group, or 0 where there is none."""
    bounds = run_bounds(group)
    second = np.lexsort((values, group))[np.minimum(bounds[:-1] + 1, bounds[1:] - 1)]
    return np.nan_to_num(values[second])


def _rank_summary(
    model: Model, ranks: int, k: int, coverage: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """The mean rank, the three quantiles, and the probabilities of being first and in the top k."""
    presence = model.items.presence
    levels = np.array([0.5, (1 - coverage) / 2, (1 + coverage) / 2]) - _SHORTFALL
    total, weighted, best, top = np.zeros((4, len(presence)))
    quantiles = np.full((len(levels), len(presence)), np.nan)
    for block in model.rank_probabilities(Goal(ranks, everything=True)):
        first, step = block.ranks.start, max(1, _CHUNK_CELLS // block.values.shape[1])
        places = np.arange(first + 1.0, block.ranks.stop + 1)
        for start in range(0, len(block.entities), step):
            entities, values = (
                block.entities[start : start + step],
                block.values[start : start + step],
            )
            reached = np.cumsum(values, axis=1)
            for quantile, level in zip(quantiles, levels, strict=True):
                lacking = max(level, 1e-15) * presence[entities] - total[entities]
                found = np.flatnonzero(np.isnan(quantile[entities]) & (reached[:, -1] >= lacking))
                quantile[entities[found]] = places[
                    (reached[found] >= lacking[found, None]).argmax(axis=1)
                ]
            total[entities] += reached[:, -1]
            weighted[entities] += values @ places
            if first == 0:
                best[entities] = values[:, 0]
            top[entities] += values[:, : max(0, k - first)].sum(axis=1)
    mean = np.divide(weighted, total, out=np.full(len(total), np.nan), where=total > 0)
    return mean, quantiles, best, np.minimum(top, presence)
