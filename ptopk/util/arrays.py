"""Small NumPy tools for sorting, runs of equal values, and rounding."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

DIGITS = 12  # significant digits at which probabilities are compared and printed

_SLICE = 1 << 17  # elements; bounds the memory of temporary arrays
_FEW_KEYS = 2048  # tunes speed: fewer go straight to NumPy's own sort
_RADIX_RANGE = 1 << 16  # NumPy has a radix sort for keys of 16 bits, so this cannot be raised
_FEW_TERMS = 32  # so many add up to within a few units in the last place
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])  # 1e23 is not a double


def stable_order(keys: NDArray[Any]) -> Ints:
    """`np.argsort(keys, kind="stable")`, but faster, for long arrays without NaN.

    NumPy sorts values far faster than it sorts indices, so each index rides in the low bits of
    its key. The few keys that differ only in the bits this displaces are sorted again.
    """
    count = len(keys)
    if count < _FEW_KEYS:
        return np.argsort(keys, kind="stable")
    if keys.dtype.kind == "c":  # by the real part, and then by the imaginary one
        by_imaginary = stable_order(keys.imag)
        return by_imaginary[stable_order(keys.real[by_imaginary])]
    if keys.dtype.kind == "f":
        bits = np.add(keys, 0.0, dtype=float).view(np.int64)  # adding 0 turns -0.0 into 0.0
        for some in slices(count):
            bits[some] ^= (bits[some] >> 63) & np.iinfo(np.int64).max
    else:
        bits = keys.astype(np.uint64 if keys.dtype.kind == "u" else np.int64)
    bits -= bits.min()
    packed = bits.view(np.uint64)
    if packed.max() < _RADIX_RANGE:
        return np.argsort(packed.astype(np.uint16), kind="stable")
    index_bits = count.bit_length()
    displaced = max(0, int(packed.max()).bit_length() + index_bits - 64)
    packed >>= displaced
    packed <<= index_bits
    for some in slices(count):
        packed[some] |= np.arange(some.start, some.stop, dtype=np.uint64)
    packed.sort()
    order: Ints = (packed & ((1 << index_bits) - 1)).view(np.int64)
    if displaced:
        packed >>= index_bits
        distinct = run_heads(packed)
        close = np.flatnonzero(~(distinct & np.append(distinct[1:], True)))
        rows = order[close]
        exact = keys[rows]
        if (exact[1:] < exact[:-1]).any():
            order[close] = rows[np.argsort(exact, kind="stable")]
    return order


def slices(count: int) -> Iterator[slice]:
    """For long arrays, so that temporary ones stay small."""
    return (slice(start, min(start + _SLICE, count)) for start in range(0, count, _SLICE))


def run_heads(values: NDArray[Any]) -> Mask:
    """Which elements begin a run of equal values."""
    heads = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=heads[1:])
    return heads


def run_bounds(values: NDArray[Any]) -> Ints:
    """Where each run of equal values starts, then the length of the array.

    >>> run_bounds(np.array([7, 7, 2])).tolist()
    [0, 2, 3]
    """
    return np.flatnonzero(np.append(run_heads(values), True))


def run_numbers(values: NDArray[Any]) -> Ints:
    """Which run each element is in, counted from 0."""
    bounds = run_bounds(values)
    if len(bounds) == 2:  # zeros take no memory until they are written to
        return np.zeros(len(values), dtype=np.int64)
    numbers: Ints = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return numbers


def in_order_of_appearance(codes: Ints) -> tuple[Ints, Ints]:
    """Small codes numbered again from 0 as they first appear, and where each does.

    >>> [found.tolist() for found in in_order_of_appearance(np.array([5, 2, 5, 0]))]
    [[0, 1, 0, 2], [0, 1, 3]]
    """
    first = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    places = np.sort(first[first < len(codes)])
    first[codes[places]] = np.arange(len(places))
    return first[codes], places


def place_in_run(bounds: Ints) -> Ints:
    """How many elements of its own run come before each element."""
    return np.arange(bounds[-1]) - np.repeat(bounds[:-1], np.diff(bounds))


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Several `np.arange`s end to end.

    >>> ranges(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    shifts: Ints = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    shifts += np.arange(len(shifts))
    return shifts


def padded_runs(bounds: Ints, budget: int) -> Iterator[tuple[Ints, Ints, Mask]]:
    """Runs of about one length as the lines of a matrix, of about `budget` cells at most.

    Yields the runs, their elements, and which of those are real. Padding repeats a run's last.

    >>> [places.tolist() for _, places, _ in padded_runs(np.array([0, 1, 3, 4]), 100)]
    [[[0], [3]], [[1, 2]]]
    """
    sizes = np.diff(bounds)
    length_class = np.ceil(5 * np.log2(np.maximum(sizes, 1))).astype(np.int64)
    order = stable_order(length_class)
    for start, stop in pairwise(run_bounds(length_class[order]).tolist()):
        width = max(1, int(sizes[order[start:stop]].max()))
        lines = max(1, budget // width)
        for first in range(start, stop, lines):
            runs = order[first : min(stop, first + lines)]
            last = sizes[runs, None] - 1
            columns = np.arange(width)
            yield runs, bounds[runs, None] + np.minimum(columns, last), columns <= last


def run_totals(values: NDArray[Any], bounds: Ints) -> NDArray[Any]:
    """The sum of each run."""
    return np.add.reduceat(values, bounds[:-1])


def totals_by(numbers: Ints, values: Floats, size: int = 0) -> Floats:
    """`np.bincount(numbers, values)` for values from 0 up, good to the last digit or two.

    Adding one value at a time rounds the same way for equal values, so the error grows with
    their count. Here each value is split, and the leading digits add up without any rounding.

    >>> float(totals_by(np.zeros(500_000, int), np.full(500_000, 1 / 500_000))[0])
    1.0
    """
    rough = np.bincount(numbers, values, size).astype(float, copy=False)
    if np.bincount(numbers).max(initial=0) <= _FEW_TERMS:
        return rough
    anchor = (2 * rough)[numbers]
    leading = values + anchor
    leading -= anchor
    rest = np.subtract(values, leading, out=anchor)
    rough[:] = np.bincount(numbers, leading, size) + np.bincount(numbers, rest, size)
    return rough


def total_before(values: Floats, bounds: Ints) -> Floats:
    """The sum of the earlier elements of each element's run, in O(n log run length).

    Summed as a tree, so each result is good to a few units in its own last place. Differences of
    one long cumulative sum would carry the rounding error of everything before the run.

    >>> total_before(np.array([1.0, 2.0, 4.0, 8.0]), np.array([0, 3, 4])).tolist()
    [0.0, 1.0, 3.0, 0.0]
    """
    if len(bounds) == 2 and len(values) > _FEW_TERMS**2:  # one run, as a tree of wide branches
        total = np.zeros(len(values) - len(values) % -_FEW_TERMS)
        total[1 : len(values)] = values[:-1]
        lines = total.reshape(-1, _FEW_TERMS)
        np.cumsum(lines, axis=1, out=lines)
        lines += total_before(lines[:, -1], np.array([0, len(lines)]))[:, None]
        return total[: len(values)]
    place = place_in_run(bounds)
    total = np.roll(values, 1)
    total[bounds[:-1]] = 0.0
    stride, longest = 1, place.max(initial=0)
    while stride < longest:
        total[stride:] += total[:-stride] * (place[stride:] > stride)
        stride *= 2
    return total


def significant(values: Floats, digits: int = DIGITS) -> Floats:
    """Round to the double nearest a decimal of so many significant digits.

    >>> significant(np.array([0.29200000000000004, 0.0, 1.00000000000004e-30])).tolist()
    [0.292, 0.0, 1e-30]
    """
    result = values.copy()
    rows = np.flatnonzero(np.isfinite(values) & (values != 0))
    chosen = values[rows]
    shift = digits - 1 - np.floor(np.log10(np.abs(chosen))).astype(np.int64)
    easy = (shift >= 0) & (shift < len(_EXACT_POWERS))
    scale = _EXACT_POWERS[shift[easy]]
    result[rows[easy]] = np.rint(chosen[easy] * scale) / scale
    result[rows[~easy]] = [float(f"{value:.{digits}g}") for value in chosen[~easy].tolist()]
    return result


def as_printed(values: Floats) -> Ints:
    """Whole numbers that compare as these values, none negative, do at `DIGITS` digits.

    >>> np.diff(as_printed(np.array([0.0, 1e-320, 0.29200000000000004, 0.292, 1.0]))) > 0
    array([ True,  True, False,  True])
    """
    keys = np.zeros(len(values), dtype=np.int64)
    rows = np.flatnonzero(values)
    chosen = values[rows]
    exponent = np.floor(np.log10(chosen)).astype(np.int64)
    shift = DIGITS - 1 - exponent
    first = shift.clip(max=300)  # a larger power of ten would overflow
    digits = np.rint(chosen * 10.0**first * 10.0 ** (shift - first)).astype(np.int64)
    # Each decade starts where the last one ends, so rounding up to 10.0 lands on 1.0 of the next.
    keys[rows] = digits + (exponent + 400) * (9 * 10 ** (DIGITS - 1))
    return keys
