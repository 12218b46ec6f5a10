"""One input, and the names of places in it."""

import errno
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar
from urllib.parse import unquote

from ptopk.errors import DataError
from ptopk.read.sources.fingerprint import Fingerprint

if TYPE_CHECKING:
    from ptopk.util.arrays import Ints

_NUMBER_BITS = 42  # a position is a source's number, then a line or row number in this many bits
MOST_REQUESTS = 32  # in flight to an object store; each mostly waits
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
SOURCE_FILE, SOURCE_ROW = SOURCE_COLUMNS = "source_file", "source_row"

Position = TypeVar("Position", int, "Ints")


class TableSchema(NamedTuple):
    """The columns that the log of a Delta table declares, each with the name of its Delta type."""

    columns: dict[str, str]  # those that its files may store
    partitions: dict[str, str]  # those whose values are among a source's `folders`

    def stored_in(self, names: list[str]) -> dict[str, str]:
        """The columns to take from a file. Some writers store the partitions there too."""
        return self.columns | {k: kind for k, kind in self.partitions.items() if k in names}


class Source(NamedTuple):
    """One input."""

    number: int
    name: str  # as messages show it
    path: str | None = None  # or an address; None for standard input and for an Arrow object
    folders: tuple[tuple[str, str | None], ...] = ()  # its `key=value` folders
    arrow: Any = None
    row_groups: range | None = None  # only these of a Parquet file
    fingerprint: Fingerprint | None = None  # of the version that has those row groups
    table: TableSchema | None = None  # for a file of a Delta table
    has_row_column: bool = False  # it gets the column `source_row`
    object_size: int | None = None  # its bytes when it was listed, if it is in an object store
    byte_limit: int | None = None  # what the file has beyond so many bytes is not read

    def with_source_columns(self, names: Collection[str]) -> "Source":
        """Add those of the `SOURCE_COLUMNS` that are named.

        The file's name is the same for all its rows, so it is one more of the `folders`.
        """
        folders = self.folders
        if SOURCE_FILE in names and SOURCE_FILE not in dict(folders):
            folders += ((SOURCE_FILE, self.name),)
        return self._replace(folders=folders, has_row_column=SOURCE_ROW in names)

    @property
    def origin(self) -> int:
        """Added to a line or row number, this gives a position that sorts in input order."""
        return self.number << _NUMBER_BITS

    @property
    def end(self) -> int:
        """A position after all of its rows."""
        return self.origin + (1 << _NUMBER_BITS) - 1

    @property
    def is_remote(self) -> bool:
        return self.object_size is not None

    @property
    def size(self) -> int | None:
        """The bytes of a regular file or of an object."""
        if self.is_remote:
            return self.object_size
        return os.path.getsize(self.path) if self.path and os.path.isfile(self.path) else None


def file_changed(name: str) -> DataError:
    return DataError.at(
        name,
        "the file changed while it was being read; run the query again when nothing writes to it, "
        "or on a copy",
    )


def missing_from_table(name: str) -> DataError:
    return DataError.at(
        name,
        "no such file, though its Delta table's log lists it; copy the table again, or if it was "
        "vacuumed just now, run the query again",
    )


def locate(position: Position) -> tuple[Position, Position]:
    """A position's source number, and its line or row number. For one position or for many."""
    return position >> _NUMBER_BITS, position & ((1 << _NUMBER_BITS) - 1)


def source_numbers(positions: "Ints") -> "Ints":
    return positions >> _NUMBER_BITS


@contextmanager
def checked_io(name: str, step: str = "") -> Iterator[None]:
    """Turn the operating system's refusals into errors about the source of this name.

    `step` names work on a temporary file, such as "copying it to /tmp".
    """
    try:
        yield
    except OSError as error:
        if isinstance(error, FileNotFoundError) and not step:
            raise DataError.at(name, "no such file; check the path") from None
        problem = f"{f'{step} failed' if step else 'cannot be read'}: {error.strerror or error}"
        if error.errno in (errno.ENOSPC, errno.EDQUOT):  # reading writes only temporary files
            problem += "; free some space, or set TMPDIR to a folder that has more"
        raise DataError.at(name, problem) from None


def folder_values(path: str) -> dict[str, str | None]:
    """The `key=value` folders of a path."""
    found: dict[str, str | None] = {}
    for folder in os.path.dirname(os.path.normpath(path)).split(os.sep):
        key, equals, value = os.fsencode(folder).decode(errors="replace").partition("=")
        if key and equals:
            found[unquote(key)] = None if value == HIVE_NULL else unquote(value)
    return found
