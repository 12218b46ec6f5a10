"""What a scan is to keep."""

import math
from dataclasses import dataclass

from ptopk.model.base import BLOCK_CELLS, Asked
from ptopk.options import Query, Reading
from ptopk.read.rows.layout import Layout
from ptopk.scan.partial import PartialScan
from ptopk.scan.shortlist import Shortlist

NOTHING = Asked()


@dataclass(frozen=True)
class Requirements:
    """What a command needs of the input."""

    query: Query | None = None  # None if no shortlist can stand in for the relation
    mass: float = math.inf  # of the best rows
    every_row: str | None = None  # the option or command that needs them all
    collect_faults: bool = False  # rather than stop at the first
    most_rows: float = math.inf
    too_many: str = ""  # the error beyond `most_rows`
    asked: Asked = NOTHING


@dataclass(frozen=True)
class Plan:
    """All that a thread or a worker must know to scan a source."""

    reading: Reading
    requirements: Requirements
    layout: Layout
    columns: list[str]  # those to keep
    keeps_new_columns: bool = False  # also those that only a later source has

    @property
    def prunes(self) -> bool:
        return self.requirements.every_row is None

    @property
    def streams_draws(self) -> bool:
        """Whether wide draws are summed up piece by piece, which needs a table of their ranks."""
        roles, asked = self.layout.roles, self.requirements.asked
        cells = len(roles.wide) * min(asked.k, len(roles.wide)) if asked.ranks else 0
        return bool(roles.wide) and not roles.by and cells <= BLOCK_CELLS // 4

    @property
    def mass(self) -> float:
        """Of the best rows. Only half of an uncertain score's mass is above its median."""
        return self.requirements.mass * (2.01 if self.layout.roles.form else 1)

    @property
    def checks_head(self) -> bool:
        return self.prunes and self.layout.roles.part is not None

    def empty_scan(self) -> PartialScan:
        mass = self.mass if self.prunes else math.inf
        return PartialScan(Shortlist(mass, self.layout.roles.by))
