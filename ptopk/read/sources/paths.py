"""The files behind a list of paths, globs and directories, and the names of places in them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from ptopk.errors import DataError, UsageError, printable, quoted

STANDARD_INPUT = "-"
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


def expand(given: Any) -> list[Source]:
    """The inputs in input order: argument order, then sorted path."""
    if hasattr(given, "__arrow_c_stream__"):
        return [Source(0, f"<{type(given).__name__}>", arrow=given)]
    if isinstance(given, str | os.PathLike):
        given = [given]
    arguments = list(given) if isinstance(given, Sequence | Iterator) else []
    if not arguments or not all(isinstance(path, str | os.PathLike) for path in arguments):
        raise UsageError(
            "the source must be a path, a list of paths or an object with __arrow_c_stream__ "
            f"(such as a pyarrow, pandas, Polars or DuckDB table), not {quoted(given)}"
        )
    paths = [path for argument in arguments for path in _paths(os.fsdecode(argument))]
    if paths.count(STANDARD_INPUT) > 1:
        raise UsageError("standard input (-) can be read only once")
    return [
        Source(number, "<stdin>")
        if path == STANDARD_INPUT
        else Source(number, printable(path), os.path.abspath(path), _folders(path))
        for number, path in enumerate(paths)
    ]


@contextmanager
def checked_io(name: str) -> Iterator[None]:
    """Word the operating system's refusals."""
    try:
        yield
    except FileNotFoundError:
        raise DataError(f"{name}: no such file; check the path") from None
    except OSError as error:
        raise DataError(f"{name}: cannot be read: {error.strerror or error}") from None


def _paths(argument: str) -> list[str]:
    if not argument or "\0" in argument:
        raise UsageError(f"{quoted(argument)} cannot be a path")
    if os.path.isdir(argument) and argument != STANDARD_INPUT:
        with checked_io(printable(argument)):
            found = sorted(_walk(argument, set()))
        if not found:
            raise DataError(f"{printable(argument)}: this directory holds no data files")
        return found
    if os.path.lexists(argument) or not set("*?[") & set(argument):
        return [argument]
    import glob

    # Hidden files and markers are passed over unless the pattern itself spells them.
    unwanted = tuple(mark for mark in "._" if not os.path.basename(argument).startswith(mark))
    matched = [
        path
        for match in glob.glob(argument, recursive=True)
        if not os.path.basename(match).startswith(unwanted)
        for path in (_walk(match, set()) if os.path.isdir(match) else [match])
    ]
    if not matched:
        raise DataError(f"{printable(argument)}: no file matches this pattern")
    return sorted(set(matched))


def _walk(directory: str, above: set[str]) -> Iterator[str]:
    real = os.path.realpath(directory)
    if real in above:  # a link back up the tree
        return
    for entry in list(os.scandir(directory)):
        is_partition = "=" in entry.name and entry.is_dir()
        if entry.name.startswith("." if is_partition else (".", "_")):
            continue
        yield from _walk(entry.path, above | {real}) if entry.is_dir() else [entry.path]


def _folders(path: str) -> tuple[tuple[str, str | None], ...]:
    found: dict[str, str | None] = {}
    for folder in os.path.dirname(os.path.normpath(path)).split(os.sep):
        key, equals, value = os.fsencode(folder).decode(errors="replace").partition("=")
        if key and equals:
            from urllib.parse import unquote

            found[unquote(key)] = None if value == _HIVE_NULL else unquote(value)
    return tuple(found.items())
