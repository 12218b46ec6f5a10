"""The interface between a kind of input and the scan. `inputs/` subclasses it for each kind."""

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

SHORTLIST_KEY = b"ptopk.shortlist"  # the metadata key that marks a file as a stored shortlist

Collected = TypeVar("Collected", bound=Collector)


class InputRequirements(NamedTuple):
    """What a command needs of the input."""

    command: str
    query: Query
    needs: Needs = frozenset()  # the methods of `Model` that will be called
    may_drop_rows: bool = False  # true if rows that cannot affect the answer may be dropped
    # True if columns without a role are got only through `ScanResult.table`, and for few rows.
    may_defer_columns: bool = False
    collect_faults: bool = False  # record every fault, rather than stop at the first
    reads_twice: bool = False  # a second pass follows, so the first must see every row and type
    writes_numbers: bool = False  # the second pass writes the numeric columns parsed
    most_rows: float = math.inf  # the most valid rows that the command accepts from a source
    too_many: str = ""  # the error message for a source with more than `most_rows`

    @property
    def declared_needs(self) -> DeclaredNeeds:
        return DeclaredNeeds(self.needs, self.query.k, self.query.ties)


class Kind(ABC, Generic[Collected]):
    """A kind of input: what its columns mean, what to keep of them, and which model they make.

    The methods stand in the order in which a scan calls them. Threads share one instance and
    workers get a pickled copy, so it must not change once it is made.
    """

    name: str  # what messages call this kind, such as "joint draws"
    algorithms: Sequence[str] = ()  # the names that `--algorithm` accepts, besides "auto"
    # The reason that the error gives when another `--algorithm` is refused.
    algorithm_advice = "they are ranked in one way only"
    # The error message for each command, or `Need`, that has no meaning for this kind.
    refusals: ClassVar[Mapping[str, str]] = {
        command: f"`ptopk {command}` has no meaning for this kind of input"
        for command in ("worlds", "shortlist")
    }
    ranks_parts = False  # the output has a line for each part, and none of the input's rows
    has_estimates = False  # true if the scores are estimates, and so are uncertain themselves
    # True if a k-th best score is of the type of the input's scores. Otherwise it is a double.
    keeps_score_type = False
    rules = MeasureRules()
    # If this kind must hold every row, this names the option or command that makes it so. The error
    # that refuses a cluster quotes it.
    all_rows_reason: str | None = None
    # True if the collector is a `HeldRows` that drops most rows. The columns without a role can
    # then be read after the scan, for the kept rows alone.
    prunes = False
    bundles_small_files = True  # whether many small files may be read as one source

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
    def header_test(self) -> HeaderTest:
        """Return a test that says whether a line's cells are the header of this kind of input."""

    @abstractmethod
    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        """Choose the column for each role in the first source. `by` has the `--by` columns."""

    def head_rows(self, roles: Roles) -> int:
        """Return the size of the head: the first rows of the input, which are always read.

        Later pieces may be passed over if they cannot reach the collector's cut-off.
        """
        return 0

    def check_source(self, reader: Reader, layout: Layout) -> None:
        """Raise a `DataError` if the source cannot be read as this kind of input."""
        if SHORTLIST_KEY in (reader.schema.metadata or {}) and not self.requirements.collect_faults:
            raise DataError.at(
                reader.source.name,
                f"this is a shortlist, which cannot be read as {self.name}; use the full data",
            )

    def hints(self, columns: Columns) -> ReadHints:
        """Return what a reader may use to cut, order and pass over the pieces of a source."""
        return ReadHints()

    @abstractmethod
    def collector(self, roles: Roles) -> Collected:
        """Return an empty collector."""

    @abstractmethod
    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> Collected:
        """Parse and validate a batch, and return a new collector with what matters of it.

        Invalid rows are removed from `batch`, which records their faults. `columns` names the
        columns to keep. A row whose sort key cannot reach `cutoff` may be dropped.
        """

    def parse(self, decoder: Decoder, batch: Batch) -> None:
        """Parse the measures of a batch into `batch.measures`, and leave all its rows in it."""
        decoder.parse_measures(batch, decoder.measure_cells(batch))

    def validate(self, decoder: Decoder, batch: Batch) -> None:
        """Parse a batch, and leave in it only the rows that `collect` would find valid."""
        self.parse(decoder, batch)
        decoder.validator.apply(batch)

    @abstractmethod
    def finish(self, collected: Collected, scan: FinishedScan) -> ScanResult:
        """Run the checks that need the whole input, and build the model from the collector."""
