"""A scan that is over, and what its kind makes of it: a model, and lines for the output."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow import tables
from ptopk.arrow.text import as_arrow, invalid_text_rows
from ptopk.arrow.types import Column, may_hold_text, normalized, normalized_type, supported_type
from ptopk.errors import printable
from ptopk.model import Model
from ptopk.read.rows.faults import invalid_text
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

    def add_faults(self, positions: Ints, describe: Callable[[int], str]) -> None:
        """Record faults at rising positions. The description is put after the place."""
        self.total.faults.add(positions, lambda n: self.place(int(positions[n])) + describe(n))

    def place(self, position: int) -> str:
        source, number = locate(position)
        return f"{self.sources[source].name}, {self.total.units[source]} {number}"

    def raise_first(self) -> None:
        if not self.collects_faults:
            self.total.faults.raise_first()

    def note(self, message: str) -> None:
        self.total.notes[message] = message

    def _check_column(self, rows: Rows, name: str) -> None:
        if may_hold_text(rows.table[name].type):
            positions = np.sort(rows.position[invalid_text_rows(rows.table[name])])
            self.add_faults(positions, lambda _: invalid_text(name))


class Moves(NamedTuple):
    """For a view to show how far a prior has moved each score."""

    raw_name: str | None  # None if the first measure shows the raw scores
    raw_scores: Floats  # by line
    column: str  # of the scores after the move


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
        taken = tables.take(self.lines.select(names), rows)
        columns = {name: self._as_given(name, taken[name]) for name in names}
        return pa.table(columns, pa.schema(map(self._field, columns.items())))

    def _as_given(self, name: str, column: pa.ChunkedArray) -> Column:
        """A column that was decoded for the scan, in the encoding that the input had."""
        given = self.layout.schema.field(name).type
        if given == column.type or normalized_type(given) != column.type:
            return column
        with suppress(pa.ArrowException):  # several files may outgrow a narrow dictionary
            if not pa.types.is_dictionary(given):
                # Other layouts would be cast to something that Arrow then cannot write.
                is_text_view = not re.search("dictionary|list_view|run_end|extension", str(given))
                return column.cast(given) if is_text_view else column
            if pa.types.is_dictionary(kind := supported_type(given)):
                return normalized(column).dictionary_encode().cast(kind)
        return column

    def _field(self, named: tuple[str, Column]) -> pa.Field:
        """An extension type that this process does not know is named in its field's metadata."""
        name, column = named
        given = self.layout.schema.field(name)
        is_foreign = b"ARROW:extension:name" in (given.metadata or {}) and given.type == column.type
        return pa.field(name, column.type, metadata=given.metadata if is_foreign else None)
