"""Scanning sources on this machine's threads. A cluster's workers run the same code."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np
import pyarrow as pa

from ptopk.errors import DataError
from ptopk.parallel import cores, ordered_map
from ptopk.read.decoder import Decoder
from ptopk.read.formats import open_source
from ptopk.read.notation import Unsettled
from ptopk.read.pieces import Hints, Piece, Reader, TablePiece
from ptopk.read.sources import Source
from ptopk.read.totals import TotalsCheck
from ptopk.read.values import family
from ptopk.report import Advance, no_progress
from ptopk.scan import stamp
from ptopk.scan.harvest import HEAD_ROWS, Harvest, Plan

# This far into a file, a piece of ambiguous values is held back for a later one to settle.
_PATIENCE_BYTES = 32 << 20
_PATIENCE_ROWS = 1_000_000  # where the format has types
_FEW_COLUMNS = 8  # so many are read in one go from a first piece, which always has rows to keep


def scan_sources(first: Reader, others: list[Source], plan: Plan, advance: Advance) -> Harvest:
    """Few files share their pieces among the threads. Many are a thread's task each."""
    threads = cores()
    if not others:
        return SourceScan(first, plan, advance=advance).run(threads)
    total = plan.harvest()

    def scan(source: Reader | Source) -> Harvest:
        reader = source if isinstance(source, Reader) else open_source(source, plan.reading)
        with closing(reader):
            head = total.read < HEAD_ROWS
            task = SourceScan(reader, plan, head, lambda: total.shortlist.cutoff, advance)
            return task.run(threads if len(others) < 2 * threads else 0)

    sources: list[Reader | Source] = [first, *others]
    with closing(ordered_map(scan, sources, threads)) as harvests:
        for harvest in harvests:
            total.absorb(harvest)
    return total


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
        stamp.check(reader, plan)
        self._reader, self._plan = reader, plan
        self._decoder = Decoder(reader, plan.layout, plan.reading)
        self._totals = TotalsCheck(self._decoder.columns)
        self._head = HEAD_ROWS if head and plan.checks_head else 0
        self._outer_cutoff, self._advance = outer_cutoff, advance
        self._total = plan.harvest()
        self._total.units[reader.source.number] = reader.unit

    def run(self, threads: int) -> Harvest:
        """With 0 threads, all is done in the caller's."""
        schema, total, need = self._reader.schema, self._total, self._plan.need
        nothing = pa.table([pa.nulls(0, field.type) for field in schema], names=schema.names)
        total.absorb(self._harvest(TablePiece(nothing, 1), patient=False))  # the column types
        if self._decoder.is_filtered_out:
            return total
        waiting = []
        with closing(ordered_map(self._attempt, self._pieces(threads), threads)) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome, Piece):
                    waiting.append(outcome)
                else:
                    total.absorb(outcome)
                if total.valid > need.most_rows:
                    raise DataError(f"{self._reader.source.name}: {need.too_many}")
        for piece in waiting:
            total.absorb(self._harvest(piece, patient=False))
        total.faults.merge(self._totals.faults())
        if not need.tolerant:
            total.faults.raise_first()
        total.shortlist.compact()
        return total

    def _pieces(self, threads: int) -> Iterator[Piece | DataError]:
        plan, places = self._plan, self._decoder.columns.stored
        roles = plan.layout.roles
        hints = Hints(
            score=places.get(roles.score) if plan.prunes and not roles.by else None,
            prob=None if roles.prob is None else places.get(roles.prob),
            ascending=plan.reading.ascending,
            highest_prob=100 if plan.reading.percent else 1,
            head=self._head,
            threads=threads,
        )
        try:
            yield from self._reader.pieces(hints)
        except DataError as error:  # nothing past this can be read
            yield error

    def _attempt(self, piece: Piece | DataError) -> Harvest | Piece:
        """The piece's harvest, or the piece itself if it has to wait."""
        harvest = self._plan.harvest()
        if isinstance(piece, DataError):
            if not self._plan.need.tolerant:
                raise piece
            harvest.faults.add(np.array([self._reader.source.end]), lambda _: str(piece))
            return harvest
        self._advance(piece.weight)
        if piece.ceiling < self._cutoff:
            harvest.passed_over = piece.known_rows
            return harvest
        is_text = self._reader.delimiter is not None
        patient = piece.offset < _PATIENCE_BYTES if is_text else piece.first <= _PATIENCE_ROWS
        try:
            return self._harvest(piece, patient)
        except Unsettled:
            return piece

    @property
    def _cutoff(self) -> float:
        """Read while other threads raise it. An outdated value only keeps a few rows more."""
        return max(self._total.shortlist.cutoff, self._outer_cutoff())

    def _harvest(self, piece: Piece, patient: bool) -> Harvest:
        plan, decoder = self._plan, self._decoder
        roles = plan.layout.roles
        in_head = piece.first <= self._head
        sure = roles.by or not plan.prunes or (in_head and len(plan.columns) <= _FEW_COLUMNS)
        also = plan.columns if sure else roles.keys if in_head else []
        batch = decoder.decode(piece, also, patient)
        if not plan.need.tolerant:
            batch.faults.raise_first()
        self._totals.see(batch)

        harvest = plan.harvest()
        harvest.faults, harvest.skipped = batch.faults, batch.skipped
        harvest.read, harvest.valid = batch.read, len(batch.prob)
        if harvest.valid:
            harvest.family = family(batch.shown[roles.score].type), self._reader.source.name
            if in_head:
                first = np.arange(min(harvest.valid, HEAD_ROWS))
                harvest.head.append(decoder.fetch(batch, first, roles.keys))
        which = harvest.shortlist.admitted(batch.merit, batch.prob, self._cutoff)
        harvest.shortlist.add(decoder.fetch(batch, which, plan.columns))
        return harvest
