"""Logarithms of long products of factors, which neither underflow nor pile up their rounding."""

import math

import numpy as np

from ptopk.algorithms.fourier.grid import (
    BLOCK_ENTRIES,
    LIGHT,
    Grid,
    expm1_of,
    log1p_series,
    series_terms,
)
from ptopk.util.arrays import Complexes, Floats, Ints, Mask, padded_runs, run_bounds, run_totals
from ptopk.util.parallel import in_parallel

_SMALL_CHANGE = 0.25  # guards accuracy: a smaller |c| is merged in pairs before 1 is added to it
_FEW_FACTORS = 512  # guards accuracy: the roundings of this many factors add up to 6e-14 at most
_LOG_RANGE = 600.0  # guards accuracy: exp(this) fits in a double, with room to spare


def log_phi(grid: Grid, masses: Floats, owner: Ints, origin: Ints) -> Complexes:
    """Return log φ of several counts, each less its `origin`, as frequencies × counts.

    `owner` gives for each of the `masses` the count that it belongs to, and must be sorted. A
    likely part counts as one certain event less an unlikely one. The certain ones then cancel
    against the origin as whole numbers, and cost the phase no precision.
    """
    likely = masses > 0.5
    certain = np.bincount(owner[likely], minlength=len(origin))
    total: Complexes = np.outer(grid.tilt + 1j * grid.theta, certain - origin)
    backwards = expm1_of(-grid.tilt, -grid.theta)[:, None]
    for z, small in ((grid.z, masses * ~likely), (backwards, (1 - masses) * likely)):
        light = small * abs(z[-1, 0]) < LIGHT
        for chosen, add_up in ((light & (small > 0), light_logs), (~light, _heavy_logs)):
            if len(parts := np.flatnonzero(chosen)):
                bounds = run_bounds(owner[parts])
                total[:, owner[parts[bounds[:-1]]]] += add_up(z, small[parts], bounds)
    return total


def light_logs(z: Complexes, masses: Floats, bounds: Ints) -> Complexes:
    """Return Σ log(1 + m·z) over each run of masses, as frequencies × runs, from their power sums.

    Every |m·z| must be below `LIGHT`. `z` is frequencies × 1, and `bounds` delimits the runs.
    """
    largest_z = float(abs(z[-1, 0]))
    power = scaled = masses * largest_z
    sums = [run_totals(power, bounds)]
    for _ in range(series_terms(scaled.max()) - 1):
        power = power * scaled
        sums.append(run_totals(power, bounds))
    total: Complexes = log1p_series(z[:, 0] / largest_z, len(sums)) @ np.array(sums)
    return total


def _heavy_logs(z: Complexes, masses: Floats, bounds: Ints) -> Complexes:
    """Return Σ log(1 + m·z) over each run of masses of any size, as frequencies × runs."""

    def logs_of(padded: tuple[Ints, Ints, Mask]) -> tuple[Ints, Complexes]:
        runs, members, is_valid = padded
        block = (masses[members] * is_valid).T
        return runs, log_product(block[:, :, None] * z[:, 0], block.max() * abs(z[-1, 0])).T

    total = np.empty((len(z), len(bounds) - 1), dtype=complex)
    for runs, logs in in_parallel(logs_of, list(padded_runs(bounds, 2 * BLOCK_ENTRIES // len(z)))):
        total[:, runs] = logs
    return total


def run_logs(changes: Complexes, bounds: Ints, bound: float) -> Complexes:
    """Return Σ log(1 + c) over each run of steps, as frequencies × runs.

    `changes` holds c as frequencies × steps, `bounds` delimits the runs, and every |c| ≤ `bound`.
    """
    total = np.empty((len(changes), len(bounds) - 1), dtype=complex)
    for runs, members, is_valid in padded_runs(bounds, BLOCK_ENTRIES // len(changes)):
        block = changes.T[members.T]
        block[~is_valid.T] = 0.0
        total[:, runs] = log_product(block, bound).T
    return total


def log_product(changes: Complexes, bound: float) -> Complexes:
    """Return Σ log(1 + c) along the first axis, given |c| ≤ bound. Overwrites `changes`.

    The rounding of 1 + c is the same for equal rows, and a million of them would add it up to
    1e-10. So small changes are merged in pairs as they are, and only few factors are ever formed.
    """
    while bound < _SMALL_CHANGE and len(changes) > 1:
        half = len(changes) // 2
        left, right = changes[:half], changes[len(changes) - half :]
        left += left * right + right
        changes = changes[: len(changes) - half]
        bound *= 2 + bound
    if len(changes) <= _FEW_FACTORS and 8 * math.log1p(bound) < _LOG_RANGE:
        changes += 1
        for _ in range(3):  # A product of eight factors cannot underflow, whatever the tilt.
            half = len(changes) // 2
            changes[:half] *= changes[len(changes) - half :]
            changes = changes[: len(changes) - half]
        magnitude, phase = np.log(np.abs(changes)), np.angle(changes)
    else:
        x, y = changes.real, changes.imag
        with np.errstate(over="ignore", invalid="ignore"):
            squared_less_one = x * (2 + x) + y * y
            magnitude = 0.5 * np.log1p(squared_less_one.clip(-0.5, 0.5))
            far = ~(np.abs(squared_less_one) < 0.5)
        magnitude[far] = np.log(np.hypot(1 + x[far], y[far]))
        phase = np.arctan2(y, 1 + x)
    # NumPy adds in pairs, which keeps the rounding small, only along the last axis.
    logs = np.moveaxis(magnitude + 1j * phase, 0, -1)
    total: Complexes = np.ascontiguousarray(logs).sum(axis=-1)
    return total
