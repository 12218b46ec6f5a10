"""Convolving term by term, on lists of values. It suits any amounts, and is slow for many terms.

When a list grows too long, neighbouring values are merged into *cells* of about equal probability,
each at its mean. A value that is likelier than two cells stays as it is.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.convolution.sums import Sums
from ptopk.util.arrays import Floats, Ints, Mask, place_in_run

_PADDING = 1 << 62  # above every value
_NEGLIGIBLE = 1e-25  # a less likely value is dropped
_LEAST_CELL = 1e-9  # towards either end, the cells shrink steadily down to this probability


class Lists(NamedTuple):
    """Distributions as rising values and their probabilities, which are sums × values.

    A short line is padded at its end, with the probability 0.
    """

    value: Ints
    prob: Floats
    is_rounded: Mask  # for each sum
    unit: Ints  # for each sum; a cell's value moves by multiples of it, so that ties stay ties


@cache
def cell_edges(cells: int) -> Floats:
    """Return the cumulative probabilities, from 0 to 1, between which some `cells` lie."""
    tail = np.geomspace(_LEAST_CELL, _in_tail(cells) / cells, 200)
    fine = np.concatenate([tail, 1 - tail[::-1]])
    scale = _on_scale_of_cells(fine, cells)
    return np.concatenate([[0.0], np.interp(np.arange(scale[0], scale[-1]), scale, fine), [1.0]])


def cell_probability(cumulative: Floats, cells: int) -> Floats:
    """Return the probability of a cell that lies at each of these cumulative probabilities."""
    return np.minimum(np.minimum(cumulative, 1 - cumulative) / _in_tail(cells), 1 / cells)


def _in_tail(cells: int) -> int:
    """Return how many times its own probability lies beyond a cell in either tail."""
    return max(8, cells // 128)


def _on_scale_of_cells(cumulative: Floats, cells: int) -> Floats:
    """Map cumulative probabilities to a rising scale on which each cell is one unit long."""
    times = _in_tail(cells)
    beyond = np.minimum(cumulative, 1 - cumulative).astype(np.float32) * (cells / times)
    stretch = times * np.log(beyond.clip(_LEAST_CELL * cells / times, 1))
    return np.asarray(cells * cumulative + np.where(cumulative < 0.5, stretch, -stretch))


def with_terms(lists: Lists, sums: Sums, terms: Ints, term_counts: Ints, cells: int) -> Lists:
    """Add terms to each of the lists, which keep about `cells` values at most.

    `terms` has those of one list after another, and `term_counts` says how many each list gets.
    """
    alternatives, counts = sums.alternatives_of(terms)
    line = np.repeat(np.repeat(np.arange(len(term_counts)), term_counts), counts)
    turn = np.repeat(place_in_run(np.append(0, np.cumsum(term_counts))), counts)
    option = 1 + place_in_run(np.append(0, np.cumsum(counts)))
    shape = term_counts.max(initial=0), len(term_counts), 1 + counts.max(initial=0)
    shifts, probs = np.zeros(shape, np.int64), np.zeros(shape)
    shifts[turn, line, option] = sums.shift[alternatives]
    probs[turn, line, option] = sums.prob[alternatives]
    probs[:, :, 0] = 1 - probs.sum(axis=2)
    for shift, prob in zip(shifts, probs, strict=True):
        used = slice(np.count_nonzero(prob.any(axis=0)))
        value = (shift[:, used, None] + lists.value[:, None]).reshape(len(prob), -1)
        prob = (prob[:, used, None] * lists.prob[:, None]).reshape(len(prob), -1)
        lists = rounded(tidied(lists._replace(value=value, prob=prob)), cells)
    return lists


def rounded(lists: Lists, cells: int, longest: int = 0) -> Lists:
    """Merge the values into `cells` in each list that has more than those, and than `longest`."""
    value, prob, is_rounded, _ = lists
    if value.shape[1] <= (longest := max(longest, len(cell_edges(cells)))):
        return lists
    is_long = prob[:, longest] > 0
    cell = np.floor(_on_scale_of_cells(np.cumsum(prob, axis=1) - prob / 2, cells))
    starts_cell = np.repeat(~is_long[:, None], prob.shape[1], axis=1)
    cell[prob == 0] = np.inf  # The padding gets a cell of its own.
    starts_cell[:, 1:] |= cell[:, 1:] != cell[:, :-1]
    # A cell across a gap that is wider than its surroundings would put probability where none is.
    gap, around = value[:, 5:-4] - value[:, 4:-5], value[:, 9:] - value[:, :-9]
    starts_cell[:, 5:-4] |= (gap > around - gap) & (prob[:, 9:] > _LEAST_CELL**2)
    return _joined(lists._replace(is_rounded=is_rounded | is_long), starts_cell, at_means=True)


def tidied(lists: Lists) -> Lists:
    """Sort each list, and join its equal values. This overwrites the arrays of `lists`."""
    value, prob = lists.value, lists.prob
    is_padding = prob < _NEGLIGIBLE
    value[is_padding], prob[is_padding] = _PADDING, 0.0
    order = value.argsort(axis=1, kind="stable")  # This is quick, as a line has few sorted runs.
    order += value.shape[1] * np.arange(len(value))[:, None]
    lists = lists._replace(value=value.take(order), prob=prob.take(order))
    is_new = np.ones(value.shape, dtype=bool)
    np.not_equal(lists.value[:, 1:], lists.value[:, :-1], out=is_new[:, 1:])
    is_new |= lists.prob == 0  # Padding stays as it is.
    return _trimmed(lists) if is_new.all() else _joined(lists, is_new, at_means=False)


def _joined(lists: Lists, is_first: Mask, at_means: bool) -> Lists:
    """Join each run of values that begins where `is_first` holds, at its mean or at any."""
    is_first[:, 0] = True
    column = np.cumsum(is_first, axis=1)
    shape = len(column), int(column[:, -1].max())
    size = shape[0] * shape[1]
    target = (column + (np.arange(0, size, shape[1]) - 1)[:, None]).ravel()
    prob = np.asarray(np.bincount(target, lists.prob.ravel(), size), dtype=float)
    value = np.zeros(size, np.int64)
    value[target] = lists.value.ravel()
    if at_means:  # Measuring from one of a run's values keeps a value that is alone exact.
        moments = np.bincount(
            target, lists.prob.ravel() * (lists.value.ravel() - value[target]), size
        )
        moves = (moments / prob.clip(min=_NEGLIGIBLE)).reshape(shape) / lists.unit[:, None]
        value += (np.rint(moves).astype(np.int64) * lists.unit[:, None]).ravel()
    return _trimmed(lists._replace(value=value.reshape(shape), prob=prob.reshape(shape)))


def _trimmed(lists: Lists) -> Lists:
    """Return the lists without the columns that hold only padding."""
    width = np.count_nonzero(lists.prob.any(axis=0))
    return lists._replace(value=lists.value[:, :width], prob=lists.prob[:, :width])
