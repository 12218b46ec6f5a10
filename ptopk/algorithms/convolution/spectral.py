"""The distribution of one sum of many terms, from its characteristic function φ.

φ is the product of the terms' own, and with many terms it is negligible at nearly all frequencies.
So only a few are computed, and an inverse Fourier transform gives the probabilities.
"""

import math
from functools import lru_cache

import numpy as np

from ptopk.algorithms.convolution.merging import Lists, cell_edges
from ptopk.algorithms.convolution.sums import Sums
from ptopk.util.arrays import Complexes, Floats, Ints

_BLOCK_CELLS = 1 << 16  # how many frequencies × alternatives are computed at a time
_NOISE = 1e-16  # a lower probability of one value may be only the transform's rounding error
_FADED = 36  # `exact` leaves out the frequencies at which |φ| is surely below e to minus this
_LEAST_FREQUENCIES, _MOST_FREQUENCIES = 32, 1024
# `smooth` wants |φ| to fall below this share of a cell's probability. Nor may a lattice in the
# amounts move a cumulative probability by more.
_TOLERANCE = 1 / 6
_LEAST_AMOUNTS = 24  # fewer distinct amounts form lattices that no simple test finds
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

    def smooth(self, cells: int) -> Lists | None:
        """Return the distribution in `cells`, or None unless it is as good as continuous."""
        low, high = self.reach(exponent=21)
        period, tolerance = high - low, _TOLERANCE / cells
        has_likely_value = np.log(self._rest).sum() > math.log(tolerance)
        if has_likely_value or self._has_lattice(period / _LEAST_FREQUENCIES, tolerance):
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

    def _has_lattice(self, widest: float, tolerance: float) -> bool:
        """Say whether most amounts lie near the multiples of one spacing, up to `widest`.

        φ then rises again at that spacing's frequency, after it has faded. The spacings that are
        tried are round numbers, some typical amounts, and their common divisors.
        """
        amounts = np.abs(self._shift)
        if np.count_nonzero(np.diff(amounts)) < _LEAST_AMOUNTS:
            return True
        weights = np.cumsum(self._weight)
        typical = amounts[np.searchsorted(weights, weights[-1] * np.array([0.25, 0.5, 0.75]))]
        spacings = np.concatenate([_ROUND_NUMBERS, typical, np.gcd(typical, np.roll(typical, 1))])
        worst = 0.2 * spacings / math.sqrt(self._variance)  # the ripple if all were multiples
        tried = (spacings < widest) & (worst > tolerance)
        for spacing, ripple in zip(
            *_in_blocks(len(amounts), spacings[tried], worst[tried]), strict=True
        ):
            turns = amounts / spacing[:, None]
            angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
            if (ripple * np.exp(np.cos(angles) @ self._weight - weights[-1]) > tolerance).any():
                return True
        return False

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


def _in_blocks(width: int, *arrays: Floats) -> list[list[Floats]]:
    """Cut arrays of one length alike, into blocks that are small when given `width` columns."""
    count = 1 + len(arrays[0]) * width // _BLOCK_CELLS
    return [np.array_split(array, count) for array in arrays]
