"""The distributions of sums of independent terms, such as the amounts of the deals that close.

`sums` describes them, in whole numbers so that equal sums are equal. `merging` convolves lists of
values, `spectral` inverts the characteristic function of a sum of many terms, and `rare` adds many
unlikely terms at once. `distributions` chooses among the three.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.convolution import rare
from ptopk.algorithms.convolution.merging import Lists, rounded, with_terms
from ptopk.algorithms.convolution.spectral import Spectrum
from ptopk.algorithms.convolution.sums import Sums
from ptopk.errors import UsageError
from ptopk.report import Advance
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, stable_order
from ptopk.util.parallel import in_parallel

EXACT_MULTIPLES = 100_000
ROUNDED_ERROR = 1e-4  # of a probability, unless `Outcomes.lumpiness` is larger
# With so many cells, merging is slow and `rare` is accurate. So a sum of more than `_MOST_MERGED`
# terms is rather answered with some `Outcomes.lumpiness` than merged, which fewer cells never are.
FINE_CELLS, _MOST_MERGED = 16_384, 5_000
_DRIFT = 3e-7  # about the most lumpiness that merging adds with each term of a lumpy sum
_RIPPLES = 2  # all the ripples of a lattice together are at most about so many times the largest
MOST_WORK = 2 * 10**9  # the most values that merging may form, which take about a minute
_MOST_AT_ONCE = 1 << 25  # the most values that it may form for one term
_BATCH_VALUES = 1 << 16  # how many values short lists hold together, as they are merged at once
_MANY_TERMS = 32  # with fewer terms, a sum is never smooth
_LITTLE_WORK = 1 << 15  # forming so many values costs as much as a transform does at least
# If a few large terms spoil a sum for `spectral`, so many are left to `merging`, in turn.
_LARGE_TERMS = (0, 4, 16, 64)


class Outcomes(NamedTuple):
    """Values of some sums, with their probabilities. Those of one sum rise, and stand together."""

    owner: Ints  # each value's sum
    value: Ints
    prob: Floats
    is_rounded: Mask  # for each value, whether the values of its sum were merged into cells
    cells: int  # about how many cells a rounded sum has
    # An estimate of the most probability that lies on the wrong side of some value, because many
    # outcomes nearly coincide there.
    lumpiness: float = 0.0

    def take(self, which: Ints) -> "Outcomes":
        owner, value, prob, is_rounded, cells, lumpiness = self
        return Outcomes(
            owner[which], value[which], prob[which], is_rounded[which], cells, lumpiness
        )


def is_surely_exact(sums: Sums, cells: int) -> Mask:
    """Say for each sum whether it is plain that its distribution will not be rounded."""
    return np.asarray((sums.most_outcomes <= 2 * cells) | (sums.multiples <= EXACT_MULTIPLES))


def most_values(sums: Sums, chosen: Ints, cells: int | Ints) -> Floats:
    """Return roughly the most values that `distributions` gives for each of the `chosen` sums."""
    multiples, span = sums.multiples[chosen], sums.highest[chosen] - sums.lowest[chosen]
    within_reach = 1 + 20 * sums.deviation[chosen] / span.clip(min=1) * multiples
    most = np.where(multiples <= EXACT_MULTIPLES, within_reach, cells)
    return np.asarray(np.minimum(sums.most_outcomes[chosen], most))


def distributions(
    sums: Sums, chosen: Ints, cells: int, advance: Advance, share_of_work: float = 1
) -> Iterator[Outcomes]:
    """Yield the outcomes of the `chosen` sums, in any order, and call `advance` with their terms.

    A distribution is exact if it spans at most `EXACT_MULTIPLES` of a unit, or has at most twice
    `cells` outcomes. Any other is rounded to about `cells` values. If these sums are only a
    `share_of_work`, they may take only that share of `MOST_WORK`.
    """
    terms, outcomes = sums.term_count[chosen], sums.most_outcomes[chosen]
    is_cheap = (outcomes <= 2 * cells) & (terms * outcomes <= _LITTLE_WORK)
    suits_spectral = ~is_cheap & (
        (terms >= _MANY_TERMS) | (sums.multiples[chosen] <= EXACT_MULTIPLES)
    )
    left, tried = chosen[~suits_spectral].tolist(), chosen[suits_spectral].tolist()
    _check_work(sums, chosen[~suits_spectral], cells, share_of_work)
    for number, found in zip(
        tried, in_parallel(partial(_spectral, sums, cells), tried), strict=True
    ):
        if found is None:
            left.append(number)
        else:
            advance(int(sums.term_count[number]))
            yield found
    _check_work(sums, unmerged := np.array(left, dtype=np.int64), cells, share_of_work)
    batches = list(_batches(sums, unmerged, cells))
    merged = in_parallel(partial(_merged, sums, cells), batches, serial_up_to=2)
    for batch, found in zip(batches, merged, strict=True):
        advance(int(sums.term_count[batch].sum()))
        yield found


def _check_work(sums: Sums, chosen: Ints, cells: int, share: float) -> None:
    """Refuse to merge these sums if that would take too long, or too much memory."""
    longest = np.minimum(sums.most_outcomes[chosen], 2 * cells)
    alternatives = np.diff(sums.term_bounds[sums.bounds])[chosen]
    # A list about doubles with each term, so it is short for the first ones.
    outcomes = (alternatives + sums.term_count[chosen] - 2 * np.log2(longest)).clip(min=4)
    at_once = np.minimum(longest * sums.widest_term[chosen], sums.most_outcomes[chosen])
    if longest @ outcomes > share * MOST_WORK or at_once.max(initial=0) > _MOST_AT_ONCE:
        raise UsageError(
            f"these totals have too many outcomes: the limit is {MOST_WORK:,} additions; round the "
            "scores to a coarser unit, such as thousands, or keep fewer rows with --where"
        )


def _spectral(sums: Sums, cells: int, number: int) -> Outcomes | None:
    """Return the outcomes of one sum, or None if `spectral` does not suit it."""
    chosen = np.array([number])
    terms = sums.terms_of(chosen)
    if sums.multiples[number] <= EXACT_MULTIPLES:
        lists = Spectrum(sums, terms).exact(EXACT_MULTIPLES)
        return lists and _outcomes(sums, chosen, lists, cells)
    unit = sums.unit[chosen]
    if cells < FINE_CELLS:
        lists = _by_spectrum(sums, terms, unit, cells)
        return lists and _outcomes(sums, chosen, rounded(lists, cells, longest=2 * cells), cells)
    if (found := _by_spectrum_or_grid(sums, terms, unit, cells)) is None:
        return None
    lists, lumpiness = found
    if lumpiness > max(ROUNDED_ERROR, _drift(terms, cells)) and len(terms) <= _MOST_MERGED:
        return _merged(sums, cells, chosen)
    outcomes = _outcomes(sums, chosen, rounded(lists, cells, longest=2 * cells), cells)
    return outcomes._replace(lumpiness=lumpiness)


def _by_spectrum(sums: Sums, terms: Ints, unit: Ints, cells: int) -> Lists | None:
    """Return the list of the sum of terms that come smallest first, if `spectral` suits them.

    `unit` has the sum's unit as its one entry.
    """
    for large in (large for large in _LARGE_TERMS if len(terms) - large >= _MANY_TERMS):
        small = len(terms) - large
        spectrum = Spectrum(sums, terms[:small])
        limits = min(small << 12, 1 << 21), 16 * cells  # beyond which merging is the quicker
        if lists := spectrum.smooth(2 * cells if large else cells) or spectrum.exact(*limits):
            if large:
                lists = rounded(lists, 2 * cells)._replace(unit=unit)
                lists = with_terms(lists, sums, terms[small:], np.array([large]), 2 * cells)
            return lists._replace(unit=unit)
    return None


def _by_spectrum_or_grid(
    sums: Sums, terms: Ints, unit: Ints, cells: int
) -> tuple[Lists, float] | None:
    """Return what `_by_spectrum` does, and its `Outcomes.lumpiness`, in more cases than that."""
    if len(terms) < _MANY_TERMS:
        return None
    spectrum = Spectrum(sums, terms)
    if lists := spectrum.smooth(cells):
        return lists._replace(unit=unit), 0.0
    division = rare.divide(sums, terms, cells)
    if division and (found := _by_grid(sums, division, unit, cells)):
        return found
    if lists := _by_spectrum(sums, terms, unit, cells):
        return lists, 0.0
    lists = spectrum.smooth(cells, may_ripple=True)
    return lists and (lists._replace(unit=unit), _RIPPLES * spectrum.ripple(cells))


def _by_grid(
    sums: Sums, division: rare.Division, unit: Ints, cells: int
) -> tuple[Lists, float] | None:
    """Return what `_by_spectrum_or_grid` does, for terms of which many are rare."""
    small, _, others, none_rare = division
    if len(others) > _MOST_MERGED:
        return None
    # The small terms' details show only in the outcomes in which no rare term happens, or one.
    small_cells = max(cells >> round(-math.log2(min(max(4 * none_rare, 1 / 8), 1))), 256)
    if (found := _by_spectrum_or_grid(sums, small, unit, small_cells)) is None:
        if len(small) > _MOST_MERGED:
            return None
        found = with_terms(_zeros(unit), sums, small, np.array([len(small)]), 2 * small_cells), 0.0
    lists, lumpiness = rare.with_rare_terms(found[0], sums, division, 2 * cells)
    lists = with_terms(lists, sums, others, np.array([len(others)]), 2 * cells)
    return lists, lumpiness + none_rare * found[1]


def _zeros(unit: Ints) -> Lists:
    """Return for each of these units the list of a sum without terms."""
    value = np.zeros((len(unit), 1), np.int64)
    return Lists(value, np.ones(value.shape), np.zeros(len(unit), dtype=bool), unit)


def _batches(sums: Sums, chosen: Ints, cells: int) -> Iterator[Ints]:
    """Divide the sums into batches, each rising, whose lists and terms have similar sizes."""
    longest = np.minimum(sums.most_outcomes[chosen], 2 * cells)
    sizes = np.column_stack([longest, sums.widest_term[chosen], 1 + sums.term_count[chosen]])
    powers = np.ceil(np.log2(sizes)).astype(np.int64)
    order = stable_order(size_class := powers @ [1 << 16, 1 << 8, 1])
    for start, stop in pairwise(run_bounds(size_class[order]).tolist()):
        count = max(1, _BATCH_VALUES >> int(powers[order[start], :2].sum()))
        for first in range(start, stop, count):
            yield np.sort(chosen[order[first : min(first + count, stop)]])


def _merged(sums: Sums, cells: int, chosen: Ints) -> Outcomes:
    """Return the outcomes of these rising sums, by adding one term after another."""
    terms, counts = sums.terms_of(chosen), sums.term_count[chosen]
    lists = with_terms(_zeros(sums.unit[chosen]), sums, terms, counts, 2 * cells)
    lists = rounded(lists, cells, longest=2 * cells)
    # Merging many terms errs more than usual only if their amounts lie near a lattice.
    lumpiness = [
        min(_drift(its_terms, cells), _RIPPLES * Spectrum(sums, its_terms).ripple(cells))
        for its_terms in map(
            sums.terms_of, chosen[lists.is_rounded & (counts >= _MANY_TERMS), None]
        )
    ]
    return _outcomes(sums, chosen, lists, cells)._replace(lumpiness=max(lumpiness, default=0.0))


def _drift(terms: Ints, cells: int) -> float:
    """Return about the most lumpiness that merging these terms gives, were their sum lumpy."""
    return _DRIFT * len(terms) * math.sqrt(max(FINE_CELLS / cells, 1))


def _outcomes(sums: Sums, chosen: Ints, lists: Lists, cells: int) -> Outcomes:
    """Return the outcomes of the `chosen` sums, given the distributions of their terms."""
    is_held = lists.prob > 0
    sizes = is_held.sum(axis=1)
    owner, is_rounded = np.repeat(chosen, sizes), np.repeat(lists.is_rounded, sizes)
    value = lists.value[is_held] + sums.offset[owner]
    return Outcomes(owner, value, lists.prob[is_held], is_rounded, cells)
