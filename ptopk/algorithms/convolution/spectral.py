"""The distribution of one sum of many terms, from its characteristic function φ.

φ is the product of the terms' own, and with many terms it is negligible at nearly all frequencies.
So only a few are computed, and an inverse Fourier transform gives the probabilities.
"""

import math
from functools import lru_cache

import numpy as np

from ptopk.algorithms.convolution.merging import Lists, cell_edges
from ptopk.algorithms.convolution.sums import Sums
from ptopk.util.arrays import Complexes, Ints, run_heads

_BLOCK_CELLS = 1 << 16  # how many frequencies × alternatives are computed at a time
_NOISE = 1e-16  # a lower probability of one value may be only the transform's rounding error
_FADED = 36  # `exact` leaves out the frequencies at which |φ| is surely below e to minus this
_LEAST_FREQUENCIES, _MOST_FREQUENCIES = 32, 1024
# `smooth` wants |φ| to fall below this share of a cell's probability. Nor may a lattice in the
# amounts move a cumulative probability by more.
_TOLERANCE = 1 / 6
# So few distinct amounts can form any lattice. More form one only at a round or a typical amount.
_FEW_AMOUNTS = 24
_ROUND_NUMBERS = np.outer(10.0 ** np.arange(19), [1, 2, 2.5, 5]).ravel()


