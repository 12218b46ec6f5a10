"""The set likeliest to be a world's whole top k.

A set of k rows that ends at row t needs each other part either to supply its likeliest row above
t, or to have no row above t. The k - 1 parts for which supplying gains most should do so, and a
heap follows them down the rows in O(n log n). A smaller set must be the entire world. Everything
is a logarithm, so large k cannot underflow.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ptopk.algorithms.ranked import Ranked
from ptopk.report import Advance
from ptopk.util.arrays import (
    Floats,
    Ints,
    Mask,
    place_in_run,
    ranges,
    run_bounds,
    stable_order,
    totals_by,
)

_EQUAL = 1e-12  # logarithms this close are a draw, won by the set that ends first
_BATCH_ROWS = 1 << 16
_MOST_LISTED_ROWS = 1 << 18  # bounds the memory: more are not all made Python numbers at once
# These tune speed. The first try takes `_GROWTH` × k rows and the spare ones, and each later try
# `_GROWTH` times as many.
_GROWTH, _SPARE_ROWS = 8, 64


def likeliest_sets(rows: Ranked, k: int, advance: Advance) -> tuple[Ints, Floats]:
    """The members of each group's set, and the set's log probability. Earlier rows win ties.

    The best few rows of a group mostly settle it, so longer and longer beginnings are tried.
    """
    starts, sizes = rows.group_bounds[:-1], np.diff(rows.group_bounds)
    members, log_prob = [np.empty(0, dtype=np.int64)], np.zeros(len(starts))
    waiting, length = np.arange(len(starts) if k else 0), _GROWTH * min(k, len(rows)) + _SPARE_ROWS
    while len(waiting):
        tried = np.where(sizes > 2 * length, length, sizes)
        is_done = np.zeros(len(starts), dtype=bool)
        for first, stop in pairwise(run_bounds(np.cumsum(tried[waiting]) // _BATCH_ROWS).tolist()):
            groups = waiting[first:stop]
            index = ranges(starts[groups], tried[groups])
            number = np.repeat(np.arange(len(groups)), tried[groups])
            if len(possible := np.flatnonzero(rows.prob[index])) < len(index):
                index, number = index[possible], number[possible]
            batch = Ranked(rows.prob[index], rows.part[index], np.arange(len(index)), number)
            is_whole = tried[groups] == sizes[groups]
            chosen, log_prob[groups], is_done[groups] = _sets(batch, k, is_whole)
            members.append(index[chosen[is_done[groups][number[chosen]]]])
            advance(int(sizes[groups][is_done[groups]].sum()))
        waiting, length = waiting[~is_done[waiting]], _GROWTH * length
    return np.sort(np.concatenate(members)), log_prob


def _sets(rows: Ranked, k: int, is_whole: Mask) -> tuple[Ints, Floats, Mask]:
    """For groups numbered from 0: the members, the log probabilities, and which sets are final."""
    count = len(is_whole)
    if not len(rows):
        return rows.part, np.zeros(count), is_whole
    with np.errstate(divide="ignore"):
        log_rest = np.log1p(-(rows.steps.above + rows.steps.gain))
    order, part_bounds = rows.by_part
    bounds = np.searchsorted(rows.group, np.arange(count + 1))
    last, is_settled = np.full(count, -1), np.zeros(count, dtype=bool)
    parts = np.bincount(rows.group[order[part_bounds[:-1]]], minlength=count)
    columns = rows.part, np.log(rows.prob), log_rest
    lists = [column.tolist() for column in columns] if len(rows) <= _MOST_LISTED_ROWS else None
    for group in np.flatnonzero(parts >= k).tolist():
        span = slice(bounds[group], bounds[group + 1])
        walk = (
            zip(*[values[span] for values in lists], strict=True) if lists else _walk(columns, span)
        )
        found, is_settled[group] = _best_last_row(walk, k)
        last[group] = span.start + found if found >= 0 else -1

    own_last = last[rows.group]
    above = (np.arange(len(rows)) < own_last) & (rows.part != rows.part[own_last])
    full, log_full = _best_choice(rows, above, log_rest, k - 1, count, exactly=True)
    full = np.append(full, last[last >= 0])
    log_full = np.where(last >= 0, log_full + columns[1][last], -np.inf)
    may_be_short = is_whole & ~is_settled
    short, log_short = _best_choice(
        rows, may_be_short[rows.group], log_rest, k - 1, count, exactly=False
    )
    is_short = may_be_short & ((log_short > log_full + _EQUAL) | (last < 0))
    members = np.append(full[~is_short[rows.group[full]]], short[is_short[rows.group[short]]])
    return members, np.where(is_short, log_short, log_full), is_whole | is_settled


def _walk(columns: tuple[Ints, Floats, Floats], span: slice) -> Iterator[tuple[int, float, float]]:
    """Python numbers take four times the memory, so a long group gets them a batch at a time."""
    for start in range(span.start, span.stop, _BATCH_ROWS):
        some = slice(start, min(start + _BATCH_ROWS, span.stop))
        yield from zip(*(column[some].tolist() for column in columns), strict=True)


def _best_choice(
    rows: Ranked, allowed: Mask, log_rest: Floats, count: int, groups: int, exactly: bool
) -> tuple[Ints, Floats]:
    """In each group, the likeliest way to have just `count` allowed rows, or at most so many."""
    order = rows.by_part[0][allowed[rows.by_part[0]]]
    if not len(order):
        return order, np.zeros(groups)
    prob, bounds = rows.prob[order], run_bounds(rows.part[order])
    highest = np.maximum.reduceat(prob, bounds[:-1])
    is_highest = prob == np.repeat(highest, np.diff(bounds))
    best_row = np.minimum.reduceat(np.where(is_highest, order, len(rows)), bounds[:-1])
    log_best, logs = np.log(highest), log_rest[order[bounds[1:] - 1]]
    gain, group = log_best - logs, rows.group[best_row]
    by_gain = stable_order(best_row)
    for key in (-gain, group):
        by_gain = by_gain[stable_order(key[by_gain])]
    supplying = by_gain[place_in_run(run_bounds(group[by_gain])) < count]
    if not exactly:
        supplying = supplying[gain[supplying] >= 0]
    logs[supplying] = log_best[supplying]
    is_impossible = np.isinf(logs)
    total = 0.0 - totals_by(group, np.where(is_impossible, 0.0, -logs), groups)
    total[group[is_impossible]] = -np.inf
    return best_row[supplying], total


def _best_last_row(walk: Iterator[tuple[int, float, float]], k: int) -> tuple[int, bool]:
    """Where the likeliest set of k rows ends, or -1, and whether no other set can be likelier.

    The walk gives each row's part, its log probability, and that of its part having no row yet.
    """
    state: dict[int, tuple[float, float]] = {}  # by part: log of its best row, log of no row
    leading: set[int] = set()  # the k parts that gain most by supplying a row
    heap: list[tuple[float, int]] = []  # their gains, which may have risen since
    total = 0.0  # the leading parts supply a row and the others none
    ceiling = 0.0  # each part does what is likeliest: no set still to come can beat that
    record, last, unseen = -math.inf, -1, (-math.inf, 0.0)
    for row, (part, log_prob, rest) in enumerate(walk):
        if ceiling < record:
            return last, True
        old_best, old_rest = state.get(part, unseen)
        best = log_prob if log_prob > old_best else old_best  # `max` would double the time
        ceiling += (best if best > rest else rest) - (old_best if old_best > old_rest else old_rest)
        if part in leading:
            others = total - old_best if len(leading) == k else -math.inf
            total += best - old_best
        elif len(leading) < k:
            others = total if len(leading) == k - 1 else -math.inf
            total += best
            leading.add(part)
            heapq.heappush(heap, (best - rest, part))
        else:
            least_gain, weakest = _weakest(heap, state)
            others = total - old_rest - least_gain
            if best - rest > least_gain:
                leading.remove(weakest)
                leading.add(part)
                heapq.heapreplace(heap, (best - rest, part))
                total = others + best
            else:
                total += rest - old_rest
        if others + log_prob > record + _EQUAL:
            record, last = others + log_prob, row
        if total == -math.inf:  # more than k parts are certain to have a row by now
            return last, True
        state[part] = best, rest
    return last, False


def _weakest(
    heap: list[tuple[float, int]], state: dict[int, tuple[float, float]]
) -> tuple[float, int]:
    while True:
        gain, part = heap[0]
        best, rest = state[part]
        if gain == best - rest:
            return gain, part
        heapq.heapreplace(heap, (best - rest, part))
