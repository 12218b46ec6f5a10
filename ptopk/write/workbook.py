"""Writing an xlsx workbook of one sheet, where text stays text and numbers and dates are typed.

The rows wait as text in a temporary file until each column's type is known. They are then written
one at a time, so that memory stays flat.
"""

import datetime
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter

from ptopk.arrow.text import as_mask, as_text
from ptopk.arrow.types import SHEET_CELL, flat, is_text
from ptopk.errors import DataError, Place
from ptopk.read.sources.source import checked_io
from ptopk.write.cells import Style, peeked
from ptopk.write.destination import Sink, temporary_folder
from ptopk.write.sheet_values import TypeInference, converter
from ptopk.write.spool import spooled

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767  # Excel's limits
_OTHER_FORMAT_ADVICE = "write CSV or Parquet, which have no such limit"
_CREATED = datetime.datetime(2000, 1, 1)  # A fixed date makes the same result the same bytes.
_DATE_FORMATS = {
    datetime.date: "yyyy-mm-dd",
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}
_WIDEST_COLUMN = 50  # in characters
_WIDTH_SAMPLE = 200  # the number of leading rows that decide a column's width
_CELLS_AT_ONCE = 1 << 16  # how many cells are Python objects at a time
# A workbook spells a control code as _x0001_. The underscore of text that looks like that, or will
# once the next control code is spelled out, must be escaped in the same way.
_CONTROL_CODE = r"[\x00-\x08\x0b-\x1f\ufffe\uffff]"
_TO_ESCAPE = re.compile(rf"{_CONTROL_CODE}|_(?=x[0-9a-fA-F]{{4}}(?:_|{_CONTROL_CODE}))")


class _Worksheet(xlsxwriter.worksheet.Worksheet):  # type: ignore[misc]
    """XlsxWriter's sheet, except that it also escapes text like `_x0041_x0042_`, which overlaps."""

    @staticmethod
    def _escape_control_characters(data: Any) -> Any:
        # The fragments of rich text were escaped one by one.
        if not isinstance(data, str) or _is_like_rich_text(data):
            return data
        return _TO_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", data)


def write(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    first, tables = peeked(tables)
    types = [flat(column[:0]).type for column in first.columns]
    untyped = [n for n, dtype in enumerate(types) if is_text(dtype)]
    inferences = {n: TypeInference() for n in untyped if style.display.has_untyped_text}
    _, texts = peeked(spooled(_as_checked_text(tables, style.header, inferences)))
    types = [inferences[n].type if n in inferences else dtype for n, dtype in enumerate(types)]
    with ExitStack() as files:
        with checked_io("the result", f"preparing it in {tempfile.gettempdir()}"):
            folder = files.enter_context(temporary_folder(tempfile.gettempdir()))
            _write_file(path := os.path.join(folder, "result.xlsx"), texts, types, style.header)
        shutil.copyfileobj(files.enter_context(open(path, "rb")), sink)


def _as_checked_text(
    tables: Iterator[pa.Table], has_header: bool, inferences: dict[int, TypeInference]
) -> Iterator[pa.Table]:
    """Yield the tables as text, and raise `DataError` as soon as they do not fit a sheet.

    Each of the `inferences` is shown the column of its number.
    """
    rows = 0
    for table in tables:
        if has_header + rows + len(table) > MOST_ROWS or table.num_columns > MOST_COLUMNS:
            raise DataError(
                f"the result does not fit a sheet, which holds {MOST_ROWS:,} rows of "
                f"{MOST_COLUMNS:,} columns; {_OTHER_FORMAT_ADVICE}"
            )
        columns = [as_text(column).cast(pa.large_string()) for column in table.columns]
        for field, texts in zip(table.schema, columns, strict=True):
            _check_length(field.name, pa.array([field.name]), 0)
            if field.type != SHEET_CELL:  # Those cells come from a sheet, and so they fit.
                _check_length(field.name, texts, rows)
        for number, inference in inferences.items():
            inference.see(columns[number])
        rows += len(table)
        yield pa.table(columns, names=table.column_names)


def _check_length(name: str, texts: pa.Array, rows_before: int) -> None:
    """Raise `DataError` if a text of the column `name` is too long for a cell.

    Excel counts a character beyond the Basic Multilingual Plane, such as an emoji, as two.
    """
    may_be_long = as_mask(pc.greater(pc.binary_length(texts), LONGEST_TEXT))
    for row in np.flatnonzero(may_be_long).tolist():
        if len(texts[row].as_py().encode("utf-16-le")) > 2 * LONGEST_TEXT:
            raise DataError.at(
                Place(columns=[name]),
                f"row {rows_before + row + 1} of the result has more than the {LONGEST_TEXT:,} "
                "characters that a cell of a sheet holds; leave the column out with -c, or "
                f"{_OTHER_FORMAT_ADVICE}",
            )


def _write_file(
    path: str, tables: Iterator[pa.Table], types: list[pa.DataType], has_header: bool
) -> None:
    """Write tables of text, whose columns stand for these types, as the workbook at `path`.

    XlsxWriter keeps its own temporary files in the folder of `path`.
    """
    options = {"constant_memory": True, "tmpdir": os.path.dirname(path), "use_zip64": True}
    book = xlsxwriter.Workbook(path, options)
    book.set_properties({"created": _CREATED})
    sheet, bold = book.add_worksheet("ptopk", _Worksheet), book.add_format({"bold": True})
    date_formats = {key: book.add_format({"num_format": c}) for key, c in _DATE_FORMATS.items()}
    first, tables = peeked(tables)
    for number, name in enumerate(first.column_names):
        sample = [name, *first.column(number)[:_WIDTH_SAMPLE].to_pylist()]
        widest = max(len(text or "") for text in sample)
        sheet.set_column(number, number, min(widest + 2, _WIDEST_COLUMN))
        if has_header:
            _write_text(sheet, 0, number, name, bold)
    if has_header:
        sheet.freeze_panes(1, 0)
    converters = list(map(converter, types))
    for row, texts in enumerate(_rows(tables), has_header):
        for number, text in enumerate(texts):
            value = converters[number](text) if text else None
            if isinstance(value, str):
                _write_text(sheet, row, number, value)
            elif value is not None:
                sheet.write(row, number, value, date_formats.get(type(value)))
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None  # This is the `OSError` that XlsxWriter has wrapped.


def _rows(tables: Iterator[pa.Table]) -> Iterator[tuple[str | None, ...]]:
    """Yield the cells of each row."""
    for table in tables:
        for batch in table.to_batches(max(1, _CELLS_AT_ONCE // table.num_columns)):
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """Write a cell as literal text, never as a formula or a link. An empty text is skipped."""
    if _is_like_rich_text(text):  # Only in fragments is it not taken for XlsxWriter's own XML.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    elif text:
        sheet.write_string(row, column, text, style)


def _is_like_rich_text(text: str) -> bool:
    return text.startswith("<r>") and text.endswith("</r>")
