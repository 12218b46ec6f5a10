"""A second pass over input that a scan has checked: every row in input order, as it is stored."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.text import as_text, invalid_text_rows
from ptopk.arrow.types import may_hold_text
from ptopk.errors import DataError, Place, summary
from ptopk.read.cells.notation import AmbiguousValues
from ptopk.read.formats.pieces import Piece, Reader, ReadHints
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.faults import INVALID_TEXT
from ptopk.read.sources.snapshot import Snapshot
from ptopk.scan.plan import Plan
from ptopk.util.arrays import Ints, Mask
from ptopk.util.parallel import MOST_THREADS, cores, ordered_map

# A function that parses a batch as its kind of input does, and leaves only the ranked rows in it.
Validate = Callable[[Decoder, Batch], object]


class StoredRows(NamedTuple):
    """Consecutive rows of one source."""

    table: pa.Table
    positions: Ints
    is_ranked: Mask  # false for a row that `--where` or `--skip-missing` left out


def stored_rows(
    snapshots: Sequence[Snapshot], plan: Plan, schema: pa.Schema, validate: Validate | None
) -> Iterator[StoredRows]:
    """Read the sources again, and yield all their rows in order, as tables of this schema.

    Without `validate`, every row is marked as ranked. It is an error if a source has changed since
    its snapshot.
    """

    # Objects of a store are opened and verified several at a time, since each is a wait.
    requests = MOST_THREADS if any(snapshot.source.is_remote for snapshot in snapshots) else 0

    def verify_all() -> None:
        list(ordered_map(Snapshot.verify, snapshots, requests))

    def tasks() -> Iterator[tuple[_SourcePass, Piece]]:
        for reader in ordered_map(plan.open, [each.source for each in snapshots], requests):
            with closing(reader):
                source_pass = _SourcePass(reader, plan, schema, validate)
                yield from ((source_pass, piece) for piece in source_pass.pieces(reader))
        verify_all()

    verify_all()  # A change between the passes should be found before there is any output.
    return ordered_map(lambda task: task[0].rows_of(task[1]), tasks(), cores())


class _SourcePass:
    """The second pass over one source. Its pieces may be read on any thread."""

    def __init__(
        self, reader: Reader, plan: Plan, schema: pa.Schema, validate: Validate | None
    ) -> None:
        self._reader, self._plan, self._schema, self._validate = reader, plan, schema, validate
        self._decoder = Decoder(reader, plan.layout, plan.kind.options, plan.kind.rules, False)
        self._looking_ahead, self._has_seen_all = threading.Lock(), False

    def pieces(self, reader: Reader) -> Iterator[Piece]:
        stored, roles = self._decoder.columns.stored, self._plan.layout.roles
        numeric = [stored[name] for name in roles.numeric if name in stored and self._validate]
        all_columns = stored.keys() <= set(self._schema.names)
        hints = ReadHints(numeric=numeric, all_columns=all_columns, wants_new_columns=True)
        return reader.pieces(hints)

    def rows_of(self, piece: Piece) -> StoredRows:
        """Return the piece's rows as they are stored, except for blank lines."""
        columns = self._decoder.columns
        columns.load(piece, self._schema.names)
        places, is_ranked = np.arange(piece.row_count), np.ones(piece.row_count, dtype=bool)
        if self._validate:
            is_ranked = np.isin(places, self._ranked_rows(piece))
            if len(blank := columns.blank_rows(piece, places[~is_ranked])):
                places, is_ranked = np.delete(places, blank), np.delete(is_ranked, blank)
        numbers = piece.line_numbers(places)
        names = [n for n in self._schema.names if n in columns.types or n in piece.new_columns()]
        cells = columns.as_stored(piece, names, places if len(places) < piece.row_count else None)
        for name, column in zip(names, cells, strict=True):
            is_unchecked = not self._reader.is_text and may_hold_text(column.type)
            if is_unchecked and len(invalid := invalid_text_rows(column)):
                raise DataError.at(self._reader.place(numbers[invalid[0]], [name]), INVALID_TEXT)
        table = self._in_schema(dict(zip(names, cells, strict=True)), len(places))
        return StoredRows(table, self._reader.positions(numbers), is_ranked)

    def _ranked_rows(self, piece: Piece) -> Ints:
        """Return the indices in the piece of the rows that the first pass found valid."""
        with suppress(AmbiguousValues):
            return self._valid_rows(piece, defer_ambiguous=True)
        with self._looking_ahead:
            self._look_ahead_for_notation(piece)
        return self._valid_rows(piece, defer_ambiguous=False)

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
                    self._valid_rows(ambiguous, defer_ambiguous=True)
                    return
                with suppress(AmbiguousValues):
                    self._valid_rows(piece, defer_ambiguous=True)
        self._has_seen_all = True

    def _valid_rows(self, piece: Piece, defer_ambiguous: bool) -> Ints:
        """Validate the piece, and return the indices in it of the rows that pass."""
        assert self._validate
        batch = self._decoder.batch(piece, (), defer_ambiguous)
        self._validate(self._decoder, batch)
        batch.faults.raise_first()
        return batch.piece_rows()

    def _in_schema(self, cells: dict[str, pa.Array], rows: int) -> pa.Table:
        """Return the cells as a table of the schema that all sources share.

        A column that `cells` lacks is filled with nulls.
        """
        columns = []
        for field in self._schema:
            stored = cells.get(field.name, pa.nulls(rows))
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
