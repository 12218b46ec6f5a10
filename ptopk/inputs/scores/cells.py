"""The cells that give one batch's uncertain scores, for a form to read, adjust and check."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from ptopk.arrow.text import as_text, cell_text, matches
from ptopk.arrow.types import is_text, unwrapped
from ptopk.errors import quoted
from ptopk.notes import NoteCode
from ptopk.read.cells.notation import BadCells, Parsed
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.diagnosis import where_not
from ptopk.read.rows.layout import Measure
from ptopk.read.rows.validator import ColumnFault
from ptopk.util.arrays import Floats, Mask
from ptopk.util.double_double import FloatOrDoubleDouble

_MOST_CONDITIONS = 4  # a suggested `--where` excludes at most this many values of a column


class ScoreCells:
    """The score columns of one batch, each known by the name of its option, such as `"se"`.

    The column of `--score` is `"score"`. An instance goes through four steps:

    1. `Form.prepare` may read `text` and change `texts`.
    2. `parse` turns the `texts` into numbers.
    3. `Form.check` reads them as `cells["se"]`, and may `replace` them or report a `fault`.
    4. `validate` drops the invalid rows from the batch, and returns the numbers of the others.

    An argument called `rows` is a mask with one entry for each row of the batch.
    """

    def __init__(self, decoder: Decoder, batch: Batch) -> None:
        self._decoder, self.batch, self.notation = decoder, batch, decoder.notation
        by_measure = decoder.measure_cells(batch)
        self.names = dict(by_measure.keys())  # the name of each option's column
        # The cells as the input has them, by the name of their column.
        self.original = {measure.column: cells for measure, cells in by_measure.items()}
        # The cells to parse, by option. A form that splits a cell puts each piece here under a key
        # of its own, and enters that key in `names` too.
        self.texts = {measure.option: cells for measure, cells in by_measure.items()}
        # The columns that the output shows as typed, since their numbers would lose something.
        self.shown_unparsed: set[str] = set()
        self.marks: dict[str, Mask] = {}  # masks that `Form.prepare` leaves for `Form.check`
        self.faults: list[ColumnFault] = []  # the faults so far, each with its column's name

    def text(self, option: str) -> pa.Array | None:
        """Return an option's unparsed cells, or None if the column's type is not text."""
        cells = unwrapped(self.texts[option])
        return cells if is_text(cells.type) else None

    def parse(self) -> None:
        """Parse all `texts` into numbers, which are stored in the batch."""
        measures = {self._measure(option): cells for option, cells in self.texts.items()}
        self._decoder.parse_measures(self.batch, measures)

    def parsed(self, option: str) -> Parsed:
        """Return an option's numbers with all their digits, and what else parsing found out."""
        return self.batch.measures[self._measure(option)]

    def __getitem__(self, option: str) -> Floats:
        """Return an option's numbers as doubles, with NaN for a missing or unreadable cell."""
        return self.parsed(option).number

    def replace(self, option: str, numbers: FloatOrDoubleDouble, is_shown: bool = False) -> None:
        """Replace all of an option's numbers. With `is_shown`, the output shows the new ones."""
        parsed = self.parsed(option)._replace(exact=numbers)
        if is_shown:
            parsed = parsed._replace(shown=pa.array(numbers.real, mask=np.isnan(numbers)))
        self.batch.measures[self._measure(option)] = parsed

    def has(self, option: str, pattern: str) -> Mask:
        """Say for each cell whether its text matches a regular expression, such as `"%"`.

        Call this after parsing. A column of plain numbers is not searched, and nothing matches.
        """
        text = self.text(option) if self.parsed(option).has_marks else None
        return np.zeros(len(self.batch), dtype=bool) if text is None else matches(text, pattern)

    def fault(self, option: str, rows: Mask, cause: str, fix: str | None) -> None:
        """Mark an option's cells in `rows` as invalid. The mask may be all False.

        The message reads "CELL cause; fix", as in "'-2' is negative; a count is 0 or more". If
        `fix` is None, the reader's general advice is given. A cell reports only its first fault.
        """
        self.faults.append((self.names[option], BadCells(rows, cause, fix)))

    def advise(self, option: str, rows: Mask, cause: str, fix: str) -> None:
        """Give the unreadable cells in `rows` this cause and fix, in place of general advice."""
        parsed = self.parsed(option)
        bad_cells = [BadCells(rows, cause, fix), *parsed.bad_cells]
        self.batch.measures[self._measure(option)] = parsed._replace(bad_cells=bad_cells)

    def note(self, code: NoteCode, option: str, rows: Mask, words: str) -> None:
        """Add a note that quotes the first cell in `rows`, if any, followed by `words`."""
        if rows.any():
            name = self.names[option]
            cell = cell_text(self.original[name], int(rows.argmax()))
            self.batch.note(code, name, f"{quoted(cell.strip())} {words}", topic=words)

    def advice_to_drop(self, faulty: Iterable[tuple[str, Mask]]) -> str:
        """Return advice on how to drop some rows, with `--where` flags if any can do it.

        `faulty` has pairs of an option and the mask of its faulty cells.
        """
        flags = []
        for option, rows in faulty:
            name = self.names[option]
            cells = as_text(self.original[name].filter(pa.array(rows))).unique()[:_MOST_CONDITIONS]
            flags += [where_not({name: cell}, name) for cell in cells.to_pylist()]
        listed = " ".join(dict.fromkeys(filter(None, flags)))
        return f"drop such rows with {listed}" if listed else "delete such rows"

    def restore_unparsed(self) -> None:
        """Make the batch show the columns of `shown_unparsed` as the input has them."""
        measures = self.batch.measures
        for measure, parsed in measures.items():
            if measure.column in self.shown_unparsed:
                measures[measure] = parsed._replace(shown=self.original[measure.column])

    def validate(self) -> dict[str, FloatOrDoubleDouble]:
        """Report the faults, drop the invalid rows, and return the others' numbers by option."""
        self.restore_unparsed()
        self._decoder.validator.apply(self.batch, self.faults)
        return {measure.option: parsed.exact for measure, parsed in self.batch.measures.items()}

    def _measure(self, option: str) -> Measure:
        return Measure(option, self.names[option])
