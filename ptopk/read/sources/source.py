"""The description of one input, the positions of its rows, and the errors of reading it."""

import errno
import os
import posixpath
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar
from urllib.parse import unquote

from ptopk.errors import DataError
from ptopk.read.sources.address import names_in
from ptopk.read.sources.version import Version

if TYPE_CHECKING:
    from ptopk.util.arrays import Ints

_NUMBER_BITS = 42  # a position is a source's number, then a line or row number in this many bits
MOST_REQUESTS = 32  # the most parallel requests to an object store, which mostly wait
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"  # how a `key=value` folder spells null
SOURCE_FILE, SOURCE_ROW = SOURCE_COLUMNS = "source_file", "source_row"
STANDARD_INPUT_NAME = "<stdin>"  # what messages call standard input

Position = TypeVar("Position", int, "Ints")


class TableSchema(NamedTuple):
    """The columns that the log of a Delta table declares, each with the name of its Delta type."""

    columns: dict[str, str]  # the columns that the table's files may store
    partitions: dict[str, str]  # the columns whose values are in a source's `folders`

    def stored_in(self, names: list[str]) -> dict[str, str]:
        """Return the declared columns to read from a file whose columns have these `names`.

        They include any partition columns that the file has, since some writers store those too.
        """
        return self.columns | {
            k: delta_type for k, delta_type in self.partitions.items() if k in names
        }


class Source(NamedTuple):
    """Describes one input: a file, an object of a store, standard input or a table in memory."""

    number: int  # its index in input order, from 0
    name: str  # its name as messages show it
    path: str | None = None  # its path or address; None for standard input and a table in memory
    folders: tuple[tuple[str, str | None], ...] = ()  # its `key=value` folders
    arrow: Any = None  # the table in memory, if that is the input
    row_groups: range | None = None  # the row groups to read of a Parquet file; None for all
    # The version that must be read, if several passes or tasks share the file. Any bytes that it
    # has gained since are left unread.
    version: Version | None = None
    table: TableSchema | None = None  # the declared schema, if it is a file of a Delta table
    has_row_column: bool = False  # whether it gets the column `source_row`
    object_size: int | None = None  # its size when it was listed, if it is in an object store

    def with_source_columns(self, names: Collection[str]) -> "Source":
        """Return the source with those of the `SOURCE_COLUMNS` that are in `names`.

        The file's name is the same for all its rows, so it is one more of the `folders`.
        """
        folders = self.folders
        if SOURCE_FILE in names and SOURCE_FILE not in dict(folders):
            folders += ((SOURCE_FILE, self.name),)
        return self._replace(folders=folders, has_row_column=SOURCE_ROW in names)

    @property
    def origin(self) -> int:
        """What to add to a line or row number to get a position, which sorts in input order."""
        return self.number << _NUMBER_BITS

    @property
    def end(self) -> int:
        """A position that comes after all the rows of this source, and before the next source."""
        return self.origin + (1 << _NUMBER_BITS) - 1

    @property
    def is_local(self) -> bool:
        """Whether it is on this machine, so that Python and other programs can open its path."""
        return self.object_size is None

    @property
    def size(self) -> int | None:
        """The size in bytes of a regular file or an object, and None for any other source."""
        if not self.is_local:
            return self.object_size
        return os.path.getsize(self.path) if self.path and os.path.isfile(self.path) else None


def file_changed(name: str) -> DataError:
    """Return the error for a file that changed while it was being read."""
    return DataError.at(
        name,
        "the file changed while it was being read; run the query again when nothing writes to it, "
        "or on a copy",
    )


def missing_from_table(name: str) -> DataError:
    """Return the error for a file that a Delta table's log lists, but that does not exist."""
    return DataError.at(
        name,
        "no such file, though its Delta table's log lists it; copy the table again, or if it was "
        "vacuumed just now, run the query again",
    )


def locate(position: Position) -> tuple[Position, Position]:
    """Split a position, or an array of them, into the source number and the line or row number."""
    return position >> _NUMBER_BITS, position & ((1 << _NUMBER_BITS) - 1)


def source_numbers(positions: "Ints") -> "Ints":
    """Return the number of the source that each position lies in."""
    return positions >> _NUMBER_BITS


@contextmanager
def checked_io(name: str, activity: str = "") -> Iterator[None]:
    """Turn the operating system's refusals into errors about the source of this name.

    `activity` names work on a temporary file, such as "copying it to /tmp".
    """
    try:
        yield
    except OSError as error:
        if isinstance(error, FileNotFoundError) and not activity:
            raise DataError.at(name, "no such file; check the path") from None
        problem = (
            f"{f'{activity} failed' if activity else 'cannot be read'}: {error.strerror or error}"
        )
        if error.errno in (errno.ENOSPC, errno.EDQUOT):  # Only temporary files are written here.
            problem += "; free some space, or set TMPDIR to a folder that has more"
        raise DataError.at(name, problem) from None


def folder_values(path: str) -> dict[str, str | None]:
    """Return the value of each `key=value` folder in a path, decoded, with None for Hive's null."""
    values: dict[str, str | None] = {}
    for folder in posixpath.normpath("/".join(names_in(path))).split("/")[:-1]:
        key, equals, value = os.fsencode(folder).decode(errors="replace").partition("=")
        if key and equals:
            values[unquote(key)] = None if value == HIVE_NULL else unquote(value)
    return values
