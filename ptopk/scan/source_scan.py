"""The scan of one source, on this machine's threads or on a cluster's worker.

`SourceScan.run` has the whole course. The methods that it calls follow in the order of their calls.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.types import empty, is_number, normalized_type
from ptopk.errors import DataError, StoreError
from ptopk.read.cells.notation import AmbiguousValues
from ptopk.read.cells.values import family
from ptopk.read.formats.pieces import Piece, Reader, TablePiece
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.faults import Faults
from ptopk.read.rows.totals import TotalsCheck
from ptopk.report import Advance, no_progress
from ptopk.scan.collector import PartialScan, Provisional
from ptopk.scan.column_types import column_types
from ptopk.scan.late_columns import LateColumns
from ptopk.scan.numbers import NumberParser
from ptopk.scan.plan import Plan
from ptopk.util.parallel import ordered_map

# The first piece always has rows to keep, so up to this many columns are read with its scores.
_FEW_COLUMNS = 8


class SourceScan:
    """The scan of one source, which `run` carries out.

    `head` says whether the source may hold some of the input's first rows: see `Kind.head_rows`.
    `outer_cutoff` returns the cut-off that the scans of other sources have reached.
    """

    def __init__(
        self,
        reader: Reader,
        plan: Plan,
        head: bool = True,
        outer_cutoff: Callable[[], float] = lambda: -math.inf,
        advance: Advance = no_progress,
    ) -> None:
        kind, needs = plan.kind, plan.kind.requirements
        plan.layout.check_cells_exist(reader)
        kind.check_source(reader, plan.layout)
        self._reader, self._plan, self._requirements = reader, plan, needs
        self._outer_cutoff, self._advance = outer_cutoff, advance
        self._head_rows = plan.head_rows if head else 0
        self._decoder = Decoder(reader, plan.layout, kind.options, kind.rules, needs.collect_faults)
        self._kept_columns = plan.kept_columns(self._decoder.columns.types)
        self._late = LateColumns(self._decoder.columns, self._kept_columns, kind.prunes)
        self._totals = TotalsCheck(self._decoder.columns)
        self._number_parser = NumberParser(reader, plan) if needs.writes_numbers else None
        self._hints = kind.hints(self._decoder.columns)
        self._total = plan.empty_scan()
        self._total.head_ends_at = math.inf if head else 0

    def run(
        self, threads: int, may_skip_by_path: bool = True, is_whole_input: bool = False
    ) -> PartialScan:
        """Scan the source's pieces on `threads` threads, or with 0 on the caller's, and merge them.

        With `may_skip_by_path`, no row is read if the values in the source's path fail `--where`.
        Only a source that `is_whole_input` may defer columns.
        """
        total, reader, requirements = self._total, self._reader, self._requirements
        self._scan_header()
        if requirements.reads_twice or not (may_skip_by_path and self._decoder.is_filtered_out):
            self._scan_rows(threads)
            total.notes.merge(reader.notes)
            total.faults.merge(self._totals.faults())
            if not requirements.collect_faults:
                total.faults.raise_first()
            total.collector.compact()
        may_defer = is_whole_input and requirements.may_defer_columns
        self._late.add_to(total.collector, threads, may_defer)
        if may_defer:
            total.read_deferred = lambda names, positions: self._late.read(
                names, positions, threads
            )
        total.sources[reader.source.number] = reader.facts()
        return total

    def _scan_header(self) -> None:
        """Scan a piece without rows, which gives the columns their types even if no row is kept."""
        roles, columns = self._plan.layout.roles, self._decoder.columns
        schema, ids = self._reader.stored_schema, (*roles.keys, *roles.ids)
        no_rows = pa.table([empty(normalized_type(f.type)) for f in schema], names=schema.names)
        self._total.merge(self._scan_piece(TablePiece(no_rows, 1), defer_ambiguous=False))
        self._total.numeric_ids = {name for name in ids if is_number(columns.types[name])}
        if self._requirements.reads_twice:
            self._total.declared = columns.declared()

    def _scan_rows(self, threads: int) -> None:
        """Scan every piece, and those last whose values only a later piece could explain."""
        deferred = []
        with closing(ordered_map(self._scan_or_defer, self._pieces(threads), threads)) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome, Piece):
                    deferred.append(outcome)
                else:
                    self._total.merge(outcome)
                if self._total.valid > self._requirements.most_rows:
                    raise DataError.at(self._reader.source.name, self._requirements.too_many)
        for piece in deferred:
            self._total.merge(self._scan_piece(piece, defer_ambiguous=False))

    def _pieces(self, threads: int) -> Iterator[Piece | DataError]:
        """Yield the source's pieces. An error that ends the reading is yielded last, not raised."""
        columns, roles = self._decoder.columns, self._plan.layout.roles
        hints = self._hints._replace(
            head=self._head_rows,
            threads=threads,
            numeric=[columns.stored[name] for name in roles.numeric if name in columns.stored],
            wants_new_columns=self._plan.keeps_new_columns
            or self._requirements.reads_twice
            or bool(roles.sought_names or roles.sought_patterns)
            or not columns.stored.keys() >= set(self._kept_columns),
        )
        try:
            yield from self._reader.pieces(hints)
        except DataError as error:  # Nothing past this point can be read.
            yield error

    def _scan_or_defer(self, piece: Piece | DataError) -> PartialScan | Piece:
        """Return the piece's scan, or the piece itself if its ambiguous values make it wait.

        A piece that lies beyond the head and cannot reach the cut-off is only counted.
        """
        partial, source = self._plan.empty_scan(), self._reader.source
        if isinstance(piece, DataError):
            if not self._requirements.collect_faults:
                raise piece
            partial.faults.add(np.array([source.end]), lambda _: piece)
            return partial
        self._advance(piece.progress_bytes)
        if piece.best_sort_key < self._cutoff and piece.first > self._head_rows:
            partial.passed_over = piece.known_rows
            # Under --percent, only a piece with percentages has a best sort key.
            partial.has_percentages = True
            return partial
        try:
            return self._scan_piece(self._narrowed(piece), defer_ambiguous=piece.may_wait)
        except AmbiguousValues:
            return piece
        except DataError as error:  # Damage counts only if the piece had to be read.
            if piece.best_sort_key == math.inf or isinstance(error, StoreError):
                raise
            faults, damage = Faults(), error.with_traceback(None)
            faults.add(np.array([source.origin + piece.first]), lambda _: damage)
            partial.provisional.append(Provisional(piece.best_sort_key, 0, faults, 0))
            return partial

    def _narrowed(self, piece: Piece) -> Piece:
        """Return the piece without rows below the cut-off, unless they have more to be checked."""
        is_checked_further = piece.first <= self._head_rows or self._plan.layout.conditions
        if self._cutoff == -math.inf or is_checked_further:
            return piece
        return piece.reaching(self._cutoff, self._hints)

    def _scan_piece(self, piece: Piece, defer_ambiguous: bool) -> PartialScan:
        """Decode and collect one piece. With `defer_ambiguous`, it may raise `AmbiguousValues`."""
        in_head = piece.first <= self._head_rows
        batch = self._decoder.batch(piece, self._columns_to_preload(in_head), defer_ambiguous)
        batch.in_head = in_head
        new = piece.new_columns() if self._plan.keeps_new_columns else ()
        kept = list(dict.fromkeys([*self._late.early, *new]))
        has_percentages = bool(batch.probabilities and batch.probabilities.has_percentages)
        collector = self._plan.kind.collect(self._decoder, batch, kept, self._cutoff)
        # Under --percent, only a piece with percentages has rows left out.
        partial = PartialScan(collector, has_percentages=has_percentages or piece.left_out > 0)
        if piece.best_sort_key == math.inf:
            partial.faults, partial.skipped = batch.faults, batch.skipped
        elif batch.faults.count or batch.skipped:
            partial.provisional = [Provisional(piece.best_sort_key, 0, batch.faults, batch.skipped)]
        if not self._requirements.collect_faults:
            partial.faults.raise_first()
        if self._requirements.reads_twice:
            partial.has_unranked_rows = len(batch) < piece.row_count
            parser = self._number_parser
            partial.stored_columns = column_types(piece, batch.columns, parser, defer_ambiguous)
        self._totals.see(batch)
        partial.read, partial.valid = batch.read + piece.left_out, len(batch) + piece.left_out
        piece.add_notes(partial.notes)
        if len(batch) and batch.measures:
            scores = batch.first_measure.shown
            partial.score_family = family(scores.type), self._reader.source.name
            if "kth_best" in self._requirements.needs:
                partial.example_scores = tables.take(pa.table({"score": scores}), np.arange(1))
                partial.score_notation = self._decoder.notation
        return partial

    def _columns_to_preload(self, in_head: bool) -> list[str]:
        """Return the columns to read in one pass with a piece's scores, as they will be needed."""
        is_cheap = len(self._kept_columns) <= _FEW_COLUMNS and self._reader.has_fixed_columns
        will_keep_rows = not self._plan.kind.prunes or (in_head and is_cheap)
        keys = self._plan.layout.roles.keys if in_head else ()
        return [*(self._late.early if will_keep_rows else ()), *keys]

    @property
    def _cutoff(self) -> float:
        """The sort key below which rows are of no use, as far as is known yet.

        Other threads may raise it while it is read. An outdated value only keeps a few rows more.
        """
        return max(self._total.collector.cutoff, self._outer_cutoff())
