"""One input, and the names of places in it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import unquote

from ptopk.errors import DataError

if TYPE_CHECKING:
    from ptopk.util.arrays import Ints

_NUMBER_BITS = 42  # a position is a source's number, then a line or row number in this many bits
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


class Source(NamedTuple):
    """One input."""

    number: int
    name: str  # as messages show it
    path: str | None = None  # None for standard input and for an Arrow object
    folders: tuple[tuple[str, str | None], ...] = ()  # its `key=value` folders
    arrow: Any = None
    row_groups: range | None = None  # only these of a Parquet file

    @property
    def origin(self) -> int:
        """Added to a line or row number, this gives a position that sorts in input order."""
        return self.number << _NUMBER_BITS

    @property
    def end(self) -> int:
        """A position after all of its rows."""
        return self.origin + (1 << _NUMBER_BITS) - 1

    @property
    def size(self) -> int | None:
        """The bytes of a regular file."""
        return os.path.getsize(self.path) if self.path and os.path.isfile(self.path) else None


def locate(position: int) -> tuple[int, int]:
    """A position's source number, and its line or row number."""
    return divmod(position, 1 << _NUMBER_BITS)


def source_numbers(positions: "Ints") -> "Ints":
    return positions >> _NUMBER_BITS


@contextmanager
def checked_io(name: str) -> Iterator[None]:
    """Word the operating system's refusals."""
    try:
        yield
    except FileNotFoundError:
        raise DataError(f"{name}: no such file; check the path") from None
    except OSError as error:
        raise DataError(f"{name}: cannot be read: {error.strerror or error}") from None


def folder_values(path: str) -> dict[str, str | None]:
    """The `key=value` folders of a path."""
    found: dict[str, str | None] = {}
    for folder in os.path.dirname(os.path.normpath(path)).split(os.sep):
        key, equals, value = os.fsencode(folder).decode(errors="replace").partition("=")
        if key and equals:
            found[unquote(key)] = None if value == _HIVE_NULL else unquote(value)
    return found
