"""What a scan keeps of the rows that it has seen. Partial scans merge, in input order."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.errors import DataError, Sheet
from ptopk.notes import Notes
from ptopk.read.rows.faults import Faults
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Ints

Held = TypeVar("Held", bound=Rows)


class Collector(ABC):
    """Each piece gives one, and they merge in input order, on threads or on a cluster."""

    cutoff = -math.inf  # a piece need not be read if its best sort key is lower

    @abstractmethod
    def merge(self, later: Self, rows_before: int) -> None:
        """`later` must stay as it is, since a cluster may have to merge it again."""

    @abstractmethod
    def compact(self) -> None:
        """Become as small as can be, before being sent or finished."""

    @abstractmethod
    def respell_ids(self, respell: Callable[[pa.Table], pa.Table]) -> None:
        """Rewrite the tables that it holds. Ids that were different may then be the same."""


class HeldRows(Collector, Generic[Held]):
    """Keeps every row."""

    def __init__(self) -> None:
        self.held: list[Held] = []

    def add(self, rows: Held) -> None:
        # Even no rows can widen a column's type, which must not depend on what was kept.
        if len(rows) or not self.held or rows.table.schema != self.held[0].table.schema:
            self.held.append(rows)

    def merge(self, later: Self, rows_before: int) -> None:
        for rows in later.held:
            self.add(rows)

    def compact(self) -> None:
        """There is nothing to drop."""

    def respell_ids(self, respell: Callable[[pa.Table], pa.Table]) -> None:
        self.held = [replace(rows, table=respell(rows.table)) for rows in self.held]

    def rows(self) -> Held:
        """All the rows that are held, joined into one set."""
        self.compact()
        self.held = [self.held[0].concat(self.held)]
        tables.release_unused_memory()  # that of the pieces
        return self.held[0]


class Head(Generic[Held]):
    """The valid rows among the first `size` rows of the input.

    A scan cannot know how many rows come before it, so it collects more than may be needed. Each
    row carries its count from the start, which makes the result the same however scans merge.
    """

    def __init__(self, size: int) -> None:
        self.rows: list[Held] = []
        self._size = size
        self._counts: list[Ints] = []

    def add(self, rows: Held, counts: Ints) -> None:
        """`counts` says for each row how many rows of its scan came before it."""
        if kept := int(np.searchsorted(counts, self._size)):
            self.rows.append(rows if kept == len(rows) else rows.take(np.arange(kept)))
            self._counts.append(counts[:kept])

    def merge(self, later: Self, rows_before: int) -> None:
        for rows, counts in zip(later.rows, later._counts, strict=True):
            self.add(rows, counts + rows_before)


class Provisional(NamedTuple):
    """What was found in a piece that a higher cut-off would have left unread.

    Whether such a piece is read depends on the timing of threads. So its faults count only if it
    reaches the final cut-off or lies in the head, where every run reads it.
    """

    best_sort_key: float
    rows_before: int
    faults: Faults
    skipped: int


@dataclass
class PartialScan:
    collector: Collector
    head_ends_at: float = math.inf  # from this row on, some scan did not read the head whole
    faults: Faults = field(default_factory=Faults)
    provisional: list[Provisional] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    units: dict[int, str] = field(default_factory=dict)  # by source: "line" or "row"
    formats: dict[int, str] = field(default_factory=dict)  # by source, as `Reader.format` has it
    sheets: dict[int, Sheet] = field(default_factory=dict)  # by source, for workbooks
    has_typed_source: bool = False
    numeric_ids: set[str] = field(default_factory=set)  # columns that some source has as numbers
    has_percentages: bool = False  # some probability shows that `--percent` is right
    family: tuple[str, str] | None = None  # of the scores, and the source that has them
    read: int = 0
    valid: int = 0
    passed_over: int = 0  # rows that Parquet statistics made it needless to read
    skipped: int = 0  # for a missing value
    # These two are for a second pass over the input.
    has_unranked_rows: bool = False  # some were filtered out, skipped or blank
    stored_columns: pa.Table | None = None  # no rows, but every column in a type for all its cells

    def merge(self, later: "PartialScan") -> None:
        if self.family and later.family and self.family[0] != later.family[0]:
            raise DataError.at(
                later.family[1],
                f"its scores are {later.family[0]}, but those of {self.family[1]} are "
                f"{self.family[0]}; the two cannot be compared",
            )
        self.family = self.family or later.family
        self.head_ends_at = min(self.head_ends_at, later.head_ends_at + self.read)
        for found in later.provisional:
            self.provisional.append(found._replace(rows_before=found.rows_before + self.read))
        self.notes.merge(later.notes)
        self.collector.merge(later.collector, self.read)
        self.faults.merge(later.faults)
        self.units |= later.units
        self.sheets |= later.sheets
        self.formats |= later.formats
        self.has_typed_source |= later.has_typed_source
        self.has_percentages |= later.has_percentages
        self.numeric_ids |= later.numeric_ids
        self.read += later.read
        self.valid += later.valid
        self.passed_over += later.passed_over
        self.skipped += later.skipped
        self.has_unranked_rows |= later.has_unranked_rows
        if later.stored_columns is not None:
            earlier = [] if self.stored_columns is None else [self.stored_columns]
            self.stored_columns = tables.concat([*earlier, later.stored_columns])

    def settle(self, head_rows: int) -> None:
        """To be called once, when nothing is left to merge."""
        self.collector.compact()
        for found in self.provisional:
            if found.rows_before < head_rows or found.best_sort_key >= self.collector.cutoff:
                self.faults.merge(found.faults)
                self.skipped += found.skipped
