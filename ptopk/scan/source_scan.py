"""The scan of one source, on this machine's threads or on a cluster's worker."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.types import empty, is_number, is_text, normalized_type
from ptopk.errors import DataError, StoreError, quoted
from ptopk.read.cells.notation import AmbiguousValues
from ptopk.read.cells.values import family
from ptopk.read.formats.pieces import Piece, Reader, TablePiece
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.faults import Faults
from ptopk.read.rows.layout import Layout
from ptopk.read.rows.totals import TotalsCheck
from ptopk.report import Advance, no_progress
from ptopk.scan.collector import HeldRows, PartialScan, Provisional
from ptopk.scan.numbers import NumberParser
from ptopk.scan.plan import Plan
from ptopk.util.arrays import Ints
from ptopk.util.parallel import ordered_map

# A piece with only ambiguous values, such as `1,234`, may be deferred until a later piece has shown
# what they mean. It must start within this many bytes of text, or rows of a typed format.
_DEFERRAL_BYTES = 32 << 20
_DEFERRAL_ROWS = 1_000_000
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
        self._reader, self._plan, kind = reader, plan, plan.kind
        _check_needed_columns_have_cells(reader, plan.layout)
        kind.check_source(reader, plan.layout)
        self._collects_faults = kind.requirements.collect_faults
        self._decoder = Decoder(
            reader, plan.layout, kind.options, kind.rules, self._collects_faults
        )
        known = set(plan.layout.schema.names)
        new = [name for name in self._decoder.columns.types if name not in known]
        self._columns = plan.columns + new if plan.keeps_new_columns else plan.columns
        has_late = kind.prunes and not set(self._columns) <= set(self._decoder.columns.used)
        self._pieces_for_late_columns = reader.pieces_for_late_columns() if has_late else []
        self._early_columns = (
            self._decoder.columns.used if self._pieces_for_late_columns else self._columns
        )
        self._totals = TotalsCheck(self._decoder.columns)
        self._number_parser = (
            NumberParser(reader, plan) if kind.requirements.writes_numbers else None
        )
        self._head_rows = plan.head_rows if head else 0
        self._outer_cutoff, self._advance = outer_cutoff, advance
        self._total = self._empty_total(head)

    def _empty_total(self, head: bool) -> PartialScan:
        """Return the scan of none of the source's rows, with what is known from its header."""
        total, reader = self._plan.empty_scan(), self._reader
        roles, types = self._plan.layout.roles, self._decoder.columns.types
        total.head_ends_at = math.inf if head else 0
        total.has_typed_source = not reader.is_text
        total.numeric_ids = {name for name in (*roles.keys, *roles.ids) if is_number(types[name])}
        total.units[reader.source.number] = reader.unit
        total.formats[reader.source.number] = reader.format
        if reader.sheet:
            total.sheets[reader.source.number] = reader.sheet
        if self._plan.kind.requirements.reads_twice:
            total.declared = self._decoder.columns.declared()
        return total

    def run(self, threads: int, may_skip_by_path: bool = True) -> PartialScan:
        """Scan the source's pieces on `threads` threads, or with 0 on the caller's, and merge them.

        With `may_skip_by_path`, no row is read if the values in the source's path fail `--where`.
        """
        total, requirements = self._total, self._plan.kind.requirements
        schema = self._reader.stored_schema
        no_rows = pa.table([empty(normalized_type(f.type)) for f in schema], names=schema.names)
        # An empty piece gives the columns their types even if no row is kept.
        total.merge(self._scan_piece(TablePiece(no_rows, 1), defer_ambiguous=False))
        if may_skip_by_path and not requirements.reads_twice and self._decoder.is_filtered_out:
            return self._with_late_columns(threads)
        deferred = []
        with closing(ordered_map(self._scan_or_defer, self._pieces(threads), threads)) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome, Piece):
                    deferred.append(outcome)
                else:
                    total.merge(outcome)
                if total.valid > requirements.most_rows:
                    raise DataError.at(self._reader.source.name, requirements.too_many)
        for piece in deferred:
            total.merge(self._scan_piece(piece, defer_ambiguous=False))
        total.notes.merge(self._reader.notes)
        if content := self._reader.other_content():
            total.other_content[self._reader.source.number] = content
        total.faults.merge(self._totals.faults())
        if not requirements.collect_faults:
            total.faults.raise_first()
        total.collector.compact()
        return self._with_late_columns(threads)

    def _with_late_columns(self, threads: int) -> PartialScan:
        """Read the late columns of the kept rows, and return the source's scan.

        Late columns are those that the scan itself does not use. They were left unread because most
        rows that a pruning collector admits drop out again.
        """
        if not self._pieces_for_late_columns:
            return self._total
        collector = self._total.collector
        assert isinstance(collector, HeldRows)
        rows = collector.rows().in_input_order()
        numbers = rows.position - self._reader.source.origin
        late = [name for name in self._columns if name not in self._early_columns]
        starts = np.searchsorted(numbers, [piece.first for piece in self._pieces_for_late_columns])

        def fetch(task: tuple[Piece, Ints]) -> pa.Table:
            piece, row_numbers = task
            return pa.table(
                self._decoder.columns.for_output(piece, late, row_numbers - piece.first)
            )

        tasks = zip(self._pieces_for_late_columns, np.split(numbers, starts[1:]), strict=True)
        needed = [task for n, task in enumerate(tasks) if len(task[1]) or n == 0]
        fetched = tables.concat(list(ordered_map(fetch, needed, threads)))
        columns = [(fetched if name in late else rows.table)[name] for name in self._columns]
        collector.held = [replace(rows, table=pa.table(columns, names=self._columns))]
        return self._total

    def _pieces(self, threads: int) -> Iterator[Piece | DataError]:
        """Yield the source's pieces. An error that ends the reading is yielded last, not raised."""
        columns, roles = self._decoder.columns, self._plan.layout.roles
        seeks_columns = self._plan.keeps_new_columns or bool(
            roles.sought_names or roles.sought_patterns
        )
        seeks_columns |= self._plan.kind.requirements.reads_twice
        hints = self._plan.kind.hints(columns)._replace(
            head=self._head_rows,
            threads=threads,
            numeric=[columns.stored[name] for name in roles.numeric if name in columns.stored],
            wants_new_columns=seeks_columns or not columns.stored.keys() >= set(self._columns),
        )
        try:
            yield from self._reader.pieces(hints)
        except DataError as error:  # Nothing past this point can be read.
            yield error

    def _scan_or_defer(self, piece: Piece | DataError) -> PartialScan | Piece:
        """Return the piece's scan, or the piece itself if its ambiguous values make it wait.

        A piece that lies beyond the head and cannot reach the cut-off is only counted.
        """
        partial = self._plan.empty_scan()
        if isinstance(piece, DataError):
            if not self._collects_faults:
                raise piece
            partial.faults.add(np.array([self._reader.source.end]), lambda _: piece)
            return partial
        self._advance(piece.progress_bytes)
        if piece.best_sort_key < self._cutoff and piece.first > self._head_rows:
            partial.passed_over = piece.known_rows
            # Under --percent, only a piece with percentages has a best sort key.
            partial.has_percentages = True
            return partial
        is_text = self._reader.is_text
        defer_ambiguous = (
            piece.offset < _DEFERRAL_BYTES if is_text else piece.first <= _DEFERRAL_ROWS
        )
        try:
            return self._scan_piece(piece, defer_ambiguous)
        except AmbiguousValues:
            return piece
        except DataError as error:  # Damage counts only if the piece had to be read.
            if piece.best_sort_key == math.inf or isinstance(error, StoreError):
                raise
            faults, damage = Faults(), error.with_traceback(None)
            faults.add(np.array([self._reader.source.origin + piece.first]), lambda _: damage)
            partial.provisional.append(Provisional(piece.best_sort_key, 0, faults, 0))
            return partial

    @property
    def _cutoff(self) -> float:
        """The sort key below which rows are of no use, as far as is known yet.

        Other threads may raise it while it is read. An outdated value only keeps a few rows more.
        """
        return max(self._total.collector.cutoff, self._outer_cutoff())

    def _scan_piece(self, piece: Piece, defer_ambiguous: bool) -> PartialScan:
        """Decode and collect one piece. With `defer_ambiguous`, it may raise `AmbiguousValues`."""
        kind, in_head = self._plan.kind, piece.first <= self._head_rows
        batch = self._decoder.batch(piece, self._columns_to_preload(in_head), defer_ambiguous)
        batch.in_head = in_head
        new = piece.new_columns() if self._plan.keeps_new_columns else ()
        kept = list(dict.fromkeys([*self._early_columns, *new]))
        has_percentages = bool(batch.probabilities and batch.probabilities.has_percentages)
        partial = PartialScan(kind.collect(self._decoder, batch, kept, self._cutoff))
        partial.has_percentages = has_percentages
        if piece.best_sort_key == math.inf:
            partial.faults, partial.skipped = batch.faults, batch.skipped
        elif batch.faults.count or batch.skipped:
            partial.provisional = [Provisional(piece.best_sort_key, 0, batch.faults, batch.skipped)]
        if not self._collects_faults:
            partial.faults.raise_first()
        if kind.requirements.reads_twice:
            partial.has_unranked_rows = len(batch) < piece.row_count
            partial.stored_columns = self._stored_columns(piece, defer_ambiguous)
        self._totals.see(batch)
        partial.read, partial.valid = batch.read, len(batch)
        piece.add_notes(partial.notes)
        if partial.valid:
            partial.score_family = family(batch.first_measure.shown.type), self._reader.source.name
        return partial

    def _columns_to_preload(self, in_head: bool) -> list[str]:
        """Return the columns to read in one pass with a piece's scores, as they will be needed."""
        is_cheap = len(self._columns) <= _FEW_COLUMNS and self._reader.has_fixed_columns
        will_keep_rows = not self._plan.kind.prunes or (in_head and is_cheap)
        keys = self._plan.layout.roles.keys if in_head else ()
        return [*(self._early_columns if will_keep_rows else ()), *keys]

    def _stored_columns(self, piece: Piece, defer_ambiguous: bool) -> pa.Table | None:
        """Return a table without rows that has the piece's column types, for a second pass.

        Where all pieces have the same types, only the empty first piece gives them.
        """
        parser, columns = self._number_parser, self._decoder.columns
        if piece.row_count and self._reader.has_fixed_columns and parser is None:
            return None
        names, no_rows = list(dict.fromkeys([*columns.types, *piece.new_columns()])), np.arange(0)
        cells = dict(zip(names, columns.as_stored(piece, names, no_rows), strict=True))
        for name, numbers in parser.columns(piece, defer_ambiguous).items() if parser else ():
            # Text without any number says nothing about the type of the column's numbers.
            is_blank = numbers.null_count == len(numbers) and is_text(cells[name].type)
            cells[name] = empty(pa.null() if is_blank else numbers.type)
        return pa.table(cells)


def _check_needed_columns_have_cells(reader: Reader, layout: Layout) -> None:
    """Raise an error if the query needs a column that the header names, but no row reaches.

    A reader of text gives such a column the null type.
    """
    if not reader.is_text or not pa.types.is_null(reader.schema.field(-1).type):
        return
    places, types = layout.field_indices(reader), reader.schema.types
    for name in (*layout.roles.columns, *(condition.column for condition in layout.conditions)):
        is_in_file = places[name] < len(types)  # Later ones come from the path, or count rows.
        if is_in_file and pa.types.is_null(types[places[name]]):
            raise DataError.at(
                reader.source.name,
                f"the query needs column {quoted(name)}, but the rows end after "
                f"{types.count(pa.string())} of the header's {len(types)} columns; add the missing "
                "cells, or remove the name without cells from the header",
            )
