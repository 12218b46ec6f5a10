"""From a piece of one source to a batch of valid rows, with a fault for each other row."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ptopk.errors import DataError, quoted
from ptopk.model.relation import Rows
from ptopk.options import Reading
from ptopk.read.cells import values
from ptopk.read.cells.notation import Notation, Parsed
from ptopk.read.formats.pieces import Piece, Reader
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.faults import Faults
from ptopk.read.rows.layout import Layout
from ptopk.read.rows.validator import RowValidator
from ptopk.read.rows.where import satisfies
from ptopk.util.arrays import Ints
from ptopk.util.text import as_arrow


class Decoder:
    """Decodes the pieces of one source, in any order and from any thread."""

    def __init__(self, reader: Reader, layout: Layout, reading: Reading) -> None:
        self._reader, self._layout, self._reading = reader, layout, reading
        self.columns = Columns(reader, layout)
        self._validator = RowValidator(self.columns, reading)
        self._score_notation = Notation(decimal=reading.decimal, date_order=reading.date_order)
        self._prob_notation = Notation()
        for name, flag in ((layout.roles.score, "--score"), (layout.roles.prob, "--prob")):
            if name is not None and not values.is_readable(
                self.columns.types[name], flag == "--score"
            ):
                raise DataError(
                    f"{reader.source.name}, column {quoted(name)}: {flag} cannot use values of "
                    f"type {self.columns.types[name]}; name another column"
                )

    @property
    def is_filtered_out(self) -> bool:
        """Whether `--where` rules out the whole source by its folders."""
        constants = self.columns.constants
        return any(
            not satisfies(pa.repeat(constants[condition.column], 1), condition)[0]
            for condition in self._layout.conditions
            if condition.column in constants
        )

    def decode(
        self, piece: Piece, also: Sequence[str] = (), defer_ambiguous: bool = False
    ) -> Batch:
        """Columns that are sure to be fetched are `also` read now, in the same pass.

        With `defer_ambiguous`, an ambiguous value raises `AmbiguousValues` and is no fault yet.
        """
        score, prob = self._layout.roles.score, self._layout.roles.prob
        filters = [condition.column for condition in self._layout.conditions]
        self.columns.load(piece, [score, *([] if prob is None else [prob]), *filters, *also])
        rows = None
        if filters:
            masks = map(satisfies, self.columns.get(piece, filters), self._layout.conditions)
            rows = np.flatnonzero(np.logical_and.reduce(list(masks)))

        parsed: dict[str, Parsed] = {}
        if prob is not None:
            [column] = self.columns.get(piece, [prob], rows)
            parsed[prob] = values.probabilities(column, self._prob_notation, self._reading.percent)
        [column] = self.columns.get(piece, [score], rows)
        scores = values.scores(column, self._score_notation, defer_ambiguous, self._trusts_points)
        sign = -1 if self._reading.ascending else 1
        batch = Batch(
            piece,
            rows,
            sort_key=-scores.number if sign < 0 else scores.number,
            sort_key_remainder=None
            if scores.sort_key_remainder is None
            else sign * scores.sort_key_remainder,
            prob=np.ones(len(column)) if prob is None else parsed[prob].number,
            shown={score: scores.shown} | {name: found.shown for name, found in parsed.items()},
            faults=Faults(),
            read=piece.row_count,
        )
        for bad in piece.bad_records:
            batch.faults.add_in(self._reader, bad.numbers, bad.describe)
        by_column = [(score, scores), *parsed.items()]
        self._validator.apply(
            batch, [(name, *bad) for name, found in by_column for bad in found.bad_cells]
        )
        return batch

    def fetch(self, batch: Batch, which: Ints | None, names: Sequence[str]) -> Rows:
        """Some rows of a batch, or all, with the named columns."""
        places = batch.places(which)
        others = [name for name in names if name not in batch.shown]
        whole = which is None and batch.rows is None
        found = self.columns.get(batch.piece, others, None if whole else places)
        columns = dict(zip(others, found, strict=True))
        for name, column in batch.shown.items():
            if name in names:
                columns[name] = column if which is None else column.take(as_arrow(which))
        chosen = slice(None) if which is None else which
        return Rows(
            pa.table([columns[name] for name in names], names=list(names)),
            batch.sort_key[chosen],
            None if batch.sort_key_remainder is None else batch.sort_key_remainder[chosen],
            batch.prob[chosen],
            self._reader.source.origin + batch.piece.numbers(places),
        )

    @property
    def _trusts_points(self) -> bool:
        """Beside decimal commas or semicolons, `1.234` may well be a thousand and more."""
        mark = self._prob_notation["mark"]
        return mark == "." or (mark is None and self._reader.delimiter != ";")
