"""A second pass over input that a scan has checked: every row in input order, as it is stored."""

import threading
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.text import as_text
from ptopk.arrow.types import SHEET_CELL, Column
from ptopk.errors import DataError, Place, summary
from ptopk.read.cells.notation import AmbiguousValues
from ptopk.read.formats.pieces import Piece, Reader, ReadHints
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.faults import INVALID_TEXT
from ptopk.read.sources.concurrency import check_versions, waiting_threads
from ptopk.read.sources.source import Source
from ptopk.scan.local import LEAST_BUNDLE, bundles
from ptopk.scan.numbers import NumberParser
from ptopk.scan.plan import Plan
from ptopk.util.arrays import Ints, Mask
from ptopk.util.parallel import cores, ordered_map


class StoredRows(NamedTuple):
    """Consecutive rows of the input."""

    table: pa.Table
    positions: Ints
    is_ranked: Mask  # false for a row that was left out, as by `--where` or `--skip-missing`


class _ParsedPiece(NamedTuple):
    """What takes parsing to find out about a piece."""

    ranked: Ints | None  # the piece rows that the first pass ranked; None if it ranked all
    numbers: dict[str, pa.Array]  # the columns that `--numbers` replaces


def stored_rows(
    sources: list[Source], plan: Plan, schema: pa.Schema, has_unranked_rows: bool
) -> Iterator[StoredRows]:
    """Read the sources again, and yield all their rows in order, as tables of this schema.

    Without `has_unranked_rows`, no row is validated again. It is an error if a source has changed
    since it was tied to its version.
    """

    def opened(source: Source | Reader) -> Reader:
        return source if isinstance(source, Reader) else plan.open(source)

    def tasks() -> Iterator[tuple[_SourcePass, Piece]]:
        for reader in ordered_map(opened, _bundled(sources, plan), waiting_threads(sources)):
            with closing(reader):
                source_pass = _SourcePass(reader, plan, schema, has_unranked_rows)
                yield from ((source_pass, piece) for piece in source_pass.pieces(reader))
        check_versions(sources)

    check_versions(sources)  # A change between the passes should be found before any output.
    return ordered_map(lambda task: task[0].rows_of(task[1]), tasks(), cores())


def _bundled(sources: list[Source], plan: Plan) -> Iterator[Source | Reader]:
    """Yield the sources in order, with one open reader for each run of similar small files."""
    for run in bundles([(source, source.size) for source in sources], plan):
        files, bundle = [source for source, _ in run], None
        if len(files) >= LEAST_BUNDLE:
            from ptopk.scan.small_files import bundle_of

            bundle = bundle_of(files, plan)
        yield from files if bundle is None else [bundle]


