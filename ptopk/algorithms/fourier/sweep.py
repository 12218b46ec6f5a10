"""The spectrum φ of every step in a window, computed in one pass down the score order.

A *step* is what one part gains in one tie group. It changes only that part's factor of φ, so φ down
the steps is a cumulative product. One long product could underflow, and threads could not share it.
So the steps are divided at three levels:

- A *sweep* covers some *stretches*, which are windows or pieces of them, each in another group.
  Their counts have about the same range and variance, so they share a grid and every array.
- A *block* is the consecutive segments of a sweep that one thread takes.
- A *segment* is consecutive tie groups of one stretch, few enough to be multiplied out directly.

Start at `Sweep.spectra`, which does this:

1. `_blocks` divides the steps into segments and blocks.
2. `_prepare` computes each block's spectra as if φ were 1 at the start of each segment. That needs
   nothing from earlier blocks, so it runs on threads.
3. `_log_phi_at_starts` goes through the blocks in order, and carries the true log φ from each
   segment to the next.
4. `_finish` multiplies the results of 2 and 3.

A large tie group is a block of its own, for which `LargeTie` does the work of 2 and 4. The
functions at the end, `sweeps` and `shared_grids`, decide which windows make a sweep.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier import ties
from ptopk.algorithms.fourier.grid import LIGHT, Grid, alike_grids
from ptopk.algorithms.fourier.large_tie import LargeTie
from ptopk.algorithms.fourier.logs import light_logs, log_phi, run_logs
from ptopk.algorithms.fourier.window import CountBounds, CountProfile, Stretches
from ptopk.algorithms.ranked import Steps
from ptopk.util.arrays import (
    Complexes,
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
_BLOCK_SEGMENTS = 4  # tunes speed: full segments in a block, since threads gain only on long calls
_FEW_BLOCKS = 3  # tunes speed: this many blocks do not repay starting threads
# These tune speed. A window that needs more than this many frequencies is cut where its variance
# passes these levels, since the pieces of more variance need far fewer.
_MANY_FREQUENCIES = 60
_VARIANCES = (24.0, 64.0)
_SWEEP_STEPS = 1 << 18  # bounds memory: about the most steps in a sweep of many groups


class Spectrum(NamedTuple):
    """For some steps, the characteristic function of the number of other parts that beat them."""

    steps: Ints  # indices among the steps of the sweep
    values: Complexes  # frequencies × steps


class _Block(NamedTuple):
    """Consecutive segments that one thread takes. Tie groups and steps are numbered by sweep."""

    tie_bounds: Ints  # the first tie group of each segment, and then the end of the last segment
    step_bounds: Ints  # the first step of each segment, and then the end of the last segment
    stretch: Ints  # for each segment, the stretch that it lies in
    continued: Ints  # the segments, counted within the block, after which their stretch goes on
    starts_midway: bool  # whether the first segment continues a stretch of the block before
    is_large_tie: bool  # whether the block is one tie group that is left to `LargeTie`


class _RelativeSpectra(NamedTuple):
    """A block's spectra as they would be if φ were 1 at the start of each segment."""

    values: Complexes  # frequencies × steps
    log_growth: Complexes  # frequencies × continued segments: what each adds to log φ


