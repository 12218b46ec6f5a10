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
    """The rows of one piece that are still kept, with their parsed measures and probabilities.

    The other columns are read only when `table` asks for them. A row has an *index* in the batch, a
    *piece row* in the piece, and a *position* in the whole input. A method's `which` holds indices,
    and None there means every row.
    """

    def __init__(self, columns: Columns, piece: Piece, defer_ambiguous: bool) -> None:
        self.columns, self.piece = columns, piece
        # If this is set, an ambiguous value raises `AmbiguousValues` instead of being a fault.
        self.defer_ambiguous = defer_ambiguous
        self.in_head = False  # whether it may hold some of the first rows of the whole input
        self.rows: Ints | None = None  # the piece rows that are kept; None if all are kept
        self.measures: dict[Measure, Parsed] = {}
        self.probabilities: Parsed | None = None
        self.faults = Faults()
        self.read = piece.row_count  # how many rows were read, including those since dropped
        self.skipped = 0  # how many rows, or values, `--skip-missing` has skipped

    def __len__(self) -> int:
        return self.piece.row_count if self.rows is None else len(self.rows)

    @property
    def prob(self) -> Floats:
        """Each row's probability, which is 1 if the query has no probability column."""
        return self.probabilities.number if self.probabilities else np.broadcast_to(1.0, len(self))

    @property
    def is_first(self) -> bool:
        """Whether the batch has rows and starts the input, so that columns are judged by it."""
        return self.piece.starts_source and self.columns.reader.source.number == 0 and len(self) > 0

    @property
    def first_measure(self) -> Parsed:
        return next(iter(self.measures.values()))

    def piece_rows(self, which: Ints | None = None) -> Ints:
        """Return where the rows at the indices `which` lie in the piece, counted from 0."""
        if self.rows is None:
            return np.arange(len(self)) if which is None else which
        return self.rows if which is None else self.rows[which]

    def positions(self, which: Ints | None = None) -> Ints:
        """Return the positions in the whole input of the rows at the indices `which`."""
        return self.columns.reader.positions(self.piece.line_numbers(self.piece_rows(which)))

    def note(self, code: NoteCode, column: str, words: str, topic: str = "") -> None:
        """Add a note about a column. The user sees only the first with this code and topic."""
        reader = self.columns.reader
        reader.notes.add(code, f"{reader.place(columns=[column])}: {words}", topic)

    def keep(self, valid: Mask) -> None:
        """Drop from this batch, and from its parsed columns, every row that is not `valid`."""
        which = np.flatnonzero(valid)
        self.rows = self.piece_rows(which)
        self.measures = {measure: cells.take(which) for measure, cells in self.measures.items()}
        self.probabilities = self.probabilities and self.probabilities.take(which)

    def table(self, names: Sequence[str], which: Ints | None = None) -> pa.Table:
        """Return these columns of the rows at the indices `which`, as the output shows them."""
        shown = {measure.column: cells.shown for measure, cells in self.measures.items()}
        if self.probabilities:
            shown[str(self.columns.roles.prob)] = self.probabilities.shown
        piece_rows = self.rows if which is None else self.piece_rows(which)
        arrays = self.columns.for_output(
            self.piece, [n for n in names if n not in shown], piece_rows
        )
        for name in shown.keys() & names:
            arrays[name] = shown[name] if which is None else shown[name].take(as_arrow(which))
        return pa.table([arrays[name] for name in names], names=list(names))
