"""How a column spells its values, and what comes of reading them.

`1,234` and `03/04/2024` each have two meanings, and only another cell of the column can settle
which. That cell may be in any piece of the file, so all the pieces share one `Notation`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import as_mask, raw_bytes
from ptopk.errors import quoted
from ptopk.notes import Note
from ptopk.read.options import CommonOptions
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import FloatOrDoubleDouble

NULL_WORDS = (
    "NA", "N/A", "#N/A", "#NA", "<NA>", "NaN", "NaT", "None", "Null", "#NULL!", "nil", "\\N", "-",
    "--", "—", "?",
)  # fmt: skip
MISSING = ("", *map(str.lower, NULL_WORDS))


class BadCells(NamedTuple):
    """Cells of one column that have the same fault."""

    rows: Mask
    cause: str  # the words that follow the value
    fix: str | None = None  # None where only the rest of the row can tell


class AmbiguousValues(Exception):
    """A piece holds only ambiguous values, and should be tried again after the others."""


class Parsed(NamedTuple):
    """One column of one piece, as numbers."""

    shown: pa.Array  # what the output gets
    exact: FloatOrDoubleDouble  # NaN where missing or unreadable
    bad_cells: Sequence[BadCells] = ()
    has_marks: bool = False  # some cells are text that is no plain number, such as `35%`
    note: Note | None = None  # its message follows the column's name
    has_percentages: bool = False  # of probabilities: some were typed above 1, or with a %

    @property
    def number(self) -> Floats:
        """The nearest doubles."""
        return self.exact.real

    def take(self, which: Ints) -> "Parsed":
        return Parsed(self.shown.take(which), self.exact[which])


class Notation:
    """The choices that a column has made so far, each with the reason to believe it."""

    def __init__(self, *, decimal: str | None = None, date_order: str | None = None) -> None:
        self._choices: dict[str, tuple[str, str]] = {}
        if decimal:
            self.settle("mark", decimal, f"--decimal {quoted(decimal)}")
        if date_order:
            self.settle("order", date_order, f"--date-order {date_order}")

    @classmethod
    def of(cls, options: CommonOptions) -> "Notation":
        return cls(decimal=options.decimal, date_order=options.date_order)

    def __getitem__(self, aspect: str) -> str | None:
        return self._choices[aspect][0] if aspect in self._choices else None

    def settle(self, aspect: str, choice: str, reason: str) -> None:
        """The first choice stands. One dictionary call makes that safe between threads."""
        self._choices.setdefault(aspect, (choice, reason))

    def settle_by_cells(
        self, aspect: str, proofs: dict[str, Mask], cells: pa.Array
    ) -> tuple[Mask, str]:
        """Settle an aspect by the first cell that proves a choice.

        Returns the cells that prove another choice than the settled one, and that one's reason.
        """
        firsts = sorted(
            (int(mask.argmax()), choice) for choice, mask in proofs.items() if mask.any()
        )
        against = np.zeros(len(cells), dtype=bool)
        if not firsts:
            return against, ""
        row, choice = firsts[0]
        self.settle(aspect, choice, f"{quoted(cells[row].as_py())} in the same column")
        settled, reason = self._choices[aspect]
        for choice, mask in proofs.items():
            against |= mask & (choice != settled)
        return against, reason


def cleaned(text: pa.Array) -> pa.Array:
    """Cells without surrounding space, in plain signs and spaces, and null where missing."""
    text = pc.utf8_trim_whitespace(text)
    if not raw_bytes(text).isascii():
        for odd, plain in {
            "−": "-",
            "–": "-",
            "\xa0": " ",
            "\u202f": " ",
            "\u2009": " ",
            "’": "'",
            "∞": "inf",
        }.items():
            text = pc.replace_substring(text, odd, plain)
    missing = pc.is_in(pc.ascii_lower(text), pa.array(MISSING, text.type))
    return blanked(text, as_mask(missing))


def blanked(values: pa.Array, rows: Mask) -> pa.Array:
    return pc.if_else(pa.array(rows), None, values) if rows.any() else values


def present(values: pa.Array) -> Mask:
    return as_mask(values.is_valid())


def try_cast(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """The cells in that type, if Arrow can read every one of them."""
    try:
        text[:16].cast(kind)  # a cast that fails is slow, so most failures are found cheaply
        return text.cast(kind)
    except pa.ArrowInvalid:
        return None
