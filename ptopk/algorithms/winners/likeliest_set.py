"""The set likeliest to be a world's whole top k, for U-Topk.

A part *supplies* a row if that row is in the set. A set of k rows that ends at row t needs each
other part either to supply its likeliest row above t, or to have no row above t. A part's *gain* is
the log of the ratio of those two probabilities. The k - 1 parts with the highest gains should
supply, and a heap follows them down the rows in O(n log n). A smaller set must be the entire world.
Every probability is held as a logarithm, so a large k cannot underflow.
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

_EQUAL = 1e-12  # log probabilities this close count as equal, and the set that ends first wins
_BATCH_ROWS = 1 << 16  # bounds the memory: about this many rows are handled at a time
# Bounds the memory: a batch with more rows is not turned into Python lists all at once.
_MOST_LISTED_ROWS = 1 << 18
# These tune speed. The first try takes each group's best `_GROWTH` × k + `_SPARE_ROWS` rows, and
# each later try takes `_GROWTH` times as many.
_GROWTH, _SPARE_ROWS = 8, 64


def likeliest_sets(rows: Ranked, k: int, advance: Advance) -> tuple[Ints, Floats]:
    """Return the rows of all groups' likeliest sets, rising, and each group's log probability.

    Of rows with equal scores, the earlier counts as better. The best few rows of a group mostly
    decide its set, so longer and longer prefixes of the group are tried.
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
            chosen, log_prob[groups], is_done[groups] = _sets_of_batch(batch, k, is_whole)
            members.append(index[chosen[is_done[groups][number[chosen]]]])
            advance(int(sizes[groups][is_done[groups]].sum()))
        waiting, length = waiting[~is_done[waiting]], _GROWTH * length
    return np.sort(np.concatenate(members)), log_prob


def _sets_of_batch(rows: Ranked, k: int, is_whole: Mask) -> tuple[Ints, Floats, Mask]:
    """Find the likeliest set of each group of a batch. The groups are numbered from 0.

    `is_whole` says for each whether `rows` has all of it or only a prefix. Return the rows of all
    the sets, each set's log probability, and whether each set is final, which means that no row
    after the prefix could change it.
    """
    group_count = len(is_whole)
    if not len(rows):
        return rows.part, np.zeros(group_count), is_whole
    with np.errstate(divide="ignore"):
        log_no_row = np.log1p(-(rows.steps.above + rows.steps.gain))
    log_prob = np.log(rows.prob)
    last, is_unbeatable = _best_last_rows(rows, log_prob, log_no_row, k, group_count)

    # A set of k rows is its last row and the best choice of k - 1 rows above that one.
    last_of_group = last[rows.group]
    above = (np.arange(len(rows)) < last_of_group) & (rows.part != rows.part[last_of_group])
    full, log_full = _best_choice(rows, above, log_no_row, k - 1, group_count, exactly=True)
    full = np.append(full, last[last >= 0])
    log_full = np.where(last >= 0, log_full + log_prob[last], -np.inf)
    # A world of fewer than k rows is its own top k, and may be likelier still.
    may_be_short = is_whole & ~is_unbeatable
    short, log_short = _best_choice(
        rows, may_be_short[rows.group], log_no_row, k - 1, group_count, exactly=False
    )
    is_short = may_be_short & ((log_short > log_full + _EQUAL) | (last < 0))
    members = np.append(full[~is_short[rows.group[full]]], short[is_short[rows.group[short]]])
    return members, np.where(is_short, log_short, log_full), is_whole | is_unbeatable


