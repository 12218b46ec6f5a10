"""Writing an xlsx workbook of one sheet, where text stays text and numbers and dates are typed."""

import datetime
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter

from ptopk.arrow.text import as_mask, as_text, matches
from ptopk.arrow.types import flat, is_number, is_text
from ptopk.errors import DataError, Place
from ptopk.write.cells import Style
from ptopk.write.destination import Sink

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767  # Excel's limits
_OTHER_FORMAT_ADVICE = "write CSV or Parquet, which have no such limit"
_MOST_DIGITS = 15  # the significant digits that a spreadsheet keeps of a number
_FIRST_DAY = datetime.datetime(1900, 3, 1)  # Spreadsheets disagree about earlier dates.
_CREATED = datetime.datetime(2000, 1, 1)  # A fixed date makes the same result the same bytes.
_DATE_FORMATS = {datetime.date: "yyyy-mm-dd", datetime.datetime: "yyyy-mm-dd hh:mm:ss"}
_WIDEST_COLUMN = 50  # in characters
_WIDTH_SAMPLE = 200  # the number of leading rows that decide a column's width


class _AllDigits(float):
    """A float that is always formatted with all its digits.

    XlsxWriter formats a number with 16 digits, but a double may need 17 to stay the same.
    """

    def __format__(self, specification: str) -> str:
        return repr(float(self)).removesuffix(".0")


def write(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    table, file = _concat_within_limits(tables, style.header), io.BytesIO()
    book = xlsxwriter.Workbook(file, {"in_memory": True})
    book.set_properties({"created": _CREATED})
    sheet, bold = book.add_worksheet("ptopk"), book.add_format({"bold": True})
    date_formats = {
        python_type: book.add_format({"num_format": code})
        for python_type, code in _DATE_FORMATS.items()
    }
    if style.header:
        sheet.freeze_panes(1, 0)
    for number, name in enumerate(table.column_names):
        column = flat(table.column(number))
        texts = as_text(column)
        _check_length(name, pa.array([name]))
        _check_length(name, texts)
        widest = max(len(text or "") for text in [name, *texts[:_WIDTH_SAMPLE].to_pylist()])
        sheet.set_column(number, number, min(widest + 2, _WIDEST_COLUMN))
        if style.header:
            _write_text(sheet, 0, number, name, bold)
        if style.display.has_untyped_text and is_text(column.type):
            column = _infer_type(column)
        for row, value in enumerate(_cell_values(column, texts), int(style.header)):
            if isinstance(value, str):
                _write_text(sheet, row, number, value)
            elif value is not None:
                sheet.write(row, number, value, date_formats.get(type(value)))
    book.close()
    sink.write(file.getvalue())


def _concat_within_limits(tables: Iterator[pa.Table], has_header: bool) -> pa.Table:
    """Concatenate the tables. Raise `DataError` as soon as they are too large for a sheet."""
    held, rows = [], int(has_header)
    for table in tables:
        held.append(table)
        rows += len(table)
        if rows > MOST_ROWS or table.num_columns > MOST_COLUMNS:
            raise DataError(
                f"the result does not fit a sheet, which holds {MOST_ROWS:,} rows of "
                f"{MOST_COLUMNS:,} columns; {_OTHER_FORMAT_ADVICE}"
            )
    return pa.concat_tables(held)


def _check_length(name: str, texts: pa.Array) -> None:
    """Raise `DataError` if a text of the column `name` is too long for a cell.

    Excel counts a character beyond the Basic Multilingual Plane, such as an emoji, as two.
    """
    may_be_long = as_mask(pc.greater(pc.binary_length(texts), LONGEST_TEXT))
    for row in np.flatnonzero(may_be_long).tolist():
        if len(texts[row].as_py().encode("utf-16-le")) > 2 * LONGEST_TEXT:
            raise DataError.at(
                Place(columns=[name]),
                f"row {row + 1} of the result has more than the {LONGEST_TEXT:,} characters that a "
                "cell of a sheet holds; leave the column out with -c, or "
                f"{_OTHER_FORMAT_ADVICE}",
            )


def _infer_type(column: pa.Array) -> pa.Array:
    """Return a text column as numbers or dates if that loses nothing, or else unchanged.

    Every cell must be spelled as its value would be: 7, not 007.
    """
    cells = pc.if_else(pc.equal(column, ""), None, column)
    has_point = matches(cells, r"\.")
    if has_point.any() and matches(cells, r"^-?[1-9]\d{0,2}\.\d{3}$")[has_point].all():
        return column  # The point in 1.234 may be a thousands separator.
    for dtype in (pa.int64(), pa.float64(), pa.date32(), pa.timestamp("s")):
        with suppress(pa.ArrowException):
            typed = cells.cast(dtype)
            if any(spelling.cast(cells.type).equals(cells) for spelling in (typed, as_text(typed))):
                return typed
    return column


def _cell_values(column: pa.Array, texts: pa.Array) -> list[Any]:
    """Return a column as Python values for a sheet, given also its cells as `texts`.

    A value that a sheet could not hold is returned as its text.
    """
    dtype, spelled = column.type, texts.to_pylist()
    if pa.types.is_boolean(dtype):
        return list(column.to_pylist())
    if is_number(dtype):
        is_exact = not pa.types.is_floating(dtype)
        return [text and _number_cell(text, is_exact) for text in spelled]
    if pa.types.is_date(dtype) or pa.types.is_timestamp(dtype):
        return [text and _date_cell(text, pa.types.is_date(dtype)) for text in spelled]
    return list(spelled)


def _number_cell(text: str, is_exact: bool) -> float | str | None:
    """Return the cell value for a number's text. `is_exact` marks an integer or a decimal.

    NaN gives None, an empty cell. Infinity stays text, as does an exact number of too many digits.
    """
    value, digits = float(text), text.replace(".", "").strip("-0")
    if np.isnan(value):
        return None
    return (
        text if np.isinf(value) or (is_exact and len(digits) > _MOST_DIGITS) else _AllDigits(value)
    )


def _date_cell(text: str, is_date: bool) -> datetime.date | str:
    """Return the cell value for an ISO 8601 date or timestamp, converted to UTC if it has a zone.

    One that is too early for a sheet, or finer than a millisecond, stays text.
    """
    with suppress(ValueError, OverflowError):
        moment = datetime.datetime.fromisoformat(text)
        if moment.tzinfo:
            moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
        if moment >= _FIRST_DAY and not re.search(r"\.\d{3}0*[1-9]", text):
            return moment.date() if is_date else moment
    return text


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """Write a cell as literal text, never as a formula or a link. An empty text is skipped."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own XML, unless it is written in fragments.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    elif text:
        sheet.write_string(row, column, text, style)
