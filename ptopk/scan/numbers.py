"""`annotate --numbers`: the columns that a query reads as numbers, parsed in every row."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import cell_text
from ptopk.arrow.types import flat, is_text
from ptopk.errors import DataError, quoted
from ptopk.read.formats.pieces import Piece, Reader
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.diagnosis import null_flags
from ptopk.scan.plan import Plan


class NumberParser:
    """Parses the scores and probabilities of one source, even in the rows that are not ranked.

    It has a decoder of its own, so that those rows cannot change how the ranked ones are read.
    """

    def __init__(self, reader: Reader, plan: Plan) -> None:
        self._reader, self._kind, self._names = reader, plan.kind, plan.layout.roles.numeric
        self._decoder = Decoder(reader, plan.layout, plan.kind.options, plan.kind.rules, False)

    def columns(self, piece: Piece, defer_ambiguous: bool) -> dict[str, pa.Array]:
        """Return the piece's numeric columns as `query` would write them, with null where missing.

        With `defer_ambiguous`, a cell that could have two meanings raises `AmbiguousValues`.
        """
        batch = self._decoder.unfiltered_batch(piece, defer_ambiguous)
        self._kind.parse(self._decoder, batch)
        table, columns = batch.table(self._names), {}
        parsed = [(measure.column, cells) for measure, cells in batch.measures.items()]
        if batch.probabilities:
            parsed.append((str(batch.columns.roles.prob), batch.probabilities))
        for name, cells in parsed:
            column = columns[name] = flat(table[name])
            if is_text(column.type):  # The cells stay as they were typed, so nothing is lost.
                continue
            for bad in cells.bad_cells:
                if bad.rows.any():
                    raise self._unreadable(piece, name, int(bad.rows.argmax()), bad.cause)
            if pa.types.is_floating(column.type) and is_text(batch.columns.types[name]):
                columns[name] = pc.if_else(pc.is_nan(column), None, column)
        return columns

    def _unreadable(self, piece: Piece, name: str, piece_row: int, cause: str) -> DataError:
        """Return the error for a cell that is not ranked, and that has no number to write."""
        [cell] = self._decoder.columns.as_stored(piece, [name], np.array([piece_row]))
        flag = null_flags([cell_text(cell, 0).strip()])
        return DataError.at(
            self._reader.place(int(piece.line_numbers(np.array([piece_row]))[0]), [name]),
            f"{quoted(cell_text(cell, 0))} {cause}, and --numbers has to write this row although "
            f"it is not ranked; correct it, {flag and f'add {flag} to leave the cell empty, '}or "
            "leave out --numbers",
        )
