"""The rows of one piece that `--where` and the validator leave."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ptopk.arrow.text import as_arrow
from ptopk.notes import NoteCode
from ptopk.read.cells.notation import Parsed
from ptopk.read.formats.pieces import Piece
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.faults import Faults
from ptopk.read.rows.layout import Measure
from ptopk.util.arrays import Floats, Ints, Mask


class Batch:
    """Its numeric columns are parsed for every row. The others are read only when `table` asks."""

    def __init__(self, columns: Columns, piece: Piece, may_wait: bool) -> None:
        self.columns, self.piece = columns, piece
        self.may_wait = may_wait  # an ambiguous value raises `AmbiguousValues` and is no fault yet
        self.in_head = False  # it may hold some of the first rows of the whole input
        self.rows: Ints | None = None  # places in the piece; None for all of its rows
        self.measures: dict[Measure, Parsed] = {}
        self.probabilities: Parsed | None = None
        self.faults = Faults()
        self.read = piece.row_count  # whatever became of them
        self.skipped = 0  # for a missing value

    def __len__(self) -> int:
        return self.piece.row_count if self.rows is None else len(self.rows)

    @property
    def prob(self) -> Floats:
        """1 for every row where no column says otherwise."""
        return self.probabilities.number if self.probabilities else np.broadcast_to(1.0, len(self))

    @property
    def is_first(self) -> bool:
        """Whether it starts the input, and so is the one to judge the columns by."""
        reader, piece = self.columns.reader, self.piece
        starts_source = piece.offset == 0 if reader.is_text else piece.first == 1
        return starts_source and reader.source.number == 0 and len(self) > 0

    @property
    def first_measure(self) -> Parsed:
        return next(iter(self.measures.values()))

    def places(self, which: Ints | None = None) -> Ints:
        """Where some rows of the batch, or all, are in the piece."""
        if self.rows is None:
            return np.arange(len(self)) if which is None else which
        return self.rows if which is None else self.rows[which]

    def positions(self, which: Ints | None = None) -> Ints:
        return self.columns.reader.positions(self.piece.numbers(self.places(which)))

    def note(self, code: NoteCode, column: str, words: str, topic: str = "") -> None:
        """Add a note about a column. Only the first with this code and topic is told."""
        reader = self.columns.reader
        reader.notes.add(code, f"{reader.place(columns=[column])}: {words}", topic)

    def keep(self, valid: Mask) -> None:
        which = np.flatnonzero(valid)
        self.rows = self.places(which)
        self.measures = {measure: cells.take(which) for measure, cells in self.measures.items()}
        self.probabilities = self.probabilities and self.probabilities.take(which)

    def table(self, names: Sequence[str], which: Ints | None = None) -> pa.Table:
        """Some rows, or all, as the output shows them."""
        shown = {measure.column: cells.shown for measure, cells in self.measures.items()}
        if self.probabilities:
            shown[str(self.columns.roles.prob)] = self.probabilities.shown
        places = self.rows if which is None else self.places(which)
        found = self.columns.carried(self.piece, [n for n in names if n not in shown], places)
        for name in shown.keys() & names:
            found[name] = shown[name] if which is None else shown[name].take(as_arrow(which))
        return pa.table([found[name] for name in names], names=list(names))
