"""A scan that is over, and what its kind makes of it: a model, and lines for the output."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow import tables
from ptopk.arrow.encodings import as_given
from ptopk.arrow.text import as_arrow, invalid_text_rows
from ptopk.arrow.types import may_hold_text
from ptopk.errors import DataError, Place, printable
from ptopk.model import Model
from ptopk.notes import NoteCode
from ptopk.read.rows.faults import INVALID_TEXT
from ptopk.read.rows.layout import Layout
from ptopk.read.sources.source import Source, locate
from ptopk.report import Report
from ptopk.scan.collector import PartialScan
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats, Ints


class FinishedScan(NamedTuple):
    """For the checks and the notes that need all of the input."""

    total: PartialScan
    sources: list[Source]
    layout: Layout
    collects_faults: bool
    report: Report

    def check_text(self, *kept: Rows, names: Sequence[str] = ()) -> None:
        """Delimited text was checked as it was read, and so was everything for `check`."""
        if self.total.has_typed_source and not self.collects_faults:
            for rows in kept:
                for name in names or rows.table.column_names:
                    self._check_column(rows, name)
        self.raise_first()

    def add_faults(
        self, positions: Ints, describe: Callable[[int], str], columns: Sequence[str] = ()
    ) -> None:
        """Record faults at rising positions, in these columns.

        `describe` is given an index into the positions, and returns the cause and the fix.
        """
        self.total.faults.add(
            positions, lambda n: DataError.at(self.place(int(positions[n]), columns), describe(n))
        )

    def place(self, position: int, columns: Sequence[str] = ()) -> Place:
        source, number = locate(position)
        unit, sheet = self.total.units[source], self.total.sheets.get(source)
        return Place(self.sources[source].name, number, unit, columns, sheet)

    def raise_first(self) -> None:
        if not self.collects_faults:
            self.total.faults.raise_first()

    def note(self, code: NoteCode, message: str) -> None:
        """Add a note that is told once the whole input has passed its checks."""
        self.total.notes.add(code, message, topic=message)

    def _check_column(self, rows: Rows, name: str) -> None:
        if may_hold_text(rows.table[name].type):
            positions = np.sort(rows.position[invalid_text_rows(rows.table[name])])
            self.add_faults(positions, lambda _: INVALID_TEXT, [name])


class Moves(NamedTuple):
    """What `--shrink` did: the priors that it fitted, and how far they moved each score."""

    raw_name: str | None  # None if the first measure shows the raw scores
    raw_scores: Floats  # by line
    column: str  # of the scores after the move
    priors: Floats  # groups × the two numbers of `--prior`; NaN where nothing was fitted


class ScanResult(NamedTuple):
    scan: FinishedScan
    model: Model
    lines: pa.Table  # one for each `Entities.row` of the model
    layout: Layout  # of the lines
    presence: Floats | None = None  # by entity, where that is in doubt and known
    scaled_column: str | None = None  # one of the input whose values were computed anew
    positions: Ints | None = None  # by line, if each is a row of the input
    moves: Moves | None = None
    review: Callable[[Ints], None] = lambda _: None  # may give a note on an answer's entities
    summary: Mapping[str, object] | None = None  # for `check`, where the model's would mislead

    def with_column(self, name: str, values: Floats) -> "ScanResult":
        """A derived column, by line. One of the input's of that name would be stale."""
        lines = self.lines.select([n for n in self.lines.column_names if n != name])
        fields = [field for field in self.layout.schema if field.name != name]
        layout = self.layout._replace(schema=pa.schema([*fields, (name, pa.float64())]))
        return self._replace(lines=lines.append_column(name, as_arrow(values)), layout=layout)

    def places(self, positions: Ints) -> tuple[str, pa.Array]:
        """Where some rows are in the input, and a heading for that."""
        sources, numbers = locate(positions)
        units = set(self.scan.total.units.values())
        unit = units.pop() if len(units) == 1 else "row"
        if len(self.scan.sources) == 1:
            return unit, as_arrow(numbers)
        paths = [source.name.split(os.sep) for source in self.scan.sources]
        while all(len(path) > 1 and path[0] == paths[0][0] for path in paths):
            paths = [path[1:] for path in paths]  # a folder that all share tells nothing
        files = pa.array([printable(os.sep.join(path)) for path in paths])
        cells = files.take(as_arrow(sources)), as_arrow(numbers).cast(pa.string())
        return f"file:{unit}", pc.binary_join_element_wise(*cells, ":")

    def table(self, rows: Ints, names: Sequence[str]) -> pa.Table:
        """Some of the lines, with some of their columns."""
        return as_given(tables.take(self.lines.select(names), rows), self.layout.schema)
