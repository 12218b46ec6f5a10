"""What a scan has kept of some of the input. Partial scans merge, in input order."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from ptopk.errors import DataError
from ptopk.read.formats.pieces import Notes
from ptopk.read.rows.faults import Faults
from ptopk.scan.head import HEAD_ROWS, Head
from ptopk.scan.shortlist import Shortlist

if TYPE_CHECKING:
    from ptopk.model.tally import Tally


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
    shortlist: Shortlist
    tally: "Tally | None" = None  # of wide draws, whose rows are then not kept
    head: Head = field(default_factory=Head)
    faults: Faults = field(default_factory=Faults)
    provisional: list[Provisional] = field(default_factory=list)
    notes: Notes = field(default_factory=dict)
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
        self.head.merge(later.head, self.read)
        for found in later.provisional:
            self.provisional.append(found._replace(rows_before=found.rows_before + self.read))
        self.add_notes(later.notes)
        if self.tally is None:
            self.tally = later.tally
        elif later.tally is not None:
            self.tally.merge(later.tally)
            self.tally.fold_ranks()
        self.shortlist.merge(later.shortlist)
        self.faults.merge(later.faults)
        self.units |= later.units
        self.read += later.read
        self.valid += later.valid
        self.passed_over += later.passed_over
        self.skipped += later.skipped

    def add_notes(self, notes: Notes) -> None:
        for kind, note in notes.items():
            self.notes.setdefault(kind, note)

    def settle_provisional(self, checks_head: bool) -> None:
        """To be called once, when the shortlist is final."""
        for found in self.provisional:
            in_head = checks_head and found.rows_before < HEAD_ROWS
            if in_head or found.best_sort_key >= self.shortlist.cutoff:
                self.faults.merge(found.faults)
                self.skipped += found.skipped
