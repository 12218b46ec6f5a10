"""Sums of independent terms with whole-number values, and bounds on how far they can reach."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptopk.algorithms.ranked import NO_REMAINDER
from ptopk.util.arrays import Floats, Ints, ranges, run_heads, stable_order

_CHERNOFF_SLOPES = (8.0, 16.0, 28.0, 50.0, 100.0, 300.0)  # tried as θ times the distance to go


class Sums:
    """Many sums, each written as its `offset` plus some independent *terms*.

    A term is 0 unless one of its *alternatives* happens, which exclude each other. The offset has
    each term's likeliest value, so no alternative is likelier than 0, and a certain term vanishes.

    `shift` and `prob` have each alternative's value and probability, and `term` its term.
    `term_bounds` divides the alternatives into terms, and `bounds` the terms into sums. `term_size`
    has the range of each term's values. All the other arrays have an entry for each sum.
    """

    def __init__(self, count: int, owner: Ints, part: Ints, value: Ints, prob: Floats) -> None:
        """Make `count` sums of some outcomes, which are sorted by their `owner` and their `part`.

        The outcomes of one part exclude each other, and it adds 0 if none of them happens.
        """
        is_first = run_heads(part) | run_heads(owner)
        starts, term = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        rest = 1 - np.add.reduceat(prob, starts)
        rest[(rest < NO_REMAINDER) & (np.diff(starts, append=len(prob)) > 1)] = 0.0
        is_likeliest = (prob == np.maximum.reduceat(prob, starts)[term]) & (prob > rest[term])
        base = np.flatnonzero(is_likeliest)
        base = base[run_heads(term[base])]
        base_value, self.offset = np.zeros(len(starts), np.int64), np.zeros(count, np.int64)
        base_value[term[base]] = value[base]
        np.add.at(self.offset, owner[base], value[base])
        # The likeliest outcome gives its place to the alternative that no outcome happens.
        shift, prob = value - base_value[term], prob.copy()
        shift[base], prob[base] = -value[base], rest[term[base]]
        kept = np.flatnonzero((shift != 0) & (prob > 0))
        self.shift, self.prob, is_first = shift[kept], prob[kept], run_heads(term[kept])
        self.term, starts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
        self.term_bounds, self._owner = np.append(starts, len(kept)), owner[kept[starts]]
        self.bounds = np.searchsorted(self._owner, np.arange(count + 1))
        self.term_count = np.diff(self.bounds)

        lows = np.minimum.reduceat(self.shift, starts).clip(max=0)
        self.term_size = np.maximum.reduceat(self.shift, starts).clip(min=0) - lows
        means = np.add.reduceat(self.prob * self.shift, starts)
        squares = np.add.reduceat(self.prob * self.shift * self.shift, starts)
        self.mean = self.offset + self._by_sum(np.add, means)
        self.deviation = np.sqrt(self._by_sum(np.add, squares - means**2))
        self.lowest = self.offset + self._by_sum(np.add, lows)
        self.highest = self.lowest + self._by_sum(np.add, self.term_size)
        self.unit = self._by_sum(np.gcd, np.gcd.reduceat(np.abs(self.shift), starts)).clip(min=1)
        self.multiples = (self.highest - self.lowest) // self.unit
        self.widest_term = self._by_sum(np.maximum, np.diff(self.term_bounds)) + 1  # in outcomes
        combinations = np.exp2(
            self._by_sum(np.add, np.log2(np.diff(self.term_bounds) + 1)).clip(max=62)
        )
        self.most_outcomes = np.minimum(np.rint(combinations), self.multiples + 1)

    def _by_sum(self, operation: np.ufunc, by_term: NDArray[Any]) -> NDArray[Any]:
        """Reduce the values of each sum's terms. A sum without terms gets 0."""
        result, has_terms = np.zeros(len(self.offset), by_term.dtype), self.term_count > 0
        result[has_terms] = operation.reduceat(by_term, self.bounds[:-1][has_terms])
        return result

    def terms_of(self, sums: Ints) -> Ints:
        """Return the terms of these rising sums, one sum after another, and the smallest first."""
        terms = ranges(self.bounds[sums], self.term_count[sums])
        terms = terms[stable_order(self.term_size[terms])]
        return terms[stable_order(self._owner[terms])] if len(sums) > 1 else terms

    def alternatives_of(self, terms: Ints) -> tuple[Ints, Ints]:
        """Return the alternatives of these terms, in their order, and how many each term has."""
        counts = self.term_bounds[terms + 1] - self.term_bounds[terms]
        return ranges(self.term_bounds[terms], counts), counts

    def chance_to_reach(self, sums: Ints, target: int) -> Floats:
        """Return Chernoff's upper bound on the probability that each sum is at least `target`."""
        bound = np.where(self.highest[sums] < target, 0.0, 1.0)
        for slope in _CHERNOFF_SLOPES:
            # Once a bound is far below any use, a better one is not worth finding.
            tried = np.flatnonzero((bound > 1e-20) & (self.mean[sums] < target))
            chosen, sizes = sums[tried], self.term_count[sums[tried]]
            theta = slope / (target - self.mean[chosen])
            alternatives, counts = self.alternatives_of(ranges(self.bounds[chosen], sizes))
            exponents = np.repeat(np.repeat(theta, sizes), counts) * self.shift[alternatives]
            with np.errstate(over="ignore"):
                gains = self.prob[alternatives] * np.expm1(exponents)
                logs = np.log1p(np.add.reduceat(gains, np.cumsum(counts) - counts))
                logs = np.add.reduceat(logs, np.cumsum(sizes) - sizes)
                found = np.exp(logs - theta * (target - self.offset[chosen]))
            bound[tried] = np.minimum(bound[tried], found)
        return bound