class _SourcePass:
    """The second pass over one source. Its pieces may be read on any thread."""

    def __init__(self, reader: Reader, plan: Plan, schema: pa.Schema, validates: bool) -> None:
        self._reader, self._plan, self._schema, self._validates = reader, plan, schema, validates
        self._decoder = Decoder(reader, plan.layout, plan.kind.options, plan.kind.rules, False)
        writes_numbers = plan.kind.requirements.writes_numbers
        self._number_parser = NumberParser(reader, plan) if writes_numbers else None
        self._looking_ahead, self._has_seen_all = threading.Lock(), False

    def pieces(self, reader: Reader) -> Iterator[Piece]:
        stored, roles = self._decoder.columns.stored, self._plan.layout.roles
        parses = self._validates or self._number_parser
        numeric = [stored[name] for name in roles.numeric if name in stored and parses]
        all_columns = stored.keys() <= set(self._schema.names)
        hints = ReadHints(numeric=numeric, all_columns=all_columns, wants_new_columns=True)
        return reader.pieces(hints)

    def rows_of(self, piece: Piece) -> StoredRows:
        """Return the piece's rows as they are stored, except for blank lines."""
        columns = self._decoder.columns
        columns.load(piece, self._schema.names)
        cells = self._with_stored_encodings(piece)  # Parsing would decode some of them.
        ranked, parsed_numbers = self._parsed_in_turn(piece)
        piece_rows, is_ranked = np.arange(piece.row_count), np.ones(piece.row_count, dtype=bool)
        if ranked is not None:
            is_ranked = np.isin(piece_rows, ranked)
            if len(blank := columns.blank_rows(piece, piece_rows[~is_ranked])):
                piece_rows, is_ranked = np.delete(piece_rows, blank), np.delete(is_ranked, blank)
        numbers, rows = (
            piece.line_numbers(piece_rows),
            piece_rows if len(piece_rows) < piece.row_count else None,
        )
        known = {*columns.types, *piece.new_columns()} - cells.keys()
        names = [name for name in self._schema.names if name in known]
        cells |= dict(zip(names, columns.as_stored(piece, names, rows), strict=True))
        for name, column in cells.items():
            if len(invalid := self._reader.invalid_text_rows(column)):
                raise DataError.at(self._reader.place(numbers[invalid[0]], [name]), INVALID_TEXT)
        for name, column in parsed_numbers.items():
            cells[name] = column if rows is None else column.take(rows)
        table = self._in_schema(cells, numbers)
        return StoredRows(table, self._reader.positions(numbers), is_ranked)

    def _with_stored_encodings(self, piece: Piece) -> dict[str, Column]:
        """Return those columns of a typed source that were read in the very type to be written."""
        stored = self._decoder.columns.stored if self._reader.has_fixed_types else {}
        fields = [field for field in self._schema if field.name in stored]
        loaded = {field: piece.loaded(stored[field.name]) for field in fields}
        return {f.name: column for f, column in loaded.items() if column.type == f.type}

    def _parsed_in_turn(self, piece: Piece) -> _ParsedPiece:
        """Parse a piece now, even if only later pieces show what its values mean."""
        with suppress(AmbiguousValues):
            return self._parsed(piece, defer_ambiguous=True)
        with self._looking_ahead:
            self._look_ahead_for_notation(piece)
        return self._parsed(piece, defer_ambiguous=False)

    def _look_ahead_for_notation(self, ambiguous: Piece) -> None:
        """Read on until some cell shows what a value such as `1,234` in this piece means.

        The first pass let such a piece wait. Here it has to keep its turn, so a second reader
        looks ahead.
        """
        if self._has_seen_all:
            return
        with closing(self._plan.open(self._reader.source)) as reader:
            for piece in self.pieces(reader):
                with suppress(AmbiguousValues):
                    self._parsed(ambiguous, defer_ambiguous=True)
                    return
                with suppress(AmbiguousValues):
                    self._parsed(piece, defer_ambiguous=True)
        self._has_seen_all = True

    def _parsed(self, piece: Piece, defer_ambiguous: bool) -> _ParsedPiece:
        """Validate the piece and parse its numbers, as far as either is needed."""
        parser, ranked = self._number_parser, None
        numbers = parser.columns(piece, defer_ambiguous) if parser else {}
        if self._validates:
            batch = self._decoder.batch(piece, (), defer_ambiguous)
            self._plan.kind.validate(self._decoder, batch)
            batch.faults.raise_first()
            ranked = batch.piece_rows()
        return _ParsedPiece(ranked, numbers)

    def _in_schema(self, cells: dict[str, Column], numbers: Ints) -> pa.Table:
        """Return the cells of the rows with these numbers, in the schema that all sources share.

        A column that `cells` lacks is filled with nulls.
        """
        columns, stored_numbers = [], self._decoder.columns.stored
        for field in self._schema:
            stored = cells.get(field.name, pa.nulls(len(numbers)))
            if field.type == SHEET_CELL and field.name in stored_numbers:
                stored = self._reader.with_cell_types(stored_numbers[field.name], numbers, stored)
            try:
                columns.append(tables.converted(stored, field.type))
                if pa.types.is_decimal(stored.type) and pa.types.is_floating(field.type):
                    _check_digits(stored, columns[-1])
            except pa.ArrowException as error:
                raise DataError.at(
                    Place(self._reader.source.name, columns=[field.name]),
                    f"elsewhere this column has values of type {field.type}, and these do not fit "
                    f"that type ({summary(error)}); export it with one type throughout",
                ) from None
        return pa.table(columns, schema=self._schema)


def _check_digits(decimals: pa.Array, doubles: pa.ChunkedArray) -> None:
    """Raise an error if digits were lost, since Arrow rounds decimals without complaint."""
    if not as_text(doubles).cast(decimals.type).equals(decimals):
        raise pa.ArrowInvalid("a decimal has more digits than a double")
