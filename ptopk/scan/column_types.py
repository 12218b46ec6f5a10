"""Learning, in the first pass, the types in which a second pass will write the columns."""

import numpy as np
import pyarrow as pa

from ptopk.arrow.types import empty, is_text
from ptopk.read.formats.pieces import Piece
from ptopk.read.rows.columns import Columns
from ptopk.scan.numbers import NumberParser


def column_types(
    piece: Piece, columns: Columns, parser: NumberParser | None, defer_ambiguous: bool
) -> pa.Table | None:
    """Return a table without rows that has the piece's column types.

    `parser` is that of `--numbers`, if it is given. Where all of a source's pieces have the same
    types, only its empty first piece gives them, and the others give None.
    """
    if piece.row_count and columns.reader.has_fixed_columns and parser is None:
        return None
    names, no_rows = list(dict.fromkeys([*columns.types, *piece.new_columns()])), np.arange(0)
    cells = dict(zip(names, columns.as_stored(piece, names, no_rows), strict=True))
    for name, numbers in parser.columns(piece, defer_ambiguous).items() if parser else ():
        # Text without any number says nothing about the type of the column's numbers.
        is_blank = numbers.null_count == len(numbers) and is_text(cells[name].type)
        cells[name] = empty(pa.null() if is_blank else numbers.type)
    return pa.table(cells)
