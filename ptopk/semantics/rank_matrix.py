"""Each row's or part's probability at every rank up to k."""

import numpy as np

from ptopk.algorithms.ranked import Goal
from ptopk.errors import UsageError, counted
from ptopk.model import Model, Needs
from ptopk.semantics import global_topk
from ptopk.semantics.answer import Answer, ranking
from ptopk.semantics.query import Query

NEEDS: Needs = {"topk_probabilities", "rank_probabilities"}
MOST_CELLS = 50_000_000  # the limit on lines × ranks, which bounds the memory
_NEGLIGIBLE = 1e-12  # an entity with a lower top-k probability is listed only with --all


def columns(k: int) -> tuple[str, ...]:
    """Return the names of the computed columns: `rank_1` to `rank_k`, and then `topk_prob`."""
    return (*(f"rank_{rank}" for rank in range(1, k + 1)), *global_topk.COLUMNS)


def check_cells(lines: int, k: int) -> None:
    """Raise `UsageError` if a table of `lines` × k probabilities would be too large."""
    if lines * k > MOST_CELLS:
        raise UsageError(
            f"{counted(lines, 'line')} of {counted(k, 'rank')} are more than the limit of "
            f"{MOST_CELLS:,} cells; lower -k, or keep fewer rows with --where"
        )


def answer(model: Model, query: Query) -> Answer:
    """Return the entities in order of top-k probability, with the values that `columns` names."""
    goal = Goal(query.k, floor=0.0 if query.all else _NEGLIGIBLE)
    totals = model.topk_probabilities(goal)
    size = len(totals) if query.limit is None else query.limit
    lines = ranking(model.items, totals, totals >= goal.floor, size, list_all=False)
    check_cells(len(lines.items), query.k)
    line_of_entity = np.full(len(totals), -1)
    line_of_entity[lines.items] = np.arange(len(lines.items))

    matrix = np.zeros((query.k, len(lines.items)))
    for entities, ranks, values in model.rank_probabilities(goal):
        shown = line_of_entity[entities] >= 0
        matrix[ranks, line_of_entity[entities[shown]]] = values[shown].T
    return lines._replace(values=[*matrix, *lines.values])
