"""Numbers as people type them: with currencies, percent signs, grouping and decimal commas."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import matches, raw_bytes
from ptopk.read.cells import affixes
from ptopk.read.cells.notation import (
    AmbiguousValues,
    BadCells,
    Notation,
    blanked,
    present,
    try_cast,
)
from ptopk.util.arrays import Mask

_CURRENCIES = "$€£¥₹₽₩₺₪¤"  # the last stands for a currency that is written in letters
_SAMPLE = 64


def _spelling(mark: str, grouping: str) -> str:
    """A pattern for the numbers written with this decimal mark."""
    currency, sign = f"[{_CURRENCIES}]", "[+-]"
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)"
    thousands = rf"[1-9]\d{{0,2}}(?:(?:{grouping}\d{{3}})+|(?: \d{{3}})+|(?:'\d{{3}})+)"
    lakhs = rf"[1-9]\d?(?:{grouping}\d\d)+{grouping}\d{{3}}" if grouping == "," else thousands
    digits = rf"(?:{plain}|(?:{thousands}|{lakhs})(?:{mark}\d*)?)"
    amount = rf"(?:(?:{currency} ?)?{digits}|{digits} ?(?:%|{currency}))"
    signed = rf"{sign}?(?:{amount}|{plain}[eE]{sign}?\d+|(?i:inf|infinity))"
    return rf"^(?:{signed}|{currency} ?{sign}{digits}|\({amount}\))$"


_WITH_POINT = _spelling(r"\.", ",")
_WITH_COMMA = _spelling(",", r"\.")
_PROVES_POINT = r"^[+-]?(?:\d*\.(?:\d{0,2}|\d{4,})|(?:0\d*|\d{4,})?\.\d+)(?:[eE].*)?$"
_PLAIN = r"^[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|(?i:inf|infinity))$"


def reads_plainly(text: pa.Array, notation: Notation) -> bool:
    """Whether the points in cells that Arrow takes for numbers are decimal points."""
    if notation["mark"] is None:
        sample = text[:_SAMPLE]
        notation.settle_by_cells("mark", {".": matches(sample, _PROVES_POINT)}, sample)
    return notation["mark"] == "." or b"." not in raw_bytes(text)


def plain_scores(
    text: pa.Array, notation: Notation, defer_ambiguous: bool, trust_points: bool
) -> tuple[pa.Array, list[BadCells]]:
    """Cleaned cells rewritten so that Arrow can read them, and null where they are unreadable.

    With `trust_points`, `1.234` has its everyday meaning unless the column shows otherwise.
    """
    raw = raw_bytes(text)
    if notation["mark"] == "," and b"." not in raw:
        swapped = pc.replace_substring(text, ",", ".")
        if try_cast(swapped, pa.float64()) is not None:
            return swapped, []
    typed, exponents = text, None
    codes: dict[str, Mask] = {}
    with_point, with_comma = matches(text, _WITH_POINT), matches(text, _WITH_COMMA)
    if (present(text) & ~with_point & ~with_comma).any():
        text, exponents, codes = affixes.removed(text)
        with_point, with_comma = matches(text, _WITH_POINT), matches(text, _WITH_COMMA)
    bad_cells = [BadCells(present(text) & ~with_point & ~with_comma, "is not a number")]
    proofs = {".": with_point & ~with_comma, ",": with_comma & ~with_point}
    against, reason = notation.settle_by_cells("mark", proofs, typed)
    fix = "use one, and name it with --decimal"
    bad_cells.append(BadCells(against, f"has another decimal mark than {reason}", fix))

    if notation["mark"] is None:
        commas, points = (with_point & matches(text, mark) for mark in (",", r"\."))
        if trust_points and points.any() and not commas.any():
            notation.settle("mark", ".", "the points earlier in the column")
        elif defer_ambiguous and (commas | points).any():
            raise AmbiguousValues
        else:
            cause = "could have a decimal mark or a thousands separator"
            fix = "say which with --decimal . or --decimal ,"
            bad_cells.append(BadCells(commas | points, cause, fix))

    raw = raw_bytes(text)
    symbols = [symbol for symbol in _CURRENCIES[:-1] if symbol.encode() in raw]
    in_use = {
        symbol: (with_point | with_comma) & matches(text, f"[{symbol}]") for symbol in symbols
    }
    in_use |= {code: (with_point | with_comma) & cells for code, cells in codes.items()}
    against, reason = notation.settle_by_cells("currency", in_use, typed)
    bad_cells.append(
        BadCells(against, f"is in another currency than {reason}", "convert them to one")
    )

    text = blanked(text, np.logical_or.reduce([bad.rows for bad in bad_cells]))
    grouping = "." if notation["mark"] == "," else ","
    spellings = dict.fromkeys([*_CURRENCIES, " ", "'", ")", grouping], "") | {"(": "-", "%": "e-2"}
    text = _replaced(_replaced(text, spellings), {",": "."})
    if exponents is not None:
        text = pc.binary_join_element_wise(text, exponents, pa.scalar("", text.type))
    return text, bad_cells


def plain_probabilities(text: pa.Array) -> tuple[pa.Array, list[BadCells]]:
    """The same for probabilities, which have no thousands: a comma is a decimal mark."""
    text = _replaced(text, {",": ".", " %": "e-2", "%": "e-2"})
    if try_cast(text, pa.float64()) is not None:
        return text, []
    unreadable = present(text) & ~matches(text, _PLAIN)
    return blanked(text, unreadable), [BadCells(unreadable, "is not a number")]


def _replaced(text: pa.Array, spellings: dict[str, str]) -> pa.Array:
    raw = raw_bytes(text)
    for old, new in spellings.items():
        if old.encode() in raw:
            text = pc.replace_substring(text, old, new)
    return text
