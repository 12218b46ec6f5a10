"""The seam between a kind of input and the scan. `inputs/` has a subclass for each kind."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Generic, NamedTuple, TypeVar

from ptopk.errors import DataError, UsageError
from ptopk.model import DeclaredNeeds, Needs
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import ColumnFinder, HeaderTest
from ptopk.read.options import CommonOptions
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Layout, Roles
from ptopk.read.rows.validator import MeasureRules
from ptopk.scan.collector import Collector
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.semantics.query import Query

SHORTLIST_KEY = b"ptopk.shortlist"  # in a stored shortlist's metadata

Collected = TypeVar("Collected", bound=Collector)


class InputRequirements(NamedTuple):
    """What a command needs of the input."""

    command: str
    query: Query
    needs: Needs = frozenset()
    query_alone: bool = False  # the rows that cannot affect the query's answer are of no use
    collect_faults: bool = False  # rather than stop at the first
    reads_twice: bool = False  # a second pass follows, so the first must see every row and type
    most_rows: float = math.inf
    too_many: str = ""  # the error beyond `most_rows`

    @property
    def declared_needs(self) -> DeclaredNeeds:
        return DeclaredNeeds(self.needs, self.query.k, self.query.ties)


class Kind(ABC, Generic[Collected]):
    """What the columns mean, what to keep of them, and which model that makes.

    The methods stand in the order in which a scan calls them. Threads share one instance and
    workers get a pickled copy, so it must not change once it is made.
    """

    name: str  # as messages call it
    algorithms: Sequence[str] = ()  # those that `--algorithm` may choose
    algorithm_advice = "they are ranked in one way only"
    # Why a command, or a `Need`, has no meaning for this kind.
    refusals: ClassVar[Mapping[str, str]] = {
        command: f"`ptopk {command}` has no meaning for this kind of input"
        for command in ("worlds", "shortlist")
    }
    ranks_parts = False  # the output has a line for each part, and none of the input's rows
    has_estimates = False  # what is uncertain is each score, which is only estimated
    rules = MeasureRules()
    every_row: str | None = None  # the option or command, if any, for which every row is held
    prunes = False  # its collector is `HeldRows` that drops most, so other columns are read last
    bundles_small_files = True

    def __init__(self, options: CommonOptions, requirements: InputRequirements) -> None:
        self.options, self.requirements = options, requirements
        for use in (requirements.command, *requirements.needs):
            if use in self.refusals:
                raise UsageError(self.refusals[use])
        if (algorithm := requirements.query.algorithm) not in ("auto", *self.algorithms):
            raise UsageError(
                f"--algorithm {algorithm} is not for {self.name}: {self.algorithm_advice}; leave "
                "out --algorithm"
            )

    @abstractmethod
    def header_test(self) -> HeaderTest: ...

    @abstractmethod
    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles: ...

    def head_rows(self, roles: Roles) -> int:
        """How many of the input's first rows must be read, whatever the collector's cut-off."""
        return 0

    def check_source(self, reader: Reader, layout: Layout) -> None:
        if SHORTLIST_KEY in (reader.schema.metadata or {}) and not self.requirements.collect_faults:
            raise DataError.at(
                reader.source.name,
                f"this is a shortlist, which cannot be read as {self.name}; use the full data",
            )

    def hints(self, columns: Columns) -> ReadHints:
        return ReadHints()

    @abstractmethod
    def collector(self, roles: Roles) -> Collected:
        """An empty one."""

    @abstractmethod
    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> Collected:
        """Parse and validate a batch, and keep what matters of it, with these columns."""

    @abstractmethod
    def finish(self, collected: Collected, scan: FinishedScan) -> ScanResult: ...
