"""What is wrong with the input: the first few faults in full, and a count of all."""

from collections.abc import Callable

from ptopk.errors import DataError, quoted
from ptopk.read.formats.pieces import Reader
from ptopk.util.arrays import Ints

MOST_REPORTED = 20


class Faults:
    def __init__(self) -> None:
        self.count = 0
        self._first: list[tuple[int, str]] = []

    @property
    def messages(self) -> list[str]:
        """The earliest faults, in input order."""
        return [message for _, message in self._first]

    def add(self, positions: Ints, describe: Callable[[int], str]) -> None:
        """Record faults at rising positions. `describe` words the one of a given index."""
        earliest = positions[:MOST_REPORTED].tolist()
        self._extend(len(positions), [(at, describe(index)) for index, at in enumerate(earliest)])

    def add_in(self, reader: Reader, numbers: Ints, describe: Callable[[int], str]) -> None:
        """The same for line or row numbers. The description is put after the place."""
        source = reader.source
        self.add(
            source.origin + numbers,
            lambda index: f"{source.name}, {reader.unit} {numbers[index]}{describe(index)}",
        )

    def merge(self, other: "Faults") -> None:
        self._extend(other.count, other._first)

    def raise_first(self) -> None:
        if self.count:
            raise DataError(self.messages[0])

    def _extend(self, count: int, faults: list[tuple[int, str]]) -> None:
        if count:
            self.count += count
            self._first = sorted(self._first + faults, key=lambda fault: fault[0])[:MOST_REPORTED]


def invalid_text(column: str) -> str:
    """The words after the place of a typed cell that is not UTF-8."""
    return (
        f", column {quoted(column)}: this text is not valid UTF-8; export the file again, or leave "
        "the column out with -c"
    )
