"""What a semantics returns, and the goal and the ordering that most of them share."""

from typing import NamedTuple, Protocol, cast

import numpy as np

from ptopk.algorithms.ranked import Goal
from ptopk.model import Entities, Model
from ptopk.semantics.query import Query
from ptopk.semantics.registry import Declarations, declarations_of
from ptopk.util.arrays import (
    Floats,
    Ints,
    Mask,
    as_printed,
    place_in_run,
    run_bounds,
    slices,
    stable_order,
)

THRESHOLD_SLACK = 1e-6  # as a share of a threshold, the most that rounding is ever forgiven


class Answer(NamedTuple):
    """Lines of output, in order."""

    items: Ints  # the entities, under their released name
    rank: Ints
    values: list[Floats]  # one for each of the semantics' COLUMNS
    chosen: Mask | None = None  # membership of the answer set, when other entities are listed too


class Semantics(Declarations, Protocol):
    """All that the module of a semantics provides."""

    def answer(self, model: Model, query: Query) -> Answer: ...


def semantics_named(name: str) -> Semantics:
    """The module of the semantics that `--semantics` calls by this name."""
    return cast(Semantics, declarations_of(name))


def goal_of(query: Query) -> Goal:
    """Which probabilities a query depends on."""
    if query.threshold is not None:
        floor = query.threshold * (1 - 2 * THRESHOLD_SLACK)
        return Goal(query.k, floor=floor, everything=query.all)
    return Goal(query.k, size=query.size, everything=query.all)


def ranking(
    entities: Entities,
    values: Floats,
    eligible: Mask,
    size: int,
    list_all: bool,
    lowest_first: bool = False,
) -> Answer:
    """The first `size` eligible entities of each group, by value as printed and then by score."""
    one_group = not len(values) or entities.group[0] == entities.group[-1]
    if list_all:
        order = np.arange(len(values))
    elif one_group and 0 < 2 * size < len(values):
        order = _near_the_top(values, eligible, size, -1 if lowest_first else 1)
    else:
        order = np.flatnonzero(eligible)
    key = as_printed(values[order] if len(order) < len(values) else values)
    if lowest_first:
        order = order[stable_order(key)]
    else:  # with --all nearly every value is 0, and those are in order already
        some = np.flatnonzero(key)
        order = np.append(order[some[stable_order(-key[some])]], order[key == 0])
    if not one_group:
        order = order[stable_order(entities.group[order])]
    bounds = run_bounds(entities.group[order])
    rank = place_in_run(bounds) + 1
    if not list_all:
        order, rank = order[rank <= size], rank[rank <= size]
        return Answer(order, rank, [values[order]])
    chosen = eligible[order]
    seen = np.cumsum(chosen, dtype=np.int64)
    seen -= np.repeat((seen - chosen)[bounds[:-1]], np.diff(bounds))
    return Answer(order, rank, [values[order]], chosen & (seen <= size))


def _near_the_top(values: Floats, eligible: Mask, size: int, sign: int) -> Ints:
    """The eligible entities that may print as one of the best `size`. Only these need sorting."""

    def best_of(entities: Ints) -> Ints:
        if len(entities) <= size:
            return entities
        sort_key = sign * values[entities]
        last = np.partition(sort_key, -size)[-size]
        return entities[np.flatnonzero(sort_key >= last - abs(last) * 1e-10)]

    # A selection among very many equal values is slow, and far down all probabilities are 0.
    if sign > 0 and np.count_nonzero(positive := eligible & (values > 0)) >= size:
        eligible = positive
    found = [best_of(some.start + np.flatnonzero(eligible[some])) for some in slices(len(values))]
    return best_of(np.concatenate(found))
