"""All that a thread or a worker must know to scan a source."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ptopk.read.formats.detect import open_source
from ptopk.read.formats.pieces import Reader
from ptopk.read.rows.layout import Layout
from ptopk.read.sources.source import Source
from ptopk.scan.collector import PartialScan
from ptopk.scan.kind import Kind


class Plan(NamedTuple):
    """The kind of input, its columns, and which of them to keep. Workers get a pickled copy."""

    kind: Kind[Any]
    layout: Layout
    columns: list[str]  # the names of the columns to keep
    keeps_new_columns: bool = False  # whether to keep columns that the first source lacks

    @property
    def head_rows(self) -> int:
        return self.kind.head_rows(self.layout.roles)

    def kept_columns(self, names: Iterable[str]) -> list[str]:
        """Return the columns to keep of a source that has the columns of these `names`."""
        known = set(self.layout.schema.names)
        return self.columns + [n for n in names if self.keeps_new_columns and n not in known]

    def open(self, source: Source) -> Reader:
        return open_source(source, self.kind.options, self.kind.header_test())

    def empty_scan(self) -> PartialScan:
        return PartialScan(self.kind.collector(self.layout.roles))
