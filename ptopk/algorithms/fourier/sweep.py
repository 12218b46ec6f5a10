"""φ for every step. A step changes one factor, so φ down the rows is a cumulative product.

A *segment* is a run of tie groups within which that product is formed directly, and a *block* is
the segments that one thread takes. Groups whose counts have about the same range and variance
share a grid, and with it every array.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier import ties
from ptopk.algorithms.fourier.grid import LIGHT, Complexes, Grid, alike_grids
from ptopk.algorithms.fourier.large_tie import LargeTie
from ptopk.algorithms.fourier.logs import light_logs, log_phi, run_logs
from ptopk.algorithms.fourier.window import Counts, Profile, Stretches
from ptopk.util.arrays import (
    Floats,
    Ints,
    Mask,
    ranges,
    run_bounds,
    run_heads,
    run_totals,
)
from ptopk.util.parallel import in_parallel

# Guards accuracy. A product can underflow and be needed again, as when many half-full parts fill
# up. So φ is carried between segments as a logarithm, and may grow by about exp(this) within one.
_SEGMENT_GROWTH = 250.0
_BLOCK_SEGMENTS = 4  # tunes speed: threads gain only on long calls
_FEW_BLOCKS = 3  # tunes speed: so many do not repay starting threads
# These tune speed. A window that needs so many frequencies is cut where its variance passes these
# levels, since the pieces of more variance need far fewer.
_MANY_FREQUENCIES = 60
_VARIANCES = (24.0, 64.0)
_SWEEP_STEPS = 1 << 18  # bounds memory: what is held for a sweep of many groups


class Spectrum(NamedTuple):
    """For some steps, the characteristic function of the number of other parts that beat them."""

    steps: Ints  # counted within the sweep
    values: Complexes  # frequencies × steps


class Sweep:
    """Stretches on one grid. Each one's count is measured from its `origin`, for small phases."""

    def __init__(
        self, profile: Profile, stretches: Stretches, grid: Grid, origin: Ints, log_scale: Floats
    ) -> None:
        """Each stretch's φ is divided by exp(log_scale)."""
        self.grid, self.origin, self.log_scale = grid, origin, log_scale
        self.index, self.bounds, steps, self.share = profile.inside(stretches)
        masses = profile.masses(stretches.group, stretches.first, stretches.top)
        self._start = log_phi(grid, *masses, origin) - log_scale  # frequencies × stretches
        self._steps, self._ties = steps, run_bounds(steps.tie)
        self._change_bounds = grid.change_bounds(steps.above, steps.gain)
        self._methods = ties.methods(steps, self._ties, self._change_bounds, grid)

    def spectra(self) -> Iterator[Spectrum]:
        segments, large, blocks = self._layout()
        edges = self._ties[segments]
        stretch = np.searchsorted(self.bounds, edges, side="right") - 1
        goes_on = stretch[1:] == stretch[:-1]

        def work(block: tuple[int, int]) -> LargeTie | tuple[Complexes, Complexes]:
            """What can be done for a block without knowing φ before it."""
            first, stop = block
            if large[segments[first]]:
                steps = self._steps.select(slice(edges[first], edges[stop]))
                return LargeTie(steps, self.grid, int(self._methods.nodes[segments[first]]))
            return self._block(segments[first : stop + 1], np.flatnonzero(goes_on[first:stop]))

        carried = self._start[:, 0]
        for (first, stop), done in zip(blocks, in_parallel(work, blocks, _FEW_BLOCKS), strict=True):
            logs = self._start[:, stretch[first:stop]]
            if first and goes_on[first - 1]:
                logs[:, 0] = carried
            growth = done.log_growth[:, None] if isinstance(done, LargeTie) else done[1]
            for column, segment in enumerate(np.flatnonzero(goes_on[first:stop]).tolist()):
                carried = logs[:, segment] + growth[:, column]
                logs[:, segment + 1 : segment + 2] = carried[:, None]
            if isinstance(done, LargeTie):
                for within, values in done.averages(logs[:, 0]):
                    yield Spectrum(edges[first] + within, values)
            else:
                values, phi = done[0], np.exp(logs)
                values *= (
                    phi
                    if stop == first + 1
                    else phi.repeat(np.diff(edges[first : stop + 1]), axis=1)
                )
                yield Spectrum(np.arange(edges[first], edges[stop]), values)

    def _layout(self) -> tuple[Ints, Mask, list[tuple[int, int]]]:
        """The bounds of the segments in tie groups, which of those are large, and the blocks."""
        grid, sizes = self.grid, np.diff(self._ties)
        growth = np.log1p(self._change_bounds)
        if grid.tilt <= 0:  # a factor then shrinks until its part is half full
            growth *= self._steps.above + self._steps.gain > 0.5
        growth = run_totals(growth, self._ties)
        large = (sizes > 1) & (self._methods.is_large | (growth > _SEGMENT_GROWTH))
        alone = large | np.roll(large, 1)
        weight = np.divide(growth, _SEGMENT_GROWTH, out=growth)
        weight += sizes / grid.block_steps
        before, firsts = np.cumsum(weight), np.searchsorted(self._ties, self.bounds)
        before -= weight
        before -= np.repeat(before[firsts[:-1]], np.diff(firsts))
        heads = run_heads(np.floor(before, out=before)) | alone
        heads[firsts[:-1]] = True
        segments = np.flatnonzero(heads)
        block_steps = grid.block_steps * _BLOCK_SEGMENTS
        starts = np.flatnonzero(run_heads(self._ties[segments] // block_steps) | alone[segments])
        blocks = list(pairwise([*starts.tolist(), len(segments)]))
        return np.append(segments, len(sizes)), large, blocks

    def _block(self, segments: Ints, continued: Ints) -> tuple[Complexes, Complexes]:
        """The spectra, as frequencies × steps, if φ were 1 at the start of each segment.

        Also log φ at the end of each segment that is `continued`, as frequencies × those.
        """
        span = slice(self._ties[segments[0]], self._ties[segments[-1]])
        steps, edges = self._steps.select(span), self._ties[segments] - span.start
        change, inverse = self.grid.changes(steps.above, steps.gain)
        phi = np.empty_like(change)
        np.add(change[:, :-1], 1, out=phi[:, 1:])
        phi[:, edges[:-1]] = 1
        bounds = self._ties[segments[0] : segments[-1] + 1] - span.start
        last_ties = self._ties[segments[1:] - 1] - span.start
        for start, stop in zip(edges[:-1].tolist(), (last_ties + 1).tolist(), strict=True):
            np.multiply.accumulate(phi[:, start:stop], axis=1, out=phi[:, start:stop])
        if len(bounds) <= len(steps.gain):
            methods = self._methods.select(slice(segments[0], segments[-1]))
            ties.average(phi, change, steps.gain, bounds, methods, self.grid)
        if inverse is not None:
            phi *= inverse

        sizes, bound = np.diff(edges)[continued], self._change_bounds[span].max()
        within = slice(None) if sizes.sum() == edges[-1] else ranges(edges[continued], sizes)
        if len(continued) and inverse is None and bound < LIGHT:
            return phi, light_logs(self.grid.z, steps.gain[within], np.append(0, sizes.cumsum()))
        return phi, run_logs(change[:, within], np.append(0, sizes.cumsum()), bound)


def sweeps(profile: Profile, windows: Stretches, low: int, high: int) -> Iterator[list[Sweep]]:
    """The windows that are not empty, with the counts measured from `low`.

    A list covers some windows whole. Its grids have one size, and differ in the frequencies spared.
    """
    windows = windows.select(windows.first < windows.stop)
    counts = profile.counts(windows)
    origin, zeros = np.full(len(windows.group), low), np.zeros(len(windows.group))
    for some, grid in shared_grids(profile, windows, counts, origin, high, zeros):
        pieces = [(windows.select(some), grid)]
        if len(grid.z) > _MANY_FREQUENCIES:
            pieces = [
                (piece, Grid(grid.size - 2, profile.counts(piece).least_variance.min()))
                for piece in profile.cut_at_variances(windows.select(some), _VARIANCES)
            ]
        yield [
            Sweep(profile, piece, own, origin[: len(piece.top)], zeros[: len(piece.top)])
            for piece, own in pieces
        ]


def shared_grids(
    profile: Profile, windows: Stretches, counts: Counts, low: Ints, high: int | Ints, tilt: Floats
) -> Iterator[tuple[Ints, Grid]]:
    """Windows that need about the same frequencies, and the fewest that serve them all."""
    span = np.maximum(np.maximum(counts.most - low, high - counts.fewest), 1.0)
    steps = profile.ties[windows.stop] - profile.groups[windows.group]
    for alike, grid in alike_grids(span, counts.least_variance, tilt):
        before = np.cumsum(steps[alike]) - steps[alike[0]]
        for first, last in pairwise(run_bounds(before // _SWEEP_STEPS)):
            yield alike[first:last], grid
