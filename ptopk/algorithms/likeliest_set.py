"""The set likeliest to be a world's whole top k.

A set of k rows that ends at row t needs each other part either to supply its likeliest row above
t, or to have no row above t. The k - 1 parts for which supplying gains most should do so, and a
heap follows them down the rows in O(n log n). A smaller set must be the entire world. Everything
is a logarithm, so large k cannot underflow.
"""

import heapq
import math

import numpy as np

from ptopk.algorithms.ranked import Ranked
from ptopk.algorithms.table import scan
from ptopk.report import Advance
from ptopk.util.arrays import Floats, Ints

_EQUAL = 1e-12  # logarithms this close are a draw, won by the set that ends first


def likeliest_sets(rows: Ranked, k: int, advance: Advance) -> tuple[Ints, Floats]:
    """The members of each group's set, and the set's log probability. No ties and no p of 0."""
    members = [np.empty(0, dtype=np.int64)]
    log_prob = np.zeros(len(rows.group_bounds) - 1)
    for number, (span, group) in enumerate(rows.groups() if k else []):
        chosen, log_prob[number] = _likeliest_set(group, k, advance)
        members.append(span.start + chosen)
    return np.concatenate(members), log_prob


def _likeliest_set(rows: Ranked, k: int, advance: Advance) -> tuple[Ints, float]:
    with np.errstate(divide="ignore"):
        log_rest = np.log1p(-(rows.steps.above + rows.steps.gain))
    last, settled = None, False
    if rows.part_count >= k:
        last, settled = _best_last_row(rows, log_rest, k, advance)
    options = []
    if last is not None:
        above = np.flatnonzero(rows.part[:last] != rows.part[last])
        chosen, log_prob = _best_choice(rows.select(above), log_rest[above], k - 1, exactly=True)
        options.append((np.append(above[chosen], last), log_prob + math.log(rows.prob[last])))
    if not settled:
        options.append(_best_choice(rows, log_rest, k - 1, exactly=False))
    return options[-1] if options[-1][1] > options[0][1] + _EQUAL else options[0]


def _best_choice(rows: Ranked, log_rest: Floats, count: int, exactly: bool) -> tuple[Ints, float]:
    """The likeliest way for `count` of these rows, or at most so many, to be present alone."""
    order, bounds = rows.by_part
    prob = rows.prob[order]
    highest = np.maximum.reduceat(prob, bounds[:-1])
    is_highest = prob == np.repeat(highest, np.diff(bounds))
    best_row = np.minimum.reduceat(np.where(is_highest, order, len(rows)), bounds[:-1])
    log_best, logs = np.log(highest), log_rest[order[bounds[1:] - 1]]
    gain = log_best - logs
    supplying = np.lexsort((best_row, -gain))[:count]
    if not exactly:
        supplying = supplying[gain[supplying] >= 0]
    logs[supplying] = log_best[supplying]
    return np.sort(best_row[supplying]), float(logs.sum())


def _best_last_row(
    rows: Ranked, log_rest: Floats, k: int, advance: Advance
) -> tuple[int | None, bool]:
    """Where the likeliest set of k rows ends, and whether no smaller set can be likelier."""
    state: dict[int, tuple[float, float]] = {}  # by part: log of its best row, log of no row
    leading: set[int] = set()  # the k parts that gain most by supplying a row
    heap: list[tuple[float, int]] = []  # their gains, and outdated ones
    total = 0.0  # the leading parts supply a row and the others none
    ceiling = 0.0  # each part does what is likeliest: no set still to come can beat that
    record, last = -math.inf, None
    columns = scan(rows.part, advance), scan(np.log(rows.prob)), scan(log_rest)
    for row, (part, log_prob, rest) in enumerate(zip(*columns, strict=True)):
        if ceiling < record:
            return last, True
        old_best, old_rest = state.get(part, (-math.inf, 0.0))
        best = max(old_best, log_prob)
        ceiling += max(best, rest) - max(old_best, old_rest)
        if part in leading:
            others = total - old_best if len(leading) == k else -math.inf
            total += best - old_best
        elif len(leading) < k:
            others = total if len(leading) == k - 1 else -math.inf
            total += best
            leading.add(part)
        else:
            least_gain, weakest = _weakest(heap, leading, state)
            others = total - old_rest - least_gain
            if best - rest > least_gain:
                leading.remove(weakest)
                leading.add(part)
                total = others + best
            else:
                total += rest - old_rest
        if others + log_prob > record + _EQUAL:
            record, last = others + log_prob, row
        if total == -math.inf:  # more than k parts are certain to have a row by now
            return last, True
        state[part] = best, rest
        if part in leading:
            heapq.heappush(heap, (best - rest, part))
    return last, False


def _weakest(
    heap: list[tuple[float, int]], leading: set[int], state: dict[int, tuple[float, float]]
) -> tuple[float, int]:
    while True:
        gain, part = heap[0]
        if part in leading and gain == state[part][0] - state[part][1]:
            return gain, part
        heapq.heappop(heap)
