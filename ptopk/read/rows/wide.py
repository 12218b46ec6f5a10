"""Wide draws, whose many columns of scores are decoded as one."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from ptopk.errors import DataError, quoted
from ptopk.read.cells import values
from ptopk.read.formats.pieces import Piece
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.faults import Faults
from ptopk.util.arrays import Floats, Ints
from ptopk.util.types import flat


class WideDecoder(Decoder):
    """A batch's sort key is a matrix of draws × parts."""

    def _batch(self, piece: Piece, rows: Ints | None, faults: Faults, defer: bool) -> Batch:
        names = self._layout.roles.wide
        columns = self.columns.get(piece, names, rows)
        count, alike = len(columns[0]), defaultdict(list)
        for number, column in enumerate(columns):
            alike[column.type].append(number)

        bad_cells, parts = [], []
        for numbers in alike.values():
            stacked = flat(pa.chunked_array([columns[number] for number in numbers]))
            parsed = values.scores(stacked, self._score_notation, defer, self._trusts_points)
            parts.append(parsed.number.reshape(len(numbers), count))
            if parsed.sort_key_remainder is not None:
                self._refuse_long_numbers(names[numbers[0]])
            for cells, problem in parsed.bad_cells:
                by_column = cells.reshape(len(numbers), count)
                for line in np.flatnonzero(by_column.any(axis=1)).tolist():
                    bad_cells.append((names[numbers[line]], by_column[line], problem))
        order = np.argsort([number for numbers in alike.values() for number in numbers])
        scores: Floats = parts[0] if len(parts) == 1 else np.concatenate(parts)[order]

        # The validator looks at each column, which only a piece with a gap or a fault repays.
        is_clean = not bad_cells and not np.isnan(scores.min(initial=0))
        batch = Batch(
            piece,
            rows,
            sort_key=-scores.T if self._reading.ascending else scores.T,
            sort_key_remainder=None,
            prob=np.ones(count),
            shown={names[0]: pa.nulls(count, pa.float64())},
            faults=faults,
            read=piece.row_count,
            numbers=dict(zip(names[:1] if is_clean else names, scores, strict=False)),
        )
        self._validator.apply(batch, bad_cells)
        return batch

    def _refuse_long_numbers(self, column: str) -> None:
        raise DataError(
            f"{self._reader.source.name}, column {quoted(column)} or one like it: --wide cannot "
            "compare whole numbers of over 15 digits; scale them down, or use the long form"
        )
