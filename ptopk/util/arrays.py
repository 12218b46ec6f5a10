"""Small NumPy tools for sorting, runs of equal values, and rounding.

A *run* is a stretch of consecutive elements. The *bounds* of n runs are n + 1 indices: where each
run starts, and then the length of the array.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

DIGITS = 12  # significant digits at which probabilities are compared and printed

_SLICE = 1 << 17  # bounds the memory: temporary arrays have at most this many elements
_FEW_KEYS = 2048  # tunes speed: fewer keys than this go straight to NumPy's own sort
_RADIX_RANGE = 1 << 16  # NumPy has a radix sort for keys of 16 bits, so this cannot be raised
_FEW_TERMS = 32  # a plain sum of this many terms is good to a few units in the last place
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])  # 1e23 is not a double


def stable_order(keys: NDArray[Any]) -> Ints:
    """Return `np.argsort(keys, kind="stable")`, faster for long arrays. No key may be NaN.

    NumPy sorts values far faster than it sorts indices, so each index rides in the low bits of
    its key. The few keys that differ only in the bits this displaces are sorted again.
    """
    count = len(keys)
    if count < _FEW_KEYS:
        return np.argsort(keys, kind="stable")
    if keys.dtype.kind == "c":  # these sort by the real part, and then by the imaginary one
        by_imaginary = stable_order(keys.imag)
        return by_imaginary[stable_order(keys.real[by_imaginary])]
    if keys.dtype.kind == "f":
        bits = np.add(keys, 0.0, dtype=float).view(np.int64)  # adding 0 turns -0.0 into 0.0
        # Flipping the other bits of negative numbers makes the integers sort as the floats do.
        for chunk in slices(count):
            bits[chunk] ^= (bits[chunk] >> 63) & np.iinfo(np.int64).max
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
    for chunk in slices(count):
        packed[chunk] |= np.arange(chunk.start, chunk.stop, dtype=np.uint64)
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


def slices(count: int, length: int | None = None) -> Iterator[slice]:
    """Cut `range(count)` into slices of a `length`, by default one that keeps arrays small."""
    step = _SLICE if length is None else max(length, 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def run_heads(values: NDArray[Any]) -> Mask:
    """Say for each element whether it begins a run of equal values."""
    heads = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=heads[1:])
    return heads


def run_bounds(values: NDArray[Any]) -> Ints:
    """Return the start of each run of equal values, followed by the length of the array.

    >>> run_bounds(np.array([7, 7, 2])).tolist()
    [0, 2, 3]
    """
    return np.flatnonzero(np.append(run_heads(values), True))


def run_numbers(values: NDArray[Any]) -> Ints:
    """Return for each element the number of its run of equal values, counted from 0."""
    bounds = run_bounds(values)
    if len(bounds) == 2:  # zeros take no memory until they are written to
        return np.zeros(len(values), dtype=np.int64)
    numbers: Ints = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return numbers


def in_order_of_appearance(codes: Ints) -> tuple[Ints, Ints]:
    """Renumber small non-negative codes from 0, in the order in which they first appear.

    Return each element's new code, and the index at which each new code first appears.

    >>> [array.tolist() for array in in_order_of_appearance(np.array([5, 2, 5, 0]))]
    [[0, 1, 0, 2], [0, 1, 3]]
    """
    first = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    places = np.sort(first[first < len(codes)])
    first[codes[places]] = np.arange(len(places))
    return first[codes], places


def place_in_run(bounds: Ints) -> Ints:
    """Return each element's index within its run, given the bounds of the runs."""
    return np.arange(bounds[-1]) - np.repeat(bounds[:-1], np.diff(bounds))


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Return `np.arange(start, start + size)` for each start and size, joined end to end.

    >>> ranges(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    shifts: Ints = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    shifts += np.arange(len(shifts))
    return shifts


def padded_runs(bounds: Ints, budget: int) -> Iterator[tuple[Ints, Ints, Mask]]:
    """Lay out runs of similar length as the lines of matrices, so that NumPy can batch them.

    For each matrix, yield the numbers of its runs, the indices of their elements as runs × width,
    and a mask of that shape that is False for padding. Padding repeats a run's last index. A matrix
    has at most `budget` cells, unless a single run is longer.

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
    """Return the sum of each run. No run may be empty."""
    return np.add.reduceat(values, bounds[:-1])


def totals_by(numbers: Ints, values: Floats, size: int = 0) -> Floats:
    """Return `np.bincount(numbers, values, size)`, good to the last digit or two.

    No value may be negative.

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
    """Return for each element the sum of the earlier ones in its run, in O(n log run length).

    The sums form a tree, so each result is good to a few units in its own last place. Differences
    of one long cumulative sum would carry the rounding error of everything before the run.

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
    """Round each value to `digits` significant digits, giving the double nearest that decimal.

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


def printed_sort_keys(values: Floats) -> Ints:
    """Return integer sort keys that compare as the values do at `DIGITS` significant digits.

    No value may be negative.

    >>> np.diff(printed_sort_keys(np.array([0.0, 1e-320, 0.29200000000000004, 0.292, 1.0]))) > 0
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
