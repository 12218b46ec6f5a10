"""How a column writes its values, and the records that parsing a column gives.

`1,234` and `03/04/2024` each have two meanings, and only another cell of the column can decide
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
_PLAIN_SIGNS = {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "∞": "inf"}


class BadCells(NamedTuple):
    """Cells of one column that have the same fault."""

    rows: Mask  # True for each cell that has the fault
    cause: str  # the words that follow the value in the message, such as "is not a number"
    fix: str | None = None  # None if the advice depends on the rest of the row
    is_ambiguous: bool = False  # whether the cells have two meanings, of which a flag chooses one


class AmbiguousValues(Exception):
    """Raised when nothing yet decides what a piece's values mean. Retry it after the others."""


class Parsed(NamedTuple):
    """One column of one piece, parsed as numbers. Its arrays have one entry for each row."""

    shown: pa.Array  # the values as the output shows them
    exact: FloatOrDoubleDouble  # the values to compare; NaN where missing or unreadable
    bad_cells: Sequence[BadCells] = ()
    has_marks: bool = False  # whether any cell is more than a plain number, as `35%` is
    note: Note | None = None  # a note on the column, whose message follows the column's name
    has_percentages: bool = False  # with `--percent`, whether any cell is above 1 or has a %

    @property
    def number(self) -> Floats:
        """The double nearest to each row's value, or NaN where it is missing or unreadable."""
        return self.exact.real

    def take(self, which: Ints) -> "Parsed":
        """Return the values of the rows at these indices, without the faults, flags and note."""
        return Parsed(self.shown.take(which), self.exact[which])


class Notation:
    """What is known so far about how a column writes its values.

    It maps an *aspect* to a *choice*, and keeps the *reason* for that choice, which error messages
    quote. The aspects include "kind" (numbers or dates), "mark" (the decimal mark), "order" (dmy or
    mdy), "zone" (zoned or local) and "currency". "likely mark" is the decimal mark that the rest of
    the file suggests, which serves for a value that the user types.
    """

    def __init__(self, *, decimal: str | None = None, date_order: str | None = None) -> None:
        self._choices: dict[str, tuple[str, str]] = {}
        if decimal:
            self.decide("mark", decimal, f"--decimal {quoted(decimal)}")
        if date_order:
            self.decide("order", date_order, f"--date-order {date_order}")

    @classmethod
    def of(cls, options: CommonOptions) -> "Notation":
        """Return a new notation that knows only what `--decimal` and `--date-order` say."""
        return cls(decimal=options.decimal, date_order=options.date_order)

    def __getitem__(self, aspect: str) -> str | None:
        """Return the choice for an aspect, or None if it is still undecided."""
        return self._choices[aspect][0] if aspect in self._choices else None

    def decide(self, aspect: str, choice: str, reason: str) -> None:
        """Record a choice for an aspect, unless the aspect has one already.

        This is a single dictionary call, so it is safe between threads.
        """
        self._choices.setdefault(aspect, (choice, reason))

    def decide_from_cells(
        self, aspect: str, proofs: dict[str, Mask], cells: pa.Array
    ) -> tuple[Mask, str]:
        """Decide an aspect, if it is still open, by the first cell that proves a choice.

        `proofs` maps each choice to a mask of the cells that can only be read that way. Return a
        mask of the cells that contradict the recorded choice, and the reason for that choice.
        """
        first_proofs = sorted(
            (int(mask.argmax()), choice) for choice, mask in proofs.items() if mask.any()
        )
        conflicting = np.zeros(len(cells), dtype=bool)
        if not first_proofs:
            return conflicting, ""
        row, choice = first_proofs[0]
        self.decide(aspect, choice, f"{quoted(cells[row].as_py())} in the same column")
        recorded, reason = self._choices[aspect]
        for choice, mask in proofs.items():
            conflicting |= mask & (choice != recorded)
        return conflicting, reason


def cleaned(text: pa.Array) -> pa.Array:
    """Return the cells trimmed, with ASCII for typographic signs and spaces, and null if missing.

    A cell is missing if it is empty or one of the `NULL_WORDS`, in any letter case.
    """
    text = pc.utf8_trim_whitespace(text)
    if not raw_bytes(text).isascii():
        for typographic, plain in _PLAIN_SIGNS.items():
            text = pc.replace_substring(text, typographic, plain)
    missing = pc.is_in(pc.ascii_lower(text), pa.array(MISSING, text.type))
    return blanked(text, as_mask(missing))


def blanked(values: pa.Array, rows: Mask) -> pa.Array:
    """Return the values with null in the rows that the mask marks."""
    return pc.if_else(pa.array(rows), None, values) if rows.any() else values


def present(values: pa.Array) -> Mask:
    """Say for each value whether it is not null."""
    return as_mask(values.is_valid())


def try_cast(text: pa.Array, dtype: pa.DataType) -> pa.Array | None:
    """Return the cells cast to the type `dtype`, or None if Arrow cannot read one of them."""
    try:
        text[:16].cast(dtype)  # A long cast that fails is slow, so a few cells are tried first.
        return text.cast(dtype)
    except pa.ArrowInvalid:
        return None
