"""A program that reads a workbook from standard input, and writes its sheets' cells as a pickle.

It runs as a process of its own, because python-calamine ends the whole process when memory runs
out, and a tiny file can ask for any amount. It imports little, so that it starts quickly.
Its arguments are the most bytes of memory, the most cells of a sheet, and perhaps a sheet's name.

The pickle is a pair. One half lists the sheets, each with its name, its contents and its merges.
The other is None, or the kind of a failure and a detail.
"""

import datetime
import gc
import io
import math
import pickle
import sys
from array import array
from typing import Any

from ptopk.system import limit_memory

# The letter that stands for each type of cell. An empty cell is text.
TYPE_LETTERS = {
    str: "s", float: "n", int: "n", bool: "b", datetime.date: "d", datetime.datetime: "m",
    datetime.time: "t", datetime.timedelta: "e",
}  # fmt: skip

# A column's numbers as doubles, with NaN for other cells; those other cells as text; and the letter
# of each cell's type.
Cells = tuple[bytes, list[str | None], str]


class Refusal(Exception):
    """The workbook will not be read. The arguments are the kind of the failure and a detail."""


def main(most_bytes: int, most_cells: int, wanted: str | None) -> None:
    """Limit this process's memory, and write the pickle for sheet `wanted`, or all visible ones."""
    limit_memory(most_bytes)
    gc.disable()  # Otherwise millions of cells would be searched for cycles again and again.
    sheets, failure = [], None
    try:
        import python_calamine as calamine

        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        for name in visible if wanted is None else [sheet_named(wanted, book.sheet_names)]:
            sheet, merges = sheet_with_merges(book, name)
            sheets.append((name, *contents_of(sheet, most_cells), merges))
    except Refusal as refusal:
        failure = refusal.args
    except ImportError as error:
        failure = "not installed", str(error)
    except MemoryError:
        sheets, failure = [], ("large", "")
    except BaseException as error:  # A panic of the Rust library is not an `Exception`.
        failure = "large" if "limit exceeded" in str(error) else "damaged", str(error)
    pickle.dump((sheets, failure), sys.stdout.buffer)


def sheet_named(wanted: str, names: list[str]) -> str:
    """Return the name of the sheet that `wanted` names in any letter case, or numbers from 1."""
    numbers = [str(number) for number in range(1, len(names) + 1)]
    for spellings in (names, [name.strip().casefold() for name in names], numbers):
        for key in (wanted, wanted.strip().casefold()):
            if key in spellings:
                return names[spellings.index(key)]
    raise Refusal("no sheet", names)


def sheet_with_merges(book: Any, name: str) -> tuple[Any, list[Any]]:
    """Return a sheet, and the first and the last cell of each of its merged ranges."""
    from python_calamine import MergedCellsNotSupported

    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:  # It is an ODS file, whose merges `ods.py` reads.
        return book.get_sheet_by_name(name, load_merged_cells=False), []
    return sheet, sheet.merged_cell_ranges


def contents_of(sheet: Any, most_cells: int) -> tuple[bytes, int, list[Cells]]:
    """Return a sheet's rows that are not empty, its first filled column, and its cells.

    Rows and columns are counted from 0, and the rows come as 64-bit integers. The cells are those
    of these rows, column by column.
    """
    if sheet.start is None:
        return b"", 0, []
    if (sheet.end[0] + 1) * sheet.width > most_cells:
        raise Refusal("large", "")
    blank = [""] * sheet.width
    rows = {n: row for n, row in enumerate(sheet.to_python(), sheet.start[0]) if row != blank}
    columns = []
    for cells in zip(*rows.values(), strict=True):
        numbers = array("d", [cell if type(cell) is float else math.nan for cell in cells])
        texts = [
            cell if type(cell) is str else None if type(cell) is float else spelled(cell)
            for cell in cells
        ]
        letters = "".join(map(TYPE_LETTERS.__getitem__, map(type, cells)))
        columns.append((numbers.tobytes(), texts, letters))
    return array("q", rows).tobytes(), sheet.start[1], columns


def spelled(cell: object) -> str:
    """Return a truth value, a date or a duration as text that the CSV reader understands."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(abs(cell).total_seconds(), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
        return "-" * (cell.days < 0) + clock
    return str(cell)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), next(iter(sys.argv[3:]), None))
