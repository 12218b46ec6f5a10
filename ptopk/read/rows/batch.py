"""The valid rows of one piece, as numbers."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ptopk.read.formats.pieces import Piece
from ptopk.read.rows.faults import Faults
from ptopk.util.arrays import Floats, Ints, Mask


@dataclass
class Batch:
    """The other columns are read only when `Decoder.fetch` asks."""

    piece: Piece
    rows: Ints | None  # places in the piece; None for all of its rows
    sort_key: Floats
    sort_key_remainder: Floats | None
    prob: Floats
    shown: dict[str, pa.Array]  # the score and probability columns as they are written
    faults: Faults
    read: int  # rows, whatever became of them
    numbers: dict[str, Floats]  # the columns that describe the score, as they were read
    skipped: int = 0  # for a missing value
    spread: Floats | None = None  # as in `Rows`

    @property
    def highest_key(self) -> Floats:
        return self.sort_key if self.spread is None else self.spread[:, 0]

    def places(self, which: Ints | None = None) -> Ints:
        """Where rows of the batch are in the piece."""
        if self.rows is None:
            return np.arange(len(self.prob)) if which is None else which
        return self.rows if which is None else self.rows[which]

    def keep(self, valid: Mask) -> None:
        which = np.flatnonzero(valid)
        self.rows = self.places(which)
        self.sort_key, self.prob = self.sort_key[which], self.prob[which]
        self.sort_key_remainder = (
            None if self.sort_key_remainder is None else self.sort_key_remainder[which]
        )
        self.numbers = {name: values[which] for name, values in self.numbers.items()}
        self.shown = {name: column.take(which) for name, column in self.shown.items()}
