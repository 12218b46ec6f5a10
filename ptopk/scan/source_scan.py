"""The scan of one source, on this machine's threads or on a cluster's worker."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ptopk.errors import DataError
from ptopk.read.cells.notation import AmbiguousValues
from ptopk.read.cells.values import family
from ptopk.read.formats.pieces import Piece, Reader, ReadHints, TablePiece
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.faults import Faults
from ptopk.read.rows.totals import TotalsCheck
from ptopk.read.rows.wide import WideDecoder
from ptopk.report import Advance, no_progress
from ptopk.scan import shortlist_record
from ptopk.scan.head import HEAD_ROWS
from ptopk.scan.partial import PartialScan, Provisional
from ptopk.scan.plan import Plan
from ptopk.util import tables
from ptopk.util.arrays import Ints, stable_order
from ptopk.util.parallel import ordered_map
from ptopk.util.types import empty, normalized_type

if TYPE_CHECKING:
    from ptopk.model.tally import Tally

# This far into a file, a piece of ambiguous values is held back for a later one to settle.
_DEFERRAL_BYTES = 32 << 20
_DEFERRAL_ROWS = 1_000_000  # where the format has types
# The first piece always has rows to keep, so up to this many columns are read with its scores.
_FEW_COLUMNS = 8


class SourceScan:
    """The scan of one source."""

    def __init__(
        self,
        reader: Reader,
        plan: Plan,
        head: bool = True,
        outer_cutoff: Callable[[], float] = lambda: -math.inf,
        advance: Advance = no_progress,
    ) -> None:
        shortlist_record.check(reader, plan)
        self._reader, self._plan = reader, plan
        decoder = WideDecoder if plan.layout.roles.wide else Decoder
        self._decoder = decoder(reader, plan.layout, plan.reading, plan.requirements.collect_faults)
        known = set(plan.layout.schema.names)
        new = [name for name in self._decoder.columns.types if name not in known]
        self._columns = plan.columns + new if plan.keeps_new_columns else plan.columns
        has_late = plan.prunes and not set(self._columns) <= set(self._decoder.used)
        self._second_look = reader.second_look() if has_late else []
        self._early = self._decoder.used if self._second_look else self._columns
        self._totals = TotalsCheck(self._decoder.columns)
        self._head = HEAD_ROWS if head and plan.checks_head else 0
        self._outer_cutoff, self._advance = outer_cutoff, advance
        self._total = plan.empty_scan()
        if not head:
            self._total.head.ends_at = 0
        self._total.units[reader.source.number] = reader.unit

    def run(self, threads: int, by_folders: bool = True) -> PartialScan:
        """With 0 threads, all is done in the caller's. Its folders may rule the source out."""
        schema, total, requirements = self._reader.schema, self._total, self._plan.requirements
        nothing = pa.table([empty(normalized_type(f.type)) for f in schema], names=schema.names)
        # An empty piece gives the columns their types even if no row is kept.
        total.merge(self._scan_piece(TablePiece(nothing, 1), defer_ambiguous=False))
        if by_folders and self._decoder.is_filtered_out:
            return self._with_late_columns(threads)
        waiting = []
        with closing(ordered_map(self._scan_or_defer, self._pieces(threads), threads)) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome, Piece):
                    waiting.append(outcome)
                else:
                    total.merge(outcome)
                if total.valid > requirements.most_rows:
                    raise DataError(f"{self._reader.source.name}: {requirements.too_many}")
        for piece in waiting:
            total.merge(self._scan_piece(piece, defer_ambiguous=False))
        total.add_notes(self._reader.notes)
        total.faults.merge(self._totals.faults())
        if not requirements.collect_faults:
            total.faults.raise_first()
        total.shortlist.compact()
        return self._with_late_columns(threads)

    def _with_late_columns(self, threads: int) -> PartialScan:
        """Most rows that are admitted drop out again, so their other columns were left unread."""
        if not self._second_look:
            return self._total
        rows = self._total.shortlist.rows()
        rows = rows.take(stable_order(rows.position))
        numbers = rows.position - self._reader.source.origin
        late = [name for name in self._columns if name not in self._early]
        starts = np.searchsorted(numbers, [piece.first for piece in self._second_look])

        def fetch(task: tuple[Piece, Ints]) -> pa.Table:
            piece, own = task
            return pa.table(self._decoder.cells(piece, own - piece.first, late))

        tasks = zip(self._second_look, np.split(numbers, starts[1:]), strict=True)
        needed = [task for n, task in enumerate(tasks) if len(task[1]) or n == 0]
        found = tables.concat(list(ordered_map(fetch, needed, threads)))
        columns = [(found if name in late else rows.table)[name] for name in self._columns]
        self._total.shortlist.replace(replace(rows, table=pa.table(columns, names=self._columns)))
        return self._total

    def _pieces(self, threads: int) -> Iterator[Piece | DataError]:
        plan, places = self._plan, self._decoder.columns.stored
        roles = plan.layout.roles
        may_skip = plan.prunes and not (roles.by or roles.form or plan.reading.null)
        hints = ReadHints(
            score=places.get(roles.score) if may_skip else None,
            prob=None if roles.prob is None else places.get(roles.prob),
            ascending=plan.reading.ascending,
            highest_prob=100 if plan.reading.percent else 1,
            head=self._head,
            threads=threads,
            together=[places[name] for name in self._decoder.used if name in places]
            if roles.wide
            else (),
        )
        try:
            yield from self._reader.pieces(hints)
        except DataError as error:  # nothing past this can be read
            yield error

    def _scan_or_defer(self, piece: Piece | DataError) -> PartialScan | Piece:
        """The piece's scan, or the piece itself if it has to wait."""
        partial = self._plan.empty_scan()
        if isinstance(piece, DataError):
            if not self._plan.requirements.collect_faults:
                raise piece
            partial.faults.add(np.array([self._reader.source.end]), lambda _: str(piece))
            return partial
        self._advance(piece.weight)
        if piece.best_sort_key < self._cutoff and piece.first > self._head:
            partial.passed_over = piece.known_rows
            return partial
        is_text = self._reader.delimiter is not None
        defer_ambiguous = (
            piece.offset < _DEFERRAL_BYTES if is_text else piece.first <= _DEFERRAL_ROWS
        )
        try:
            return self._scan_piece(piece, defer_ambiguous)
        except AmbiguousValues:
            return piece
        except DataError as error:  # damage, which counts only if the piece had to be read
            if piece.best_sort_key == math.inf:
                raise
            faults, message = Faults(), str(error)
            faults.add(np.array([self._reader.source.origin + piece.first]), lambda _: message)
            partial.provisional.append(Provisional(piece.best_sort_key, 0, faults, 0))
            return partial

    @property
    def _cutoff(self) -> float:
        """Read while other threads raise it. An outdated value only keeps a few rows more."""
        return max(self._total.shortlist.cutoff, self._outer_cutoff())

    def _scan_piece(self, piece: Piece, defer_ambiguous: bool) -> PartialScan:
        plan, decoder = self._plan, self._decoder
        roles = plan.layout.roles
        in_head = piece.first <= self._head
        sure = not plan.prunes or (in_head and len(self._columns) <= _FEW_COLUMNS)
        also = [*(self._early if sure else ()), *(roles.keys if in_head else roles.by)]
        batch = decoder.decode(piece, also, defer_ambiguous)
        partial = plan.empty_scan()
        if piece.best_sort_key == math.inf:
            partial.faults, partial.skipped = batch.faults, batch.skipped
        elif batch.faults.count or batch.skipped:
            partial.provisional = [Provisional(piece.best_sort_key, 0, batch.faults, batch.skipped)]
        if not plan.requirements.collect_faults:
            partial.faults.raise_first()
        self._totals.see(batch)

        partial.read, partial.valid, partial.notes = batch.read, len(batch.prob), piece.notes()
        if partial.valid:
            partial.family = family(batch.shown[roles.score].type), self._reader.source.name
            if in_head:
                first = np.arange(min(partial.valid, HEAD_ROWS))
                partial.head.add(decoder.fetch(batch, first, roles.keys), batch.places(first))
        if plan.streams_draws:
            partial.tally = self._tallied(batch)
        partial.shortlist.add(decoder.fetch(batch, self._admitted(batch), self._early))
        return partial

    def _tallied(self, batch: Batch) -> "Tally":
        from ptopk.model.tally import Tally, wide_worlds

        worlds = wide_worlds(batch.sort_key, self._plan.reading.reference is not None)
        tally = Tally(worlds.keys.shape[1], 1, self._plan.requirements.asked)
        tally.add(worlds)
        return tally

    def _admitted(self, batch: Batch) -> Ints | None:
        """Which rows of a batch are worth fetching in full, or None for all of them."""
        shortlist, by = self._total.shortlist, self._plan.layout.roles.by
        if self._plan.streams_draws:
            return np.empty(0, dtype=np.int64)
        if by and self._plan.prunes:
            return shortlist.admitted_by_group(self._decoder.fetch(batch, None, by))
        return shortlist.admitted(batch, self._cutoff)
