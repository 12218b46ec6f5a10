"""What a scan is to keep, and what it has kept. Partial scans merge, in input order."""

import math
from dataclasses import dataclass, field

import numpy as np

from ptopk.errors import DataError
from ptopk.model.relation import Rows
from ptopk.options import Query, Reading
from ptopk.read.rows.faults import Faults
from ptopk.read.rows.layout import Layout
from ptopk.scan.shortlist import Shortlist

# Part totals are checked over this many first rows, besides the kept ones. Checking every part of
# a large file would cost more time and memory than all the rest of the query.
HEAD_ROWS = 250_000


@dataclass(frozen=True)
class Requirements:
    """What a command needs of the input."""

    query: Query | None = None  # None if no shortlist can stand in for the relation
    mass: float = math.inf  # of the best rows
    every_row: str | None = None  # the option or command that needs them all
    collect_faults: bool = False  # rather than stop at the first
    most_rows: float = math.inf
    too_many: str = ""  # the error beyond `most_rows`


@dataclass(frozen=True)
class Plan:
    """All that a thread or a worker must know to scan a source."""

    reading: Reading
    requirements: Requirements
    layout: Layout
    columns: list[str]  # those to keep

    @property
    def prunes(self) -> bool:
        return self.requirements.every_row is None

    @property
    def checks_head(self) -> bool:
        return self.prunes and self.layout.roles.part is not None

    def empty_scan(self) -> "PartialScan":
        mass = self.requirements.mass if self.prunes else math.inf
        return PartialScan(Shortlist(mass, self.layout.roles.by))


@dataclass
class PartialScan:
    shortlist: Shortlist
    head: list[Rows] = field(default_factory=list)  # the first rows' parts and probabilities
    faults: Faults = field(default_factory=Faults)
    units: dict[int, str] = field(default_factory=dict)  # by source: "line" or "row"
    family: tuple[str, str] | None = None  # of the scores, and the source that has them
    read: int = 0
    valid: int = 0
    passed_over: int = 0  # rows that Parquet statistics made it needless to read
    skipped: int = 0  # for a missing value

    def merge(self, later: "PartialScan") -> None:
        if self.family and later.family and self.family[0] != later.family[0]:
            raise DataError(
                f"{later.family[1]}: its scores are {later.family[0]}, but those of "
                f"{self.family[1]} are {self.family[0]}; the two cannot be compared"
            )
        self.family = self.family or later.family
        room = HEAD_ROWS - self.read
        for rows in later.head:
            if room > 0:
                self.head.append(rows if len(rows) <= room else rows.take(np.arange(room)))
            room -= len(rows)
        self.shortlist.merge(later.shortlist)
        self.faults.merge(later.faults)
        self.units |= later.units
        self.read += later.read
        self.valid += later.valid
        self.passed_over += later.passed_over
        self.skipped += later.skipped
