"""A finished scan, and what its kind of input makes of it: a model, and lines for the output."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow import tables
from ptopk.arrow.encodings import with_input_encodings
from ptopk.arrow.text import as_arrow, invalid_text_rows
from ptopk.arrow.types import may_hold_text
from ptopk.errors import DataError, Place, printable
from ptopk.model import Model
from ptopk.notes import NoteCode
from ptopk.read.rows.faults import INVALID_TEXT
from ptopk.read.rows.layout import Layout
from ptopk.read.sources.address import names_in
from ptopk.read.sources.source import Source, locate
from ptopk.report import Report
from ptopk.scan.collector import PartialScan
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats, Ints


class FinishedScan(NamedTuple):
    """The scan of the whole input. A kind adds its last faults and notes through it."""

    total: PartialScan
    sources: list[Source]
    layout: Layout
    collects_faults: bool  # true for `ptopk check`, which lists faults rather than stop at one
    report: Report

    def check_text(self, *kept: Rows, names: Sequence[str] = ()) -> None:
        """Record a fault for each kept cell with invalid text, and then call `raise_first`.

        `names` limits the check to those columns. Only typed sources need it: delimited text was
        checked as it was read, and so was every source of `ptopk check`.
        """
        if self.total.has_typed_source and not self.collects_faults:
            for rows in kept:
                for name in names or rows.table.column_names:
                    self._check_column(rows, name)
        self.raise_first()

    def deferred_columns(self, names: Sequence[str], positions: Ints) -> pa.Table:
        """Read and check columns that the scan has left unread, for the rows at these positions."""
        assert self.total.read_deferred
        rising, order = np.unique(positions, return_inverse=True)
        with self.report.timed("read", "the answer's other columns"):
            table = self.total.read_deferred(names, rising)
        self.check_text(Rows(table, rising))
        return tables.take(table, order)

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
        """Return the file and the line or row of a position, for an error message."""
        source, number = locate(position)
        facts = self.total.sources[source]
        return Place(self.sources[source].name, number, facts.unit, columns, facts.sheet)

    def raise_first(self) -> None:
        """Raise the earliest fault, if there is one and the command does not collect faults."""
        if not self.collects_faults:
            self.total.faults.raise_first()

    def note(self, code: NoteCode, message: str) -> None:
        """Add a note that is told once the whole input has passed its checks."""
        self.total.notes.add(code, message, topic=message)

    def _check_column(self, rows: Rows, name: str) -> None:
        if may_hold_text(rows.table[name].type):
            positions = np.sort(rows.position[invalid_text_rows(rows.table[name])])
            self.add_faults(positions, lambda _: INVALID_TEXT, [name])


class ShrinkageResult(NamedTuple):
    """What `--shrink` did: the priors that it fitted, and how far they moved each score."""

    raw_name: str | None  # a name for the raw scores; None if the first measure shows them
    raw_scores: Floats  # each line's score before shrinking
    column: str  # the name of the column of shrunk scores
    priors: Floats  # groups × the two numbers of `--prior`; NaN where nothing was fitted


class ScanResult(NamedTuple):
    """What a command gets from a scan: the model, and the lines that show its entities.

    A line is a row of the table `lines`. It is a kept row of the input, or stands for a part.
    """

    scan: FinishedScan
    model: Model
    lines: pa.Table  # `Entities.row` of the model indexes this table, which lacks deferred columns
    layout: Layout  # the columns of `lines` and their roles
    presence: Floats | None = None  # each entity's chance to exist, if in doubt and known
    scaled_column: str | None = None  # an input column whose values were computed anew
    positions: Ints | None = None  # each line's position, if the lines are rows of the input
    shrinkage_result: ShrinkageResult | None = None
    # This is called with the entities of the answer, and may add a note about them.
    add_answer_notes: Callable[[Ints], None] = lambda _: None
    # What `ptopk check` lists in place of `Model.summary`, where that would mislead.
    summary: Mapping[str, object] | None = None

    def with_column(self, name: str, values: Floats) -> "ScanResult":
        """Return a copy whose lines end with a computed column, which has a value for each line.

        An input column of that name is dropped, since it would be stale.
        """
        lines = self.lines.select([n for n in self.lines.column_names if n != name])
        fields = [field for field in self.layout.schema if field.name != name]
        layout = self.layout._replace(schema=pa.schema([*fields, (name, pa.float64())]))
        return self._replace(lines=lines.append_column(name, as_arrow(values)), layout=layout)

    def location_column(self, positions: Ints) -> tuple[str, pa.Array]:
        """Return a heading and a column that say where these positions are in the input.

        The column has line or row numbers, with the file's name before each if there are several.
        """
        sources, numbers = locate(positions)
        units = {facts.unit for facts in self.scan.total.sources.values()}
        unit = units.pop() if len(units) == 1 else "row"
        if len(self.scan.sources) == 1:
            return unit, as_arrow(numbers)
        paths = [names_in(source.name) for source in self.scan.sources]
        while all(len(path) > 1 and path[0] == paths[0][0] for path in paths):
            paths = [path[1:] for path in paths]  # A folder that all share tells nothing.
        files = pa.array([printable("/".join(path)) for path in paths])
        cells = files.take(as_arrow(sources)), as_arrow(numbers).cast(pa.string())
        return f"file:{unit}", pc.binary_join_element_wise(*cells, ":")

    def table(self, rows: Ints, names: Sequence[str]) -> pa.Table:
        """Return the lines numbered `rows`, with the columns `names` as the input gave them."""
        held = set(self.lines.column_names)
        table = tables.take(self.lines.select([name for name in names if name in held]), rows)
        if deferred := [name for name in names if name not in held]:
            assert self.positions is not None
            late = self.scan.deferred_columns(deferred, self.positions[rows])
            table = pa.table([(table if n in held else late)[n] for n in names], names=list(names))
        return with_input_encodings(table, self.layout.schema)