def _best_last_rows(
    rows: Ranked, log_prob: Floats, log_no_row: Floats, k: int, group_count: int
) -> tuple[Ints, Mask]:
    """Return the two results of `_best_last_row` for each group. Rows count through all groups."""
    order, part_bounds = rows.by_part
    parts = np.bincount(rows.group[order[part_bounds[:-1]]], minlength=group_count)
    bounds = np.searchsorted(rows.group, np.arange(group_count + 1))
    last, is_unbeatable = np.full(group_count, -1), np.zeros(group_count, dtype=bool)
    columns = rows.part, log_prob, log_no_row
    lists = [column.tolist() for column in columns] if len(rows) <= _MOST_LISTED_ROWS else None
    for group in np.flatnonzero(parts >= k).tolist():
        span = slice(bounds[group], bounds[group + 1])
        walk = (
            zip(*[values[span] for values in lists], strict=True)
            if lists
            else _iter_rows(columns, span)
        )
        last_in_group, is_unbeatable[group] = _best_last_row(walk, k)
        last[group] = span.start + last_in_group if last_in_group >= 0 else -1
    return last, is_unbeatable


def _iter_rows(
    columns: tuple[Ints, Floats, Floats], span: slice
) -> Iterator[tuple[int, float, float]]:
    """Yield the columns' values for each row of the span, as Python numbers.

    Those take four times the memory of an array, so they are made a batch at a time.
    """
    for start in range(span.start, span.stop, _BATCH_ROWS):
        batch = slice(start, min(start + _BATCH_ROWS, span.stop))
        yield from zip(*(column[batch].tolist() for column in columns), strict=True)


def _best_choice(
    rows: Ranked, allowed: Mask, log_no_row: Floats, count: int, group_count: int, exactly: bool
) -> tuple[Ints, Floats]:
    """Find each group's likeliest outcome in which `count` of the allowed rows are present.

    Unless `exactly`, fewer may be. `log_no_row` is, for each row, the log probability that its part
    has no row down to and including that one. Return the present rows, and each group's log
    probability.
    """
    order = rows.by_part[0][allowed[rows.by_part[0]]]
    if not len(order):
        return order, np.zeros(group_count)
    prob, bounds = rows.prob[order], run_bounds(rows.part[order])
    highest = np.maximum.reduceat(prob, bounds[:-1])
    is_highest = prob == np.repeat(highest, np.diff(bounds))
    best_row = np.minimum.reduceat(np.where(is_highest, order, len(rows)), bounds[:-1])
    log_best, logs = np.log(highest), log_no_row[order[bounds[1:] - 1]]
    gain, group = log_best - logs, rows.group[best_row]
    by_gain = stable_order(best_row)
    for key in (-gain, group):
        by_gain = by_gain[stable_order(key[by_gain])]
    supplying = by_gain[place_in_run(run_bounds(group[by_gain])) < count]
    if not exactly:
        supplying = supplying[gain[supplying] >= 0]
    logs[supplying] = log_best[supplying]
    is_impossible = np.isinf(logs)
    total = 0.0 - totals_by(group, np.where(is_impossible, 0.0, -logs), group_count)
    total[group[is_impossible]] = -np.inf
    return best_row[supplying], total


def _best_last_row(walk: Iterator[tuple[int, float, float]], k: int) -> tuple[int, bool]:
    """Return the last row of the likeliest set of k rows, or -1, and whether it is unbeatable.

    The set is unbeatable if neither later rows nor a smaller set can be likelier. For each row of
    one group, `walk` gives its part, its log probability, and the log probability that its part has
    no row down to and including this one.
    """
    # For each part, the log probabilities of its likeliest row so far and of having no row so far.
    state: dict[int, tuple[float, float]] = {}
    leading: set[int] = set()  # the k parts that gain most by supplying a row
    heap: list[tuple[float, int]] = []  # the leading parts' gains, which may have risen since
    total = 0.0  # the log probability that the leading parts supply a row and the others none
    # The log probability that every part does what is likeliest for it. No set that is still to
    # come can beat that.
    ceiling = 0.0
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
    """Return the lowest gain in the heap and its part, after updating stale entries at the top."""
    while True:
        gain, part = heap[0]
        best, rest = state[part]
        if gain == best - rest:
            return gain, part
        heapq.heapreplace(heap, (best - rest, part))
