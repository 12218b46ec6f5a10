"""From a piece of one source to a batch of valid rows, with a fault for each other row."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ptopk.errors import DataError, printable, quoted
from ptopk.model.relation import Rows
from ptopk.options import Reading, flag
from ptopk.read.cells import values
from ptopk.read.cells.notation import AmbiguousValues, Notation, Parsed
from ptopk.read.formats.pieces import Piece, Reader
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.faults import Faults, invalid_text
from ptopk.read.rows.layout import Layout
from ptopk.read.rows.validator import RowValidator
from ptopk.read.rows.where import Filter
from ptopk.util.arrays import Ints
from ptopk.util.text import as_arrow
from ptopk.util.types import may_hold_text


class Decoder:
    """Decodes the pieces of one source, in any order and from any thread."""

    def __init__(
        self, reader: Reader, layout: Layout, reading: Reading, checks_all_text: bool = False
    ) -> None:
        self._reader, self._layout, self._reading = reader, layout, reading
        self.columns = Columns(reader, layout, reading.null)
        self._validator = RowValidator(self.columns, reading)
        self._filters = [
            Filter(condition, self.columns, reading) for condition in layout.conditions
        ]
        self._score_notation, self._prob_notation = Notation.of(reading), Notation()
        roles = layout.roles
        takes_dates = not (roles.form or roles.wide or reading.reference)
        if not takes_dates:
            self._score_notation.settle("kind", "numbers", "")
        self._numeric = [*roles.measures, *([] if roles.prob is None else [roles.prob])]
        # The text of other columns is checked at the end, in the rows that were kept.
        self.used = list(
            dict.fromkeys([*self._numeric, *roles.by, *(f.column for f in self._filters)])
        )
        checked = self.columns.stored if checks_all_text else self.used
        types, stored = self.columns.types, self.columns.stored
        self._checked = [name for name in checked if name in stored and may_hold_text(types[name])]
        flags = {
            name: flag(option) for option, name in zip(reading.spread, roles.spread, strict=True)
        }
        flags |= dict.fromkeys(roles.wide, "--wide")
        for name in self._numeric:
            kind, may_be_date = self.columns.types[name], name != roles.prob and takes_dates
            if not values.is_readable(kind, may_be_date):
                option = "--prob" if name == roles.prob else flags.get(name, "--score")
                raise DataError(
                    f"{reader.source.name}, column {quoted(name)}: {option} cannot use values of "
                    f"type {printable(str(kind))}; name another column"
                )

    @property
    def is_filtered_out(self) -> bool:
        """Whether `--where` rules out the whole source by its folders."""
        folders = self.columns.folders
        for rule in self._filters:
            if rule.column in folders:
                value = self._reader.folder_column(folders[rule.column], np.ones(1, dtype=np.int64))
                satisfied, bad_cells = rule.apply(value)
                if not satisfied[0] and not any(rows.any() for rows, _ in bad_cells):
                    return True
        return False

    def decode(
        self, piece: Piece, also: Sequence[str] = (), defer_ambiguous: bool = False
    ) -> Batch:
        """Columns that are sure to be fetched are `also` read now, in the same pass.

        With `defer_ambiguous`, an ambiguous value raises `AmbiguousValues` and is no fault yet.
        """
        self.columns.load(piece, [*self._numeric, *(r.column for r in self._filters), *also])
        faults = Faults()
        for bad in piece.bad_records:
            faults.add_in(self._reader, bad.numbers, bad.describe)
        rows = None if self._reader.delimiter else self._valid_text_rows(piece, faults)
        if self._filters:
            rows = self._matching_rows(piece, rows, faults, defer_ambiguous)

        return self._batch(piece, rows, faults, defer_ambiguous)

    def _batch(self, piece: Piece, rows: Ints | None, faults: Faults, defer: bool) -> Batch:
        roles, prob = self._layout.roles, self._layout.roles.prob
        parsed: dict[str, Parsed] = {}
        if prob is not None:
            [column] = self.columns.get(piece, [prob], rows)
            parsed[prob] = values.probabilities(column, self._prob_notation, self._reading.percent)
        measures = self._measures(piece, rows, defer)
        scores, sign = measures[roles.score], -1 if self._reading.ascending else 1
        remainder = scores.sort_key_remainder
        batch = Batch(
            piece,
            rows,
            sort_key=-scores.number if sign < 0 else scores.number,
            sort_key_remainder=None if remainder is None else sign * remainder,
            prob=np.broadcast_to(1.0, len(scores.number)) if prob is None else parsed[prob].number,
            shown={name: found.shown for name, found in (measures | parsed).items()},
            faults=faults,
            read=piece.row_count,
            numbers={name: found.number for name, found in measures.items()},
        )
        by_column = [*measures.items(), *parsed.items()]
        bad_cells = [(name, *bad) for name, found in by_column for bad in found.bad_cells]
        if not roles.form:
            self._validator.apply(batch, bad_cells)
            return batch
        from ptopk.read.rows import spread

        self._validator.apply(batch, bad_cells + spread.broken_rules(batch.numbers, roles))
        spread.set_distributions(batch, roles, self._reading)
        return batch

    def fetch(self, batch: Batch, which: Ints | None, names: Sequence[str]) -> Rows:
        """Some rows of a batch, or all, with the named columns."""
        places = batch.places(which)
        others = [name for name in names if name not in batch.shown]
        whole = which is None and batch.rows is None
        columns = self.cells(batch.piece, None if whole else places, others)
        for name, column in batch.shown.items():
            if name in names:
                columns[name] = column if which is None else column.take(as_arrow(which))
        chosen = slice(None) if which is None else which
        return Rows(
            pa.table([columns[name] for name in names], names=list(names)),
            batch.sort_key[chosen],
            None if batch.sort_key_remainder is None else batch.sort_key_remainder[chosen],
            batch.prob[chosen],
            self._reader.positions(batch.piece.numbers(places)),
            None if batch.spread is None else batch.spread[chosen],
        )

    def cells(self, piece: Piece, places: Ints | None, names: Sequence[str]) -> dict[str, pa.Array]:
        """Some rows, or all, of columns that are neither the score nor the probability."""
        found = self.columns.get(piece, names, places)
        return {n: self.columns.ids(n, cells) for n, cells in zip(names, found, strict=True)}

    def _measures(self, piece: Piece, rows: Ints | None, defer: bool) -> dict[str, Parsed]:
        """The columns of a score share one notation, so any may settle a doubt in another."""
        roles = self._layout.roles
        columns = dict(
            zip(roles.measures, self.columns.get(piece, roles.measures, rows), strict=True)
        )
        if roles.form in ("se", "margin"):
            columns[roles.spread[0]] = values.without_plus_minus(columns[roles.spread[0]])

        def parse(name: str, defer: bool) -> Parsed:
            return values.scores(columns[name], self._score_notation, defer, self._trusts_points)

        found = {}
        for name in columns if len(columns) > 1 else ():
            with suppress(AmbiguousValues):
                found[name] = parse(name, defer=True)
        return {name: found.get(name) or parse(name, defer) for name in columns}

    def _valid_text_rows(self, piece: Piece, faults: Faults) -> Ints | None:
        """None for all of them."""
        invalid = []
        for name in self._checked:
            rows = piece.invalid_text_rows(self.columns.stored[name])
            faults.add_in(self._reader, piece.numbers(rows), _always(invalid_text(name)))
            invalid += rows.tolist()
        return np.delete(np.arange(piece.row_count), invalid) if invalid else None

    def _matching_rows(
        self, piece: Piece, rows: Ints | None, faults: Faults, defer_ambiguous: bool
    ) -> Ints:
        """A cell that cannot be compared is a fault, unless another condition drops its row."""
        places = np.arange(piece.row_count) if rows is None else rows
        kept, unreadable = np.ones(len(places), dtype=bool), []
        for rule in self._filters:
            [cells] = self.columns.get(piece, [rule.column], rows)
            satisfied, bad_cells = rule.apply(cells, defer_ambiguous)
            kept &= np.logical_or.reduce([satisfied, *(bad for bad, _ in bad_cells)])
            unreadable += [(rule.column, *bad) for bad in bad_cells]
        for name, bad, problem in unreadable:
            self._validator.add_uncomparable(faults, piece, places[bad & kept], name, problem)
            kept &= ~bad
        return places[kept]

    @property
    def _trusts_points(self) -> bool:
        """Beside decimal commas or semicolons, `1.234` may well be a thousand and more."""
        mark = self._prob_notation["mark"]
        return mark == "." or (mark is None and self._reader.delimiter != ";")


def _always(words: str) -> Callable[[int], str]:
    return lambda index: words