class Spectrum:
    """The characteristic function of the sum of some `terms`, with two ways to invert it."""

    def __init__(self, sums: Sums, terms: Ints) -> None:
        alternatives, counts = sums.alternatives_of(terms)
        self._shift, self._prob = sums.shift[alternatives], sums.prob[alternatives]
        self._starts = starts = np.cumsum(counts) - counts
        self._rest = 1 - np.add.reduceat(self._prob, starts)
        means = np.add.reduceat(self._prob * self._shift, starts)
        self._mean = means.sum()
        self._variance = (self._prob * self._shift * self._shift).sum() - (means**2).sum()
        lows = np.minimum.reduceat(self._shift, starts).clip(max=0)
        highs = np.maximum.reduceat(self._shift, starts).clip(min=0)
        self._low, self._high, self._largest = (
            int(lows.sum()),
            int(highs.sum()),
            float((highs - lows).max()),
        )
        # |φ(t)| is at most exp(-Σ weight · (1 - cos(t · shift))).
        share = np.repeat(self._rest / counts, counts)
        self._weight = self._prob * share / (self._prob + share)

    def exact(self, most_multiples: int, most_frequencies: float = math.inf) -> Lists | None:
        """Return the probability of each multiple of the amounts' common unit.

        Return None if more than `most_multiples` of them are within the sum's reach, or if φ
        matters at more than `most_frequencies`.
        """
        unit = int(np.gcd.reduce(self._shift))
        low, high = (int(end) // unit for end in self.reach(exponent=34))
        if high - low > most_multiples:
            return None
        size = 1 << (high - low + 1).bit_length()
        if self._weight.sum() < _FADED and size // 2 > most_frequencies:
            return None
        shift = self._shift // unit % size
        decay = self._weight.sum() - np.fft.rfft(np.bincount(shift, self._weight, size)).real
        needed, phi = np.flatnonzero(decay < _FADED), np.zeros(size // 2 + 1, dtype=complex)
        if len(needed) > most_frequencies:
            return None
        roots = _roots_of_unity(size)
        for block in np.array_split(needed, -(-len(needed) * len(shift) // _BLOCK_CELLS)):
            phi[block] = self._product(roots.take(block[:, None] * shift & (size - 1)))
        prob = np.roll(np.fft.irfft(phi), -low)
        kept = np.flatnonzero(prob > _NOISE)
        value, prob = (low + kept) * unit, prob[kept] / prob[kept].sum()
        return Lists(value[None], prob[None], np.array([False]), np.array([unit]))

    def smooth(self, cells: int, may_ripple: bool = False) -> Lists | None:
        """Return the distribution in `cells`, or None unless it is as good as continuous.

        With `may_ripple`, a lattice in the amounts is smoothed over, at the cost of its `ripple`.
        """
        low, high = self.reach(exponent=21)
        period, tolerance = high - low, _TOLERANCE / cells
        has_likely_value = np.log(self._rest).sum() > math.log(tolerance)
        if has_likely_value or (not may_ripple and self.ripple(cells) > tolerance):
            return None
        if (phi := self._until_faded(period, tolerance)) is None:
            return None
        size, frequency = max(4096, 16 * len(phi)), np.arange(len(phi))
        # These factors give the probability of each of `size` equal intervals from `low` on.
        phi *= np.sinc(frequency / size) * np.exp(
            2j * np.pi * frequency * (low / period + 0.5 / size)
        )
        cumulative = np.maximum.accumulate(np.append(0.0, np.cumsum(np.fft.irfft(phi, size))))
        edges = cell_edges(cells)
        value = np.interp(
            (edges[1:] + edges[:-1]) / 2, cumulative, np.linspace(low, high, size + 1)
        )
        return Lists(
            value.astype(np.int64)[None], np.diff(edges)[None], np.array([True]), np.array([1])
        )

    def reach(self, exponent: float) -> tuple[float, float]:
        """Return the ends that the sum passes with a probability of at most exp(-exponent) each.

        They come from Bernstein's inequality.
        """
        lean = exponent * self._largest / 3
        distance = lean + math.sqrt(lean**2 + 2 * exponent * self._variance)
        return max(self._low, self._mean - distance), min(self._high, self._mean + distance)

    def ripple(self, cells: int) -> float:
        """Estimate how far a lattice in the amounts moves a cumulative probability at most.

        If most amounts lie near the multiples of one spacing, φ rises again at that spacing's
        frequency, after it has faded. Ripples that are too small to matter for `cells` are ignored.
        """
        amounts, weight = np.abs(self._shift), self._weight
        deviation, (low, high) = math.sqrt(self._variance), self.reach(exponent=21)
        finest, widest = 5 * deviation * _TOLERANCE / cells, (high - low) / _LEAST_FREQUENCIES
        starts = np.flatnonzero(run_heads(amounts))
        amounts, weight = amounts[starts], np.add.reduceat(weight, starts)
        cumulative = np.cumsum(weight)
        if len(amounts) <= _FEW_AMOUNTS:
            # A peak of φ is at least 1 / deviation wide, so these frequencies miss none.
            spacings = 2 * np.pi * deviation / np.arange(1, 2 * np.pi * deviation / max(finest, 1))
        else:
            typical = amounts[cumulative.searchsorted(cumulative[-1] * np.array([0.25, 0.5, 0.75]))]
            divisors = np.gcd(typical, np.roll(typical, 1))
            spacings = np.concatenate([_ROUND_NUMBERS, typical, divisors])
        spacings, largest = spacings[(finest < spacings) & (spacings < widest)], 0.0
        for block in np.array_split(spacings, 1 + len(spacings) * len(amounts) // _BLOCK_CELLS):
            turns = amounts / block[:, None]
            sines = np.sin((np.pi * (turns - np.rint(turns))).astype(np.float32))
            # If all amounts were multiples of a spacing, the ripple would be this share of it.
            ripples = 0.2 / deviation * block * np.exp(-2 * sines**2 @ weight)
            largest = ripples.max(initial=largest)
        return largest

    def _until_faded(self, period: float, tolerance: float) -> Complexes | None:
        """Return φ at the multiples of 2π / period until it has faded, or None if it does not."""
        lines = min(max(_BLOCK_CELLS // len(self._shift), 1), _LEAST_FREQUENCIES)
        first = np.exp(-2j * np.pi / period * self._shift)
        powers = np.cumprod(np.broadcast_to(first, (lines, len(first))), axis=0)
        stride, phi = powers[-1].copy(), np.ones(1, dtype=complex)
        while len(phi) <= _MOST_FREQUENCIES:
            phi = np.append(phi, self._product(powers))
            last = phi[-max(len(phi) // 4, _LEAST_FREQUENCIES // 4) :]
            if len(phi) > _LEAST_FREQUENCIES and np.sqrt(np.mean(np.abs(last) ** 2)) < tolerance:
                return phi
            powers *= stride
        return None

    def _product(self, phases: Complexes) -> Complexes:
        """Return φ at some frequencies t, given exp(-it · shift) as frequencies × alternatives."""
        factors = phases * self._prob
        if len(self._starts) < len(self._prob):
            factors = np.add.reduceat(factors, self._starts, axis=1)
        factors += self._rest
        return np.asarray(factors.prod(axis=1))


@lru_cache(maxsize=4)
def _roots_of_unity(count: int) -> Complexes:
    return np.asarray(np.exp(-2j * np.pi / count * np.arange(count)))