class Sweep:
    """Some stretches that share a grid. `spectra` yields φ for all of their steps.

    For each step of the sweep, `index` is its index among all steps of the profile, and `share` is
    the share of its random positions that lies inside its stretch. That is 1 unless an edge of the
    stretch cuts the step's tie group.
    """

    def __init__(
        self,
        profile: CountProfile,
        stretches: Stretches,
        grid: Grid,
        origin: Ints,
        log_scale: Floats,
    ) -> None:
        """`origin` and `log_scale` have an entry for each stretch.

        Its count is measured from `origin`, which keeps the phases of φ small. Its φ is divided by
        exp(log_scale), which keeps a tilted φ within the range of a double.
        """
        self.grid, self.origin, self.log_scale = grid, origin, log_scale
        self.index, self._stretch_bounds, steps, self.share = profile.steps_inside(stretches)
        masses = profile.masses(stretches.group, stretches.first, stretches.top)
        # This has the axes frequencies × stretches.
        self._log_phi_at_top = log_phi(grid, *masses, origin) - log_scale
        self._steps, self._tie_starts = steps, run_bounds(steps.tie)
        self._change_bounds = grid.change_bounds(steps.above, steps.gain)
        self._methods = ties.methods(steps, self._tie_starts, self._change_bounds, grid)

    def spectra(self) -> Iterator[Spectrum]:
        """Yield every step's spectrum once, some steps at a time and not always in their order.

        A spectrum leaves out the step's own part, and is averaged over the step's random positions
        inside its stretch.
        """
        blocks = self._blocks()
        prepared_blocks = in_parallel(self._prepare, blocks, _FEW_BLOCKS)
        carried = self._log_phi_at_top[:, 0]
        for block, prepared in zip(blocks, prepared_blocks, strict=True):
            log_starts, carried = self._log_phi_at_starts(block, prepared.log_growth, carried)
            yield from _finish(block, prepared, log_starts)

    def _blocks(self) -> list[_Block]:
        """Divide the tie groups into segments, and gather the segments into blocks."""
        sizes, growth = np.diff(self._tie_starts), self._growth_bounds()
        is_large = (sizes > 1) & (self._methods.is_large | (growth > _SEGMENT_GROWTH))
        # A large tie group stands alone, so both it and the next one begin a segment and a block.
        must_begin = is_large | np.roll(is_large, 1)
        first_ties = self._segment_starts(sizes, growth, must_begin)

        tie_bounds = np.append(first_ties, len(sizes))
        step_bounds = self._tie_starts[tie_bounds]
        stretch = np.searchsorted(self._stretch_bounds, step_bounds, side="right") - 1
        is_continued = stretch[1:] == stretch[:-1]

        block_steps = self.grid.block_steps * _BLOCK_SEGMENTS
        begins_block = run_heads(step_bounds[:-1] // block_steps) | must_begin[first_ties]
        return [
            _Block(
                tie_bounds=tie_bounds[first : stop + 1],
                step_bounds=step_bounds[first : stop + 1],
                stretch=stretch[first:stop],
                continued=np.flatnonzero(is_continued[first:stop]),
                starts_midway=bool(first and is_continued[first - 1]),
                is_large_tie=bool(is_large[first_ties[first]]),
            )
            for first, stop in pairwise([*np.flatnonzero(begins_block).tolist(), len(first_ties)])
        ]

    def _growth_bounds(self) -> Floats:
        """Return for each tie group the most that its steps can add to log |φ|."""
        growth = np.log1p(self._change_bounds)
        if self.grid.tilt <= 0:  # A factor then shrinks until its part is half full.
            growth *= self._steps.above + self._steps.gain > 0.5
        return run_totals(growth, self._tie_starts)

    def _segment_starts(self, sizes: Ints, growth: Floats, must_begin: Mask) -> Ints:
        """Return the tie groups that begin a segment. Overwrites `growth`.

        The arguments have an entry for each tie group. Its *load* is the share of a segment's
        allowed growth that it takes, plus the share of the allowed steps. A segment begins with
        each stretch, and wherever the load since then has passed another whole number.
        """
        load = np.divide(growth, _SEGMENT_GROWTH, out=growth)
        load += sizes / self.grid.block_steps
        stretch_ties = np.searchsorted(self._tie_starts, self._stretch_bounds)
        load_before = np.cumsum(load)
        load_before -= load
        load_before -= np.repeat(load_before[stretch_ties[:-1]], np.diff(stretch_ties))
        begins_segment = run_heads(np.floor(load_before, out=load_before)) | must_begin
        begins_segment[stretch_ties[:-1]] = True
        return np.flatnonzero(begins_segment)

    def _prepare(self, block: _Block) -> LargeTie | _RelativeSpectra:
        """Do all the work on a block that is possible without knowing φ before it."""
        if block.is_large_tie:
            steps = self._steps.select(slice(block.step_bounds[0], block.step_bounds[-1]))
            return LargeTie(steps, self.grid, int(self._methods.nodes[block.tie_bounds[0]]))
        return self._relative_spectra(block)

    def _relative_spectra(self, block: _Block) -> _RelativeSpectra:
        """Compute a block's spectra as if φ were 1 at the start of each segment."""
        span = slice(block.step_bounds[0], block.step_bounds[-1])
        steps = self._steps.select(span)
        change, inverse = self.grid.changes(steps.above, steps.gain)
        phi = self._cumulative_products(block, change)
        self._average_within_ties(block, phi, change, steps)
        if inverse is not None:  # A part does not compete with itself, so its factor is taken out.
            phi *= inverse
        return _RelativeSpectra(phi, self._log_growth(block, change, are_new=inverse is None))

    def _cumulative_products(self, block: _Block, change: Complexes) -> Complexes:
        """Return for each step the product of 1 + `change` over the earlier steps of its segment.

        Both arrays are frequencies × steps. Only the first step of each tie group needs its
        product, so the later steps of a segment's last tie group are left unfinished.
        """
        offset = block.step_bounds[0]
        starts = block.step_bounds[:-1] - offset
        last_tie_starts = self._tie_starts[block.tie_bounds[1:] - 1] - offset
        phi = np.empty_like(change)
        np.add(change[:, :-1], 1, out=phi[:, 1:])
        phi[:, starts] = 1
        for start, stop in zip(starts.tolist(), (last_tie_starts + 1).tolist(), strict=True):
            np.multiply.accumulate(phi[:, start:stop], axis=1, out=phi[:, start:stop])
        return phi

    def _average_within_ties(
        self, block: _Block, phi: Complexes, change: Complexes, steps: Steps
    ) -> None:
        """Overwrite `phi` at each tied step with its average over the step's random position."""
        first, stop = block.tie_bounds[0], block.tie_bounds[-1]
        if stop - first < len(steps.gain):  # Otherwise every tie group is a single step.
            bounds = self._tie_starts[first : stop + 1] - block.step_bounds[0]
            methods = self._methods.select(slice(first, stop))
            ties.average(phi, change, steps, bounds, methods, self.grid)

    def _log_growth(self, block: _Block, change: Complexes, are_new: bool) -> Complexes:
        """Return what each continued segment adds to log φ, as frequencies × those segments.

        `are_new` says that no step's part has mass above it, so that each change is just gain·z.
        """
        span = slice(block.step_bounds[0], block.step_bounds[-1])
        bounds, largest_change = block.step_bounds - span.start, self._change_bounds[span].max()
        sizes = np.diff(bounds)[block.continued]
        steps = slice(None) if sizes.sum() == bounds[-1] else ranges(bounds[block.continued], sizes)
        runs = np.append(0, sizes.cumsum())
        if len(block.continued) and are_new and largest_change < LIGHT:
            return light_logs(self.grid.z, self._steps.gain[span][steps], runs)
        return run_logs(change[:, steps], runs, largest_change)

    def _log_phi_at_starts(
        self, block: _Block, log_growth: Complexes, carried: Complexes
    ) -> tuple[Complexes, Complexes]:
        """Return log φ at the start of each segment, as frequencies × segments, and what to carry.

        `carried` is log φ at the end of the block before. It counts only if that block ended in
        the middle of a stretch. The second result is `carried` for the next block.
        """
        log_starts = self._log_phi_at_top[:, block.stretch]
        if block.starts_midway:
            log_starts[:, 0] = carried
        for column, segment in enumerate(block.continued.tolist()):
            carried = log_starts[:, segment] + log_growth[:, column]
            # After the block's last segment, this slice is empty.
            log_starts[:, segment + 1 : segment + 2] = carried[:, None]
        return log_starts, carried


def _finish(
    block: _Block, prepared: LargeTie | _RelativeSpectra, log_starts: Complexes
) -> Iterator[Spectrum]:
    """Yield a block's true spectra, given log φ at its segments' starts. Overwrites `prepared`."""
    bounds = block.step_bounds
    if isinstance(prepared, LargeTie):
        for steps, values in prepared.averages(log_starts[:, 0]):
            yield Spectrum(bounds[0] + steps, values)
    else:
        values, phi = prepared.values, np.exp(log_starts)
        values *= phi if len(block.stretch) == 1 else phi.repeat(np.diff(bounds), axis=1)
        yield Spectrum(np.arange(bounds[0], bounds[-1]), values)


def sweeps(profile: CountProfile, windows: Stretches, low: int, high: int) -> Iterator[list[Sweep]]:
    """Yield lists of sweeps that cover the windows, for the counts from `low` to `high`.

    Counts are measured from `low`, and empty windows are skipped. Each list covers some windows
    whole. Its grids have one size, and differ only in how many high frequencies they leave out.
    """
    windows = windows.select(windows.first < windows.stop)
    counts = profile.count_bounds(windows)
    origin, zeros = np.full(len(windows.group), low), np.zeros(len(windows.group))
    for alike, grid in shared_grids(profile, windows, counts, origin, high, zeros):
        pieces = [(windows.select(alike), grid)]
        if len(grid.z) > _MANY_FREQUENCIES:
            pieces = [
                (piece, Grid(grid.size - 2, profile.count_bounds(piece).least_variance.min()))
                for piece in profile.cut_at_variances(windows.select(alike), _VARIANCES)
            ]
        yield [
            Sweep(profile, piece, piece_grid, origin[: len(piece.top)], zeros[: len(piece.top)])
            for piece, piece_grid in pieces
        ]


def shared_grids(
    profile: CountProfile,
    windows: Stretches,
    counts: CountBounds,
    low: Ints,
    high: int | Ints,
    tilt: Floats,
) -> Iterator[tuple[Ints, Grid]]:
    """Yield the indices of windows that can make one sweep, with a grid that serves them all.

    The arrays have an entry for each window. Its grid must tell the counts that are asked about,
    from `low` to `high`, from all others that `counts` allows.
    """
    span = np.maximum(np.maximum(counts.most - low, high - counts.fewest), 1.0)
    steps = profile.ties[windows.stop] - profile.groups[windows.group]
    for alike, grid in alike_grids(span, counts.least_variance, tilt):
        before = np.cumsum(steps[alike]) - steps[alike[0]]
        for first, last in pairwise(run_bounds(before // _SWEEP_STEPS)):
            yield alike[first:last], grid
