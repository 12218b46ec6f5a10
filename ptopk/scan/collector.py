"""What a scan keeps of the rows that it has seen. Partial scans merge, in input order."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.metadata import common_schema
from ptopk.errors import DataError
from ptopk.notes import Notes
from ptopk.read.cells.notation import Notation
from ptopk.read.formats.pieces import SourceFacts
from ptopk.read.rows.faults import Faults
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Ints

Held = TypeVar("Held", bound=Rows)


class Collector(ABC):
    """What a kind of input keeps of its rows.

    Each piece gives one collector, and they merge in input order, on threads or on a cluster.
    """

    cutoff = -math.inf  # a piece need not be read if its best sort key is lower

    @abstractmethod
    def merge(self, later: Self, rows_before: int) -> None:
        """Add the collector of the rows that follow. `rows_before` rows were read before them.

        `later` must stay as it is, since a cluster may have to merge it again.
        """

    @abstractmethod
    def compact(self) -> None:
        """Drop or add up all that can be, before the collector is sent or finished."""

    @abstractmethod
    def respell_ids(self, respell: Callable[[pa.Table], pa.Table]) -> None:
        """Replace each held table by `respell(table)`, which may make distinct ids equal."""


class HeldRows(Collector, Generic[Held]):
    """A collector that keeps every row. A subclass may drop rows or add them up in `compact`."""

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
        """Do nothing, since every row is kept."""

    def respell_ids(self, respell: Callable[[pa.Table], pa.Table]) -> None:
        self.held = [replace(rows, table=respell(rows.table)) for rows in self.held]

    def rows(self) -> Held:
        """Compact the collector, and return all of its rows as one set."""
        self.compact()
        self.held = [self.held[0].concat(self.held)]
        tables.release_unused_memory()  # The pieces have been copied, so their memory is free.
        return self.held[0]


class Head(Generic[Held]):
    """The valid rows among the first `size` rows of the input.

    A partial scan cannot know how many rows come before it, so it collects more than may be needed.
    Each row carries its offset, the number of rows before it in its scan. Merging adds to the
    offsets, which makes the result the same however scans merge.
    """

    def __init__(self, size: int) -> None:
        self.rows: list[Held] = []
        self._size = size
        self._offsets: list[Ints] = []

    def add(self, rows: Held, offsets: Ints) -> None:
        """Keep the rows that may be in the head. `offsets` has each row's offset, and rises."""
        if kept := int(np.searchsorted(offsets, self._size)):
            self.rows.append(rows if kept == len(rows) else rows.take(np.arange(kept)))
            self._offsets.append(offsets[:kept])

    def merge(self, later: Self, rows_before: int) -> None:
        for rows, offsets in zip(later.rows, later._offsets, strict=True):
            self.add(rows, offsets + rows_before)


class Provisional(NamedTuple):
    """The faults and skipped rows of a piece that a higher cut-off would have left unread.

    Whether such a piece is read depends on the timing of threads. So its faults count only if it
    reaches the final cut-off or lies in the head, where every run reads it.
    """

    best_sort_key: float
    rows_before: int
    faults: Faults
    skipped: int


@dataclass
class PartialScan:
    """The outcome of scanning consecutive rows: their collector, faults, notes and counts.

    It may cover one piece, one source or, once all have merged, the whole input.
    """

    collector: Collector
    # The number of rows before the first source that was scanned without collecting a head.
    head_ends_at: float = math.inf
    faults: Faults = field(default_factory=Faults)
    provisional: list[Provisional] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    sources: dict[int, SourceFacts] = field(default_factory=dict)  # by each source's number
    numeric_ids: set[str] = field(default_factory=set)  # id columns that some source has as numbers
    has_percentages: bool = False  # some probability is above 1 or has a %, as `--percent` expects
    # What the scores are, such as numbers or dates, and the name of the first source with any.
    score_family: tuple[str, str] | None = None
    # For `kth_best`: a few scores in a type that fits all, and the notation of the first source.
    example_scores: pa.Table | None = None
    score_notation: Notation | None = None
    # This reads columns that the collector lacks, given their names and some rising positions.
    read_deferred: Callable[[Sequence[str], Ints], pa.Table] | None = None
    read: int = 0  # rows that were read, whatever became of them
    valid: int = 0  # rows that passed `--where` and validation
    passed_over: int = 0  # rows that Parquet statistics made it needless to read
    skipped: int = 0  # rows or cells that `--skip-missing` left out
    # The fields from here on are set only if a second pass follows.
    has_unranked_rows: bool = False  # whether any row was filtered out, skipped or blank
    # A table without rows, in which every column has a type that fits all of its cells.
    stored_columns: pa.Table | None = None
    # The fields and the metadata that every source declares in exactly the same way.
    declared: pa.Schema | None = None

    @property
    def has_typed_source(self) -> bool:
        """Whether some source is neither delimited text nor a sheet."""
        return not all(facts.is_text for facts in self.sources.values())

    def merge(self, later: "PartialScan") -> None:
        """Add the scan of the rows that follow this one's. `later` stays as it is."""
        if (
            self.score_family
            and later.score_family
            and self.score_family[0] != later.score_family[0]
        ):
            raise DataError.at(
                later.score_family[1],
                f"its scores are {later.score_family[0]}, but those of {self.score_family[1]} are "
                f"{self.score_family[0]}; the two cannot be compared",
            )
        self.score_family = self.score_family or later.score_family
        self.score_notation = self.score_notation or later.score_notation
        if self.example_scores is None or later.example_scores is None:
            self.example_scores = self.example_scores or later.example_scores
        elif self.example_scores.schema != later.example_scores.schema:
            self.example_scores = tables.concat([self.example_scores, later.example_scores])
        self.head_ends_at = min(self.head_ends_at, later.head_ends_at + self.read)
        for piece in later.provisional:
            self.provisional.append(piece._replace(rows_before=piece.rows_before + self.read))
        self.notes.merge(later.notes)
        self.collector.merge(later.collector, self.read)
        self.faults.merge(later.faults)
        self.sources |= later.sources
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
        if later.declared is not None:
            first = later.declared if self.declared is None else self.declared
            self.declared = common_schema(first, later.declared)

    def finalize(self, head_rows: int) -> None:
        """Compact the collector, and accept the provisional faults that every run would find.

        Call it once, when nothing is left to merge.
        """
        self.collector.compact()
        for piece in self.provisional:
            if piece.rows_before < head_rows or piece.best_sort_key >= self.collector.cutoff:
                self.faults.merge(piece.faults)
                self.skipped += piece.skipped
