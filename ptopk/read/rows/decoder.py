"""From a piece of one source to a batch of rows, and from their cells to numbers."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ptopk.arrow.types import is_list, may_hold_text
from ptopk.errors import RECIPES, DataError, printable, quoted
from ptopk.option_fields import flag
from ptopk.read.cells import values
from ptopk.read.cells.notation import AmbiguousValues, BadCells, Notation, Parsed
from ptopk.read.formats.pieces import Piece, Reader
from ptopk.read.options import CommonOptions
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.faults import INVALID_TEXT
from ptopk.read.rows.layout import Layout, Measure
from ptopk.read.rows.validator import MeasureRules, RowValidator
from ptopk.read.rows.where import Filter


class Decoder:
    """Decodes the pieces of one source, in any order and from any thread."""

    def __init__(
        self,
        reader: Reader,
        layout: Layout,
        options: CommonOptions,
        rules: MeasureRules,
        checks_all_text: bool,
    ) -> None:
        """Prepare to decode a source, and refuse columns whose types do not suit their roles.

        With `checks_all_text`, every stored column of a typed source is checked for invalid UTF-8,
        and not only those that are read for every row.
        """
        self._reader, self._roles, self._options = reader, layout.roles, options
        self.columns = Columns(reader, layout, options.null)
        self.validator = RowValidator(options, rules)
        self._filters = [
            Filter(condition, self.columns, options) for condition in layout.conditions
        ]
        self.notation, self._prob_notation = Notation.of(options), Notation()
        # If the scores are dates, columns that must be numbers need a notation of their own.
        self._number_notation = Notation.of(options)
        self._number_notation.decide("kind", "numbers", "")
        if not rules.takes_dates:
            self.notation.decide("kind", "numbers", "")
        types, stored = self.columns.types, self.columns.stored
        checked = stored if checks_all_text else self.columns.used
        self._checked = [name for name in checked if name in stored and may_hold_text(types[name])]
        for option, name in self._roles.measures:
            is_duration = rules.takes_durations and pa.types.is_duration(types[name])
            self._check_type(name, option, rules.takes_dates or is_duration)
        if self._roles.prob is not None:
            self._check_type(self._roles.prob, "prob", may_be_date=False)

        def numbers_of(names: Sequence[str | None]) -> list[int]:
            return [stored[name] for name in names if name in stored]

        reader.check_results(numbers_of([*self._roles.columns, *self.columns.used]))
        for number in numbers_of([self._roles.prob] if options.percent else []):
            reader.check_percent_scale(number)
        self._total_rows = reader.total_rows(
            numbers_of(self._roles.measured or self._roles.numeric)
        )

    @property
    def is_filtered_out(self) -> bool:
        """Whether `--where` rules out the whole source by the values of its `key=value` folders."""
        folders = self.columns.folders
        for where in self._filters:
            if where.column in folders:
                value = self._reader.folder_column(
                    folders[where.column], np.ones(1, dtype=np.int64)
                )
                satisfied, bad_cells = where.apply(value)
                if not satisfied[0] and not any(bad.rows.any() for bad in bad_cells):
                    return True
        return False

    def batch(self, piece: Piece, also: Sequence[str], defer_ambiguous: bool) -> Batch:
        """Return the rows of a piece that `--where` keeps, with their probabilities parsed.

        The measures are not yet parsed, and the rows not yet validated. `also` names further
        columns to load in the same pass. With `defer_ambiguous`, an ambiguous value raises
        `AmbiguousValues`, so that the piece can be tried again later.
        """
        self.columns.load(piece, [*self.columns.used, *also])
        batch = Batch(self.columns, piece, defer_ambiguous)
        for bad in piece.bad_records:
            batch.faults.add(self._reader.source.origin + bad.numbers, bad.error_of)
        for name, row in piece.new_columns().items():
            has_role = self._roles.would_take(name) and name not in self.columns.types
            if has_role or name in self.columns.source_columns:
                batch.faults.add_in(
                    self._reader,
                    piece.line_numbers(np.array([row])),
                    _same_message(_late_key_message(name)),
                )
        if not self._reader.is_text:
            self._drop_invalid_text(batch)
        if len(self._total_rows):
            batch.keep(~np.isin(piece.line_numbers(batch.piece_rows()), self._total_rows))
        if self._filters:
            self._drop_unmatched(batch)
        return self._with_probabilities(batch)

    def unfiltered_batch(self, piece: Piece, defer_ambiguous: bool) -> Batch:
        """Return all the rows of a piece, as `batch` does those that are to be ranked."""
        self.columns.load(piece, self.columns.used)
        return self._with_probabilities(Batch(self.columns, piece, defer_ambiguous))

    def _with_probabilities(self, batch: Batch) -> Batch:
        """Parse the probabilities of the batch's rows, if the query has any, and return it."""
        if self._roles.prob is not None:
            [cells] = self.columns.get(batch.piece, [self._roles.prob], batch.rows)
            percent = self._options.percent
            batch.probabilities = values.probabilities(cells, self._prob_notation, percent)
        return batch

    def measure_cells(self, batch: Batch) -> dict[Measure, pa.Array]:
        """Return the unparsed cells of each measure, for the rows of the batch."""
        measures = self._roles.measures
        cells = self.columns.get(batch.piece, [column for _, column in measures], batch.rows)
        return dict(zip(measures, cells, strict=True))

    def parse(self, cells: pa.Array, defer_ambiguous: bool, is_number: bool = False) -> Parsed:
        """Parse cells in the notation that this source's measures share.

        `is_number` says that they are numbers even if the scores are dates. With `defer_ambiguous`,
        an ambiguous value raises `AmbiguousValues` instead of being a fault.
        """
        # If the probabilities have decimal commas, the point in `1.234` may separate thousands.
        mark = self._prob_notation["mark"]
        point_is_decimal = self._reader.point_is_decimal if mark is None else mark == "."
        if point_is_decimal or mark:
            self.notation.decide("likely mark", mark or ".", "the input")
        is_beside_dates = is_number and self.notation["kind"] == "dates"
        return values.scores(
            cells,
            self._number_notation if is_beside_dates else self.notation,
            defer_ambiguous,
            point_is_decimal,
        )

    def parse_measures(self, batch: Batch, columns: Mapping[Measure, pa.Array]) -> None:
        """Parse the cells of each measure, and store the results in `batch.measures`.

        The measures share one notation, so any of them may resolve an ambiguity in another. Those
        that are ambiguous at first are therefore parsed again after the rest.
        """
        unambiguous = {}
        for measure in columns if len(columns) > 1 else ():
            with suppress(AmbiguousValues):
                unambiguous[measure] = self.parse(columns[measure], defer_ambiguous=True)
        for measure, cells in columns.items():
            batch.measures[measure] = unambiguous.get(measure) or self.parse(
                cells, batch.defer_ambiguous
            )
            if note := batch.measures[measure].note:
                batch.note(note.code, measure.column, note.message, topic=measure.column)

    def _check_type(self, name: str, option: str, may_be_date: bool) -> None:
        """Raise an error if the type of the column `name` cannot be parsed for this option."""
        if not values.is_readable(dtype := self.columns.types[name], may_be_date):
            fix = "name another column"
            if is_list(dtype):
                fix = f"give each observation in these lists a row of its own ({RECIPES}), or {fix}"
            raise DataError.at(
                self._reader.place(columns=[name]),
                f"{flag(option)} cannot use values of type {printable(str(dtype))}; {fix}",
            )

    def _drop_invalid_text(self, batch: Batch) -> None:
        """Record a fault for each cell that is not valid UTF-8, and drop its row from the batch."""
        invalid, piece = [], batch.piece
        for name in self._checked:
            rows = piece.invalid_text_rows(self.columns.stored[name])
            batch.faults.add_in(
                self._reader, piece.line_numbers(rows), _same_message(INVALID_TEXT), [name]
            )
            invalid += rows.tolist()
        if invalid:
            batch.rows = np.delete(batch.piece_rows(), invalid)

    def _drop_unmatched(self, batch: Batch) -> None:
        """Drop from the batch the rows that do not meet every `--where`.

        A cell that cannot be compared is a fault, unless another condition drops its row.
        """
        kept, unreadable = np.ones(len(batch), dtype=bool), []
        for where in self._filters:
            [cells] = self.columns.get(batch.piece, [where.column], batch.rows)
            satisfied, bad_cells = where.apply(cells, batch.defer_ambiguous)
            kept &= np.logical_or.reduce([satisfied, *(bad.rows for bad in bad_cells)])
            unreadable += [(where.column, bad) for bad in bad_cells]
        for name, (rows, cause, fix, _) in unreadable:
            fix = fix or "--where compares only numbers and dates by order"
            self.validator.report(batch, name, BadCells(rows & kept, cause, fix))
            kept &= ~rows
        batch.keep(kept)


def _late_key_message(name: str) -> str:
    """Return the fault for a JSON key that the query would use, but that the first lines lack."""
    return (
        f"the query would use the key {quoted(name)}, but the first lines lack it; add it to the "
        "first line with the value null, or name it with its flag"
    )


def _same_message(words: str) -> Callable[[int], str]:
    """Return a `describe` for `Faults.add_in` that gives the same words for every row."""
    return lambda index: words
