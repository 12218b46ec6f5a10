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
_SAMPLE = 64  # how many cells `reads_plainly` searches for proof of a decimal point


def _number_pattern(mark: str, grouping: str) -> str:
    """Return a regular expression for numbers with this decimal mark and thousands separator."""
    currency, sign = f"[{_CURRENCIES}]", "[+-]"
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)"
    thousands = rf"[1-9]\d{{0,2}}(?:(?:{grouping}\d{{3}})+|(?: \d{{3}})+|(?:'\d{{3}})+)"
    lakhs = rf"[1-9]\d?(?:{grouping}\d\d)+{grouping}\d{{3}}" if grouping == "," else thousands
    digits = rf"(?:{plain}|(?:{thousands}|{lakhs})(?:{mark}\d*)?)"
    amount = rf"(?:(?:{currency} ?)?{digits}|{digits} ?(?:%|{currency}))"
    signed = rf"{sign}?(?:{amount}|{plain}[eE]{sign}?\d+|(?i:inf|infinity))"
    return rf"^(?:{signed}|{currency} ?{sign}{digits}|\({amount}\))$"


_WITH_POINT = _number_pattern(r"\.", ",")
_WITH_COMMA = _number_pattern(",", r"\.")
# This matches numbers such as 1.5 and 0.123, whose point cannot be a thousands separator.
_PROVES_POINT = r"^[+-]?(?:\d*\.(?:\d{0,2}|\d{4,})|(?:0\d*|\d{4,})?\.\d+)(?:[eE].*)?$"
_PLAIN = r"^[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|(?i:inf|infinity))$"


def reads_plainly(text: pa.Array, notation: Notation) -> bool:
    """Say whether Arrow's own cast is right for these cells, all of which it takes for numbers.

    It is right if they have no points, or if points are known to be decimal points. The first few
    cells may prove that, which is then recorded in `notation`.
    """
    if notation["mark"] is None:
        sample = text[:_SAMPLE]
        notation.decide_from_cells("mark", {".": matches(sample, _PROVES_POINT)}, sample)
    return notation["mark"] == "." or b"." not in raw_bytes(text)


def plain_scores(
    text: pa.Array, notation: Notation, defer_ambiguous: bool, trust_points: bool
) -> tuple[pa.Array, list[BadCells]]:
    """Rewrite `cleaned` cells as numbers that Arrow can cast; return those and the faulty cells.

    A faulty cell becomes null. With `trust_points`, the point in `1.234` is a decimal point unless
    the column shows otherwise. With `defer_ambiguous`, a number whose decimal mark stays in doubt
    raises `AmbiguousValues` instead of being a fault.
    """
    raw = raw_bytes(text)
    if notation["mark"] == "," and b"." not in raw:
        swapped = pc.replace_substring(text, ",", ".")
        if try_cast(swapped, pa.float64()) is not None:
            return swapped, []
    original, exponents = text, None
    codes: dict[str, Mask] = {}
    with_point, with_comma = matches(text, _WITH_POINT), matches(text, _WITH_COMMA)
    if (present(text) & ~with_point & ~with_comma).any():
        text, exponents, codes = affixes.rewrite_affixes(text)
        with_point, with_comma = matches(text, _WITH_POINT), matches(text, _WITH_COMMA)
    bad_cells = [BadCells(present(text) & ~with_point & ~with_comma, "is not a number")]
    proofs = {".": with_point & ~with_comma, ",": with_comma & ~with_point}
    conflicting, reason = notation.decide_from_cells("mark", proofs, original)
    fix = "use one decimal mark throughout, and name it with --decimal"
    bad_cells.append(BadCells(conflicting, f"has another decimal mark than {reason}", fix))
    if notation["mark"] is None:
        bad_cells += _ambiguous_marks(text, with_point, notation, defer_ambiguous, trust_points)
    bad_cells.append(_mixed_currencies(text, original, with_point | with_comma, codes, notation))

    text = blanked(text, np.logical_or.reduce([bad.rows for bad in bad_cells]))
    grouping = "." if notation["mark"] == "," else ","
    dropped = dict.fromkeys([*_CURRENCIES, " ", "'", ")", grouping], "")
    text = _replace_all(_replace_all(text, dropped), {"(": "-", "%": "e-2", ",": "."})
    if exponents is not None:
        text = pc.binary_join_element_wise(text, exponents, pa.scalar("", text.type))
    return text, bad_cells


def _ambiguous_marks(
    text: pa.Array, is_number: Mask, notation: Notation, defer_ambiguous: bool, trust_points: bool
) -> list[BadCells]:
    """Return the faults for numbers such as `1,234`, where no cell has proved a decimal mark.

    With `trust_points`, if the numbers have only points, record in `notation` that those are
    decimal points instead. Otherwise `defer_ambiguous` raises `AmbiguousValues` in place of the
    faults.
    """
    commas, points = (is_number & matches(text, mark) for mark in (",", r"\."))
    if trust_points and points.any() and not commas.any():
        notation.decide("mark", ".", "the points earlier in the column")
        return []
    if defer_ambiguous and (commas | points).any():
        raise AmbiguousValues
    cause = "could have a decimal mark or a thousands separator"
    fix = "say which with --decimal . or --decimal ,"
    return [BadCells(commas | points, cause, fix, is_ambiguous=True)]


def _mixed_currencies(
    text: pa.Array, original: pa.Array, is_number: Mask, codes: dict[str, Mask], notation: Notation
) -> BadCells:
    """Return the numbers whose currency is not the first one that was seen in the column.

    `text` and `codes` are as `affixes.rewrite_affixes` gives them, and `original` is its input.
    """
    raw = raw_bytes(text)
    symbols = [symbol for symbol in _CURRENCIES[:-1] if symbol.encode() in raw]
    in_use = {symbol: is_number & matches(text, f"[{symbol}]") for symbol in symbols}
    in_use |= {code: is_number & cells for code, cells in codes.items()}
    conflicting, reason = notation.decide_from_cells("currency", in_use, original)
    cause = f"is in another currency than {reason}"
    return BadCells(conflicting, cause, "convert the column to one currency")


def plain_probabilities(text: pa.Array) -> tuple[pa.Array, list[BadCells]]:
    """Rewrite `cleaned` probabilities so that Arrow can cast them; return those and the faults.

    A faulty cell becomes null. Probabilities have no thousands, so a comma is a decimal mark.
    """
    text = _replace_all(text, {",": ".", " %": "e-2", "%": "e-2"})
    if try_cast(text, pa.float64()) is not None:
        return text, []
    unreadable = present(text) & ~matches(text, _PLAIN)
    return blanked(text, unreadable), [BadCells(unreadable, "is not a number")]


def _replace_all(text: pa.Array, replacements: dict[str, str]) -> pa.Array:
    """Return the cells with each key of `replacements` replaced by its value, in that order."""
    raw = raw_bytes(text)
    for old, new in replacements.items():
        if old.encode() in raw:
            text = pc.replace_substring(text, old, new)
    return text
