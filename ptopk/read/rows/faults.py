"""Collecting the faults of the input."""

from collections.abc import Callable, Sequence

from ptopk.errors import DataError
from ptopk.read.formats.pieces import Reader
from ptopk.util.arrays import Ints

MOST_REPORTED = 20
INVALID_TEXT = (
    "this text is not valid UTF-8; export the file again, or leave the column out with -c"
)


class Faults:
    """A count of all faults, and the errors of the first `MOST_REPORTED` in input order."""

    def __init__(self) -> None:
        self.count = 0
        self._first: list[tuple[int, DataError]] = []

    @property
    def errors(self) -> list[DataError]:
        """The earliest faults, in input order."""
        return [error for _, error in self._first]

    def add(self, positions: Ints, error_of: Callable[[int], DataError]) -> None:
        """Record a fault at each of these rising positions.

        `error_of` takes an index into `positions` and returns that fault's error. It is called only
        for the first few.
        """
        earliest = positions[:MOST_REPORTED].tolist()
        self._extend(len(positions), [(at, error_of(index)) for index, at in enumerate(earliest)])

    def add_in(
        self,
        reader: Reader,
        numbers: Ints,
        describe: Callable[[int], str],
        columns: Sequence[str] = (),
    ) -> None:
        """Record faults at rising line or row numbers of one source.

        `describe` is given an index into the numbers, and returns the cause and the fix.
        """
        self.add(
            reader.source.origin + numbers,
            lambda index: DataError.at(reader.place(numbers[index], columns), describe(index)),
        )

    def merge(self, other: "Faults") -> None:
        self._extend(other.count, other._first)

    def raise_first(self) -> None:
        """Raise the error of the earliest fault, if there is any."""
        if self.count:
            raise self.errors[0]

    def _extend(self, count: int, faults: list[tuple[int, DataError]]) -> None:
        """Add `count` faults, of which `faults` has the earliest, each with its position."""
        if count:
            self.count += count
            self._first = sorted(self._first + faults, key=lambda fault: fault[0])[:MOST_REPORTED]
