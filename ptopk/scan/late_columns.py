"""Reading *late columns*, which only the output needs, after the scan and for the kept rows alone.

That pays if the collector prunes, since most of the rows that it admits drop out again.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.read.formats.pieces import Piece
from ptopk.read.rows.columns import Columns
from ptopk.scan.collector import Collector, HeldRows
from ptopk.util.arrays import Ints
from ptopk.util.parallel import ordered_map


class LateColumns:
    """The late ones among the columns of these `names`. The scan itself reads those in `early`."""

    def __init__(self, columns: Columns, names: list[str], prunes: bool) -> None:
        self._columns, self._names = columns, names
        has_late = prunes and not set(names) <= set(columns.used)
        self._pieces = columns.reader.pieces_for_late_columns() if has_late else []
        self.early = columns.used if self._pieces else names

    def add_to(self, collector: Collector, threads: int) -> None:
        """Read the late columns of the rows that a collector holds, and put them in its table."""
        if not self._pieces:
            return
        assert isinstance(collector, HeldRows)
        rows = collector.rows().in_input_order()
        numbers = rows.position - self._columns.reader.source.origin
        late = [name for name in self._names if name not in self.early]
        starts = np.searchsorted(numbers, [piece.first for piece in self._pieces])

        def fetch(task: tuple[Piece, Ints]) -> pa.Table:
            piece, row_numbers = task
            return pa.table(self._columns.for_output(piece, late, row_numbers - piece.first))

        tasks = zip(self._pieces, np.split(numbers, starts[1:]), strict=True)
        needed = [task for n, task in enumerate(tasks) if len(task[1]) or n == 0]
        fetched = tables.concat(list(ordered_map(fetch, needed, threads)))
        columns = [(fetched if name in late else rows.table)[name] for name in self._names]
        collector.held = [replace(rows, table=pa.table(columns, names=self._names))]
