"""One batch's measures by the name of their option, for a form to read, adjust and check."""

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
from ptopk.read.rows.validator import Broken
from ptopk.util.arrays import Floats, Mask
from ptopk.util.double_double import FloatOrDoubleDouble

_MOST_CONDITIONS = 4  # for each column, in a `--where` that is offered


class ScoreCells:
    def __init__(self, decoder: Decoder, batch: Batch) -> None:
        self._decoder, self.batch, self.notation = decoder, batch, decoder.notation
        found = decoder.measure_cells(batch)
        self.names = dict(found.keys())
        self.typed = {measure.column: cells for measure, cells in found.items()}  # by column
        # What is to be parsed. A form may put the pieces of a cell here, under names of their own.
        self.texts = {measure.option: cells for measure, cells in found.items()}
        self.shown_as_typed: set[str] = set()  # columns whose numbers alone would lose something
        self.marks: dict[str, Mask] = {}  # what a form has seen before parsing and needs after it
        self.broken: list[Broken] = []

    def text(self, option: str) -> pa.Array | None:
        """None for a column of numbers."""
        cells = unwrapped(self.texts[option])
        return cells if is_text(cells.type) else None

    def parse(self) -> None:
        measures = {self._measure(option): cells for option, cells in self.texts.items()}
        self._decoder.parse_measures(self.batch, measures)

    def parsed(self, option: str) -> Parsed:
        return self.batch.measures[self._measure(option)]

    def __getitem__(self, option: str) -> Floats:
        """NaN where a cell is missing or unreadable."""
        return self.parsed(option).number

    def replace(self, option: str, numbers: FloatOrDoubleDouble, is_shown: bool = False) -> None:
        parsed = self.parsed(option)._replace(exact=numbers)
        if is_shown:
            parsed = parsed._replace(shown=pa.array(numbers.real, mask=np.isnan(numbers)))
        self.batch.measures[self._measure(option)] = parsed

    def has(self, option: str, pattern: str) -> Mask:
        """The cells with some mark. A column of plain numbers is not searched."""
        text = self.text(option) if self.parsed(option).has_marks else None
        return np.zeros(len(self.batch), dtype=bool) if text is None else matches(text, pattern)

    def fault(self, option: str, rows: Mask, cause: str, fix: str | None) -> None:
        self.broken.append((self.names[option], BadCells(rows, cause, fix)))

    def advise(self, option: str, rows: Mask, cause: str, fix: str) -> None:
        """Word the fault of these unreadable cells, in place of the reader's general advice."""
        parsed = self.parsed(option)
        bad_cells = [BadCells(rows, cause, fix), *parsed.bad_cells]
        self.batch.measures[self._measure(option)] = parsed._replace(bad_cells=bad_cells)

    def note(self, code: NoteCode, option: str, rows: Mask, words: str) -> None:
        """The words follow the first of these cells, if there is any."""
        if rows.any():
            name = self.names[option]
            cell = cell_text(self.typed[name], int(rows.argmax()))
            self.batch.note(code, name, f"{quoted(cell.strip())} {words}", topic=words)

    def dropping(self, faulty: Iterable[tuple[str, Mask]]) -> str:
        """Words for how to drop the rows with these cells."""
        flags = []
        for option, rows in faulty:
            name = self.names[option]
            cells = as_text(self.typed[name].filter(pa.array(rows))).unique()[:_MOST_CONDITIONS]
            flags += [where_not({name: cell}, name) for cell in cells.to_pylist()]
        listed = " ".join(dict.fromkeys(filter(None, flags)))
        return f"drop such rows with {listed}" if listed else "delete such rows"

    def validate(self) -> dict[str, FloatOrDoubleDouble]:
        """The numbers of the rows that are valid."""
        measures = self.batch.measures
        for measure, parsed in measures.items():
            if measure.column in self.shown_as_typed:
                measures[measure] = parsed._replace(shown=self.typed[measure.column])
        self._decoder.validator.apply(self.batch, self.broken)
        return {measure.option: parsed.exact for measure, parsed in self.batch.measures.items()}

    def _measure(self, option: str) -> Measure:
        return Measure(option, self.names[option])
