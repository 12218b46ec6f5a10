"""The valid rows of one piece, as numbers."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ptopk.arrays import Floats, Ints, Mask
from ptopk.read.faults import Faults
from ptopk.read.pieces import Piece


@dataclass
class Batch:
    """The other columns are read only when `Decoder.fetch` asks."""

    piece: Piece
    rows: Ints | None  # places in the piece; None for all of its rows
    merit: Floats
    fine: Floats | None
    prob: Floats
    shown: dict[str, pa.Array]  # the score and probability columns as they are written
    faults: Faults
    read: int  # rows, whatever became of them
    skipped: int = 0  # for a missing value

    def places(self, which: Ints | None = None) -> Ints:
        """Where rows of the batch are in the piece."""
        if self.rows is None:
            return np.arange(len(self.prob)) if which is None else which
        return self.rows if which is None else self.rows[which]

    def keep(self, valid: Mask) -> None:
        which = np.flatnonzero(valid)
        self.rows = self.places(which)
        self.merit, self.prob = self.merit[which], self.prob[which]
        self.fine = None if self.fine is None else self.fine[which]
        self.shown = {name: column.take(which) for name, column in self.shown.items()}
