"""Reading *late columns*, which only the output needs, after the scan and for the kept rows alone.

That pays if the collector prunes, since most of the rows that it admits drop out again. Most of the
kept rows are not in the answer either, so a column without a role may be *deferred* further, until
the answer is known.
"""

from collections.abc import Sequence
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

    def add_to(self, collector: Collector, threads: int, may_defer: bool) -> None:
        """Read the late columns of the rows that a collector holds, and put them in its table.

        With `may_defer`, those without a role are left out, and the caller must `read` them.
        """
        if not self._pieces:
            return
        assert isinstance(collector, HeldRows)
        rows = collector.rows().in_input_order()
        needed = {*self.early, *(self._columns.roles.columns if may_defer else self._names)}
        names = [name for name in self._names if name in needed]
        late = [name for name in names if name not in self.early]
        fetched = self.read(late, rows.position, threads) if late else rows.table
        columns = [(fetched if name in late else rows.table)[name] for name in names]
        collector.held = [replace(rows, table=pa.table(columns, names=names))]

    def read(self, names: Sequence[str], positions: Ints, threads: int) -> pa.Table:
        """Return these late columns of the rows at some rising `positions`."""
        numbers = positions - self._columns.reader.source.origin
        starts = np.searchsorted(numbers, [piece.first for piece in self._pieces])

        def fetch(task: tuple[Piece, Ints]) -> pa.Table:
            piece, row_numbers = task
            return pa.table(self._columns.for_output(piece, names, row_numbers - piece.first))

        tasks = zip(self._pieces, np.split(numbers, starts[1:]), strict=True)
        needed = [task for n, task in enumerate(tasks) if len(task[1]) or n == 0]
        return tables.concat(list(ordered_map(fetch, needed, threads)))
