"""Writing a sheet as CSV text with one line for each row, so that line numbers are row numbers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import as_mask, as_text, matches, raw_bytes
from ptopk.read.formats.workbook.cells import SheetCells
from ptopk.util.arrays import Floats, Mask

# Control codes that no workbook's text has. They stand in for the line breaks inside a cell.
STAND_INS = {"\n": "\x1f", "\r": "\x1e"}
_LONGEST_WHOLE = 1e18  # whole numbers below this fit in 64 bits, and are written as integers


def as_csv(sheet: SheetCells, decimal: str | None, rows: int | None = None) -> tuple[bytes, int]:
    """Return a sheet, or its first `rows` filled rows, as CSV, and the column that it starts at.

    `decimal` is the mark that `--decimal` gave, with which the numbers are then written. If titles
    stand in a margin to the left of the table, the table is shifted left to start below them.
    """
    columns = [_cells(numbers[:rows], texts[:rows], decimal) for numbers, texts, _ in sheet.columns]
    filled = np.array([as_mask(pc.not_equal(column, "")) for column in columns])
    if margin := _margin(filled):
        in_margin, blank = pa.array(filled[:margin].any(axis=0)), _text("")
        left, right = columns[:margin], columns[margin:]
        columns = [
            pc.if_else(
                in_margin,
                left[n] if n < len(left) else blank,
                right[n] if n < len(right) else blank,
            )
            for n in range(max(len(left), len(right)))
        ]
    empty_lines = pc.binary_repeat(_text("\n"), np.diff(sheet.rows[:rows], prepend=-1) - 1)
    columns[0] = pc.binary_join_element_wise(empty_lines, columns[0], _text(""))
    columns[-1] = pc.binary_join_element_wise(columns[-1], _text("\n"), _text(""))
    return raw_bytes(pc.binary_join_element_wise(*columns, _text(","))), sheet.first_column + margin


def _margin(filled: Mask) -> int:
    """Return how many columns to the left of the table hold only titles and remarks.

    `filled` is columns × rows. No row may have cells both in the margin and beyond it.
    """
    margin = int(np.bincount(filled.argmax(axis=0)[filled.any(axis=0)], minlength=1).argmax())
    while margin and (filled[:margin].any(axis=0) & filled[margin:].any(axis=0)).any():
        margin -= 1
    return margin


def _cells(numbers: Floats, texts: pa.Array, decimal: str | None) -> pa.Array:
    """Return one column as CSV cells, quoted where they must be.

    A cell comes from `numbers` where `texts` is null.
    """
    cells = texts
    if texts.null_count:
        is_whole = (numbers == np.trunc(numbers)) & (np.abs(numbers) < _LONGEST_WHOLE)
        wholes = pa.array(np.where(is_whole, numbers, 0).astype(np.int64)).cast(texts.type)
        fractions = as_text(pa.array(numbers, mask=is_whole)).cast(texts.type)
        if decimal == ",":
            fractions = pc.replace_substring(fractions, ".", ",")
        elif matches(texts, r"^[^a-zA-Z]*\d,\d").any():
            # Beside text with decimal commas, 1.234 could pass for 1,234. With a 0 more it cannot.
            fractions = pc.replace_substring_regex(fractions, r"^(-?\d+\.\d{3})$", r"\10")
        cells = pc.coalesce(texts, fractions, wholes)
    raw = raw_bytes(cells)
    for line_break, stand_in in STAND_INS.items():
        if line_break.encode() in raw:
            cells = pc.replace_substring(cells, line_break, stand_in)
    if b"," not in raw and b'"' not in raw:
        return cells
    quote, escaped = _text('"'), pc.replace_substring(cells, '"', '""')
    in_quotes = pc.binary_join_element_wise(quote, escaped, quote, _text(""))
    return pc.if_else(matches(cells, '[,"]'), in_quotes, cells)


def _text(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())
