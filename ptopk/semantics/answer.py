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
    place_in_run,
    printed_sort_keys,
    run_bounds,
    slices,
    stable_order,
)

# A value may fall short of a threshold through rounding by at most this share of the threshold, and
# still count as reaching it.
THRESHOLD_SLACK = 1e-6


class Answer(NamedTuple):
    """The result of a semantics, as parallel arrays with one entry for each line of output."""

    items: Ints  # indices into `Model.items`: entities, under the name that was released
    rank: Ints  # the line's rank within its group, counted from 1
    values: list[Floats]  # one array for each of the semantics' COLUMNS
    # Whether each line is in the answer set, or None if only the answer set is listed.
    chosen: Mask | None = None


class RankedAnswer(Answer):
    """An `Answer` that chooses the entities of the best values.

    `equals_left_out` counts the entities that are not chosen, although their value equals that of
    the last one that is. It is not a field of the tuple, since callers unpack the four fields.
    """

    equals_left_out = 0


class Semantics(Declarations, Protocol):
    """The module of a semantics: its `Declarations`, and the function that answers a query."""

    def answer(self, model: Model, query: Query) -> Answer: ...


def semantics_named(name: str) -> Semantics:
    """Import and return the module of the semantics that `--semantics` calls by this name."""
    return cast(Semantics, declarations_of(name))


def goal_of(query: Query) -> Goal:
    """Return the `Goal` that says which top-k probabilities the query's answer depends on."""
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
    """Return the `size` eligible entities of each group with the highest values, in order.

    With `lowest_first` the lowest values win. Values are compared as they are printed, and between
    equal ones the earlier entity wins. With `list_all` every entity is listed, and `Answer.chosen`
    marks the winners.
    """
    one_group = not len(values) or entities.group[0] == entities.group[-1]
    if list_all:
        order = np.arange(len(values))
    elif one_group and 0 < 2 * size < len(values):
        order = _near_the_top(values, eligible, size, -1 if lowest_first else 1)
    else:
        order = np.flatnonzero(eligible)
    order = _sorted_by_value(order, values, lowest_first)
    if not one_group:
        order = order[stable_order(entities.group[order])]
    bounds = run_bounds(entities.group[order])
    rank = place_in_run(bounds) + 1
    chosen = eligible[order]
    seen = rank  # for each line, the number of eligible entities up to it in its group
    if list_all:
        seen = np.cumsum(chosen, dtype=np.int64)
        seen -= np.repeat((seen - chosen)[bounds[:-1]], np.diff(bounds))
        answer = RankedAnswer(order, rank, [values[order]], chosen & (seen <= size))
    else:
        members = order[rank <= size]
        answer = RankedAnswer(members, rank[rank <= size], [values[members]])
    answer.equals_left_out = _equals_left_out(order, values, chosen, seen, size)
    return answer


def _equals_left_out(order: Ints, values: Floats, eligible: Mask, seen: Ints, size: int) -> int:
    """Count the eligible lines that follow their group's last member and have its printed value.

    `order` has each line's entity, and `seen` counts the eligible lines up to it in its group. A
    value of 0 is never counted, since it stands for every probability too small to be computed.
    """
    lines = np.flatnonzero(eligible & (seen >= size) & (values[order] != 0)) if size else order[:0]
    bounds = np.append(np.flatnonzero(seen[lines] == size), len(lines))  # of the groups in `lines`
    low, high = bounds[:-1], bounds[1:]
    last_member = printed_sort_keys(values[order[lines[low]]])
    while (high - low > 1).any():  # The lines are sorted, so a binary search finds the last equal.
        middle = (low + high) // 2
        is_equal = printed_sort_keys(values[order[lines[middle]]]) == last_member
        low, high = np.where(is_equal, middle, low), np.where(is_equal, high, middle)
    return int((low - bounds[:-1]).sum())


def _sorted_by_value(entities: Ints, values: Floats, lowest_first: bool) -> Ints:
    """Sort rising entities stably by their values as printed. `values` covers all entities."""
    key = printed_sort_keys(values[entities] if len(entities) < len(values) else values)
    if lowest_first:
        return entities[stable_order(key)]
    # With --all nearly every value is 0, and those entities are in order already.
    nonzero = np.flatnonzero(key)
    return np.append(entities[nonzero[stable_order(-key[nonzero])]], entities[key == 0])


def _near_the_top(values: Floats, eligible: Mask, size: int, sign: int) -> Ints:
    """Return the eligible entities that may be among the best `size` once values are rounded.

    Only these need sorting. `sign` is 1 if high values are best, and -1 if low ones are.
    """

    def best_of(entities: Ints) -> Ints:
        if len(entities) <= size:
            return entities
        sort_key = sign * values[entities]
        last = np.partition(sort_key, -size)[-size]
        return entities[np.flatnonzero(sort_key >= last - abs(last) * 1e-10)]

    # A selection among very many equal values is slow, and far down all probabilities are 0.
    if sign > 0 and np.count_nonzero(positive := eligible & (values > 0)) >= size:
        eligible = positive
    candidates = [
        best_of(chunk.start + np.flatnonzero(eligible[chunk])) for chunk in slices(len(values))
    ]
    return best_of(np.concatenate(candidates))
