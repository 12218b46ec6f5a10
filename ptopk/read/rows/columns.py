"""One source's columns under the relation's names, whether stored in it or taken from its path."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ptopk.read.formats.pieces import Piece, Reader
from ptopk.read.rows.layout import Layout, fields_of
from ptopk.util import tables
from ptopk.util.arrays import Ints
from ptopk.util.text import as_text

_NEIGHBOURS = 32


class Columns:
    def __init__(self, reader: Reader, layout: Layout) -> None:
        self.reader, self.roles = reader, layout.roles
        fields, places = fields_of(reader), layout.places_in(reader)
        folders = dict(reader.source.folders)
        self.types = {name: tables.normalized_type(fields[n].type) for name, n in places.items()}
        self.stored = {name: n for name, n in places.items() if n < len(reader.schema)}
        self.constants = {
            name: pa.scalar(folders[fields[n].name], pa.string())
            for name, n in places.items()
            if name not in self.stored
        }

    def load(self, piece: Piece, names: Sequence[str]) -> None:
        """Read these columns of a piece in one pass, and so learn how many rows it has."""
        piece.columns([self.stored[name] for name in names if name in self.stored] or [0])

    def get(self, piece: Piece, names: Sequence[str], rows: Ints | None = None) -> list[pa.Array]:
        """Some rows of a loaded piece, or all."""
        if rows is not None and not len(rows):
            return [pa.nulls(0, self.types[name]) for name in names]
        stored = [self.stored[name] for name in names if name in self.stored]
        found = iter(piece.columns(stored) if rows is None else piece.take(stored, rows))
        count = piece.row_count if rows is None else len(rows)
        return [
            next(found) if name in self.stored else pa.repeat(self.constants[name], count)
            for name in names
        ]

    def as_typed(self, piece: Piece, place: int, column: str) -> dict[str, str]:
        """A cell's text by its column's name, and where that is cheap its neighbours' too."""
        neighbours = list(self.types)[:_NEIGHBOURS] if self.reader.delimiter else []
        names = list(dict.fromkeys([*neighbours, column]))
        cells = [
            as_text(cell)[0].as_py() or "" for cell in self.get(piece, names, np.array([place]))
        ]
        return dict(zip(names, cells, strict=True))
