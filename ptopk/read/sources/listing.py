"""The inputs behind a list of paths, globs, directories and tables."""

import fnmatch
import glob
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ptopk.errors import DataError, UsageError, counted, printable, quoted
from ptopk.notes import Note
from ptopk.read.sources.source import Source, TableSchema, checked_io, folder_values
from ptopk.report import Report

STANDARD_INPUT = "-"

# Hidden files, job markers, editors' copies and documentation, which are never data.
_CLUTTER = re.compile(
    r"(?is)[._].*|.*~|#.*#|~\$.*|.*_\$folder\$|thumbs\.db|desktop\.ini"
    r"|(readme|licen[cs]e|changelog|notice)(\.(md|txt|rst|html))?|.*\.(crc|md5|sha\d+|sw[op])"
)
# Copies and unfinished downloads. These could be someone's data, so leaving one out gets a note.
_COPY = re.compile(r"(?is).*\.(bak|backup|orig|old|save|tmp|partial|crdownload)")
# The folder that makes a directory a table, whose log says which of its files count.
_TABLE_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata": "Iceberg"}


class Place(NamedTuple):
    """What a file's folders, or the log of its table, say about its columns."""

    folders: dict[str, str | None]
    table: TableSchema | None = None


Listed = tuple[str, Place]  # a path and its place


def expand(given: Any, report: Report) -> list[Source]:
    """The inputs in input order: argument order, then sorted path."""
    if hasattr(given, "__arrow_c_stream__") or hasattr(given, "collect_schema"):
        return [Source(0, f"<{type(given).__name__}>", arrow=given)]
    if isinstance(given, str | os.PathLike):
        given = [given]
    arguments = list(given) if isinstance(given, Sequence | Iterator) else []
    if not arguments or not all(isinstance(path, str | os.PathLike) for path in arguments):
        raise UsageError(
            "the source must be a path, a list of paths or an object with __arrow_c_stream__ "
            f"(such as a pyarrow, pandas, Polars or DuckDB table), not {quoted(given)}"
        )
    listing = _Listing()
    files = [file for argument in arguments for file in listing.files(os.fsdecode(argument))]
    paths = [path for path, _ in files]
    if paths.count(STANDARD_INPUT) > 1:
        raise UsageError("standard input (-) can be read only once")
    for note in (*listing.notes(), *_repeats(paths)):
        report.add_note(*note)
    sources = [
        Source(number, "<stdin>")
        if path == STANDARD_INPUT
        else Source(number, printable(path), _absolute(path), tuple(folders.items()), table=table)
        for number, (path, (folders, table)) in enumerate(files)
    ]
    if any(source.table for source in sources):
        from ptopk.read.sources.partitions import with_one_spelling

        return with_one_spelling(sources)
    return sources


class _Listing:
    """Lists files, and remembers what the user should hear about the choice."""

    def __init__(self) -> None:
        self._copies: dict[str, None] = {}
        self._outside_log: dict[str, str] = {}  # a table's kind, and a path that bypasses its log
        self._tables: dict[str, str | None] = {}  # by directory: the kind of table that it is in

    def files(self, argument: str) -> list[Listed]:
        if not argument or "\0" in argument:
            raise UsageError(f"{quoted(argument)} cannot be a path")
        if argument == STANDARD_INPUT:
            return [(argument, Place({}))]
        is_pattern = not os.path.lexists(argument) and bool(set("*?[") & set(argument))
        found: dict[str, Place] = {}
        with checked_io(printable(argument)):
            for path in self._matches(argument) if is_pattern else [argument]:
                is_directory = os.path.isdir(path)
                parent = os.path.join(path, os.pardir) if is_directory else os.path.dirname(path)
                if kind := self._enclosing_table(parent):
                    self._outside_log.setdefault(kind, path)
                found.update(self._walk(path, set()) if is_directory else [_plain(path)])
        if not found:
            cause = "no file matches this pattern" if is_pattern else "it holds no data files"
            raise DataError.at(printable(argument), cause)
        return sorted(found.items())

    def notes(self) -> Iterator[Note]:
        if self._copies:
            yield Note(
                "copies-passed-over",
                f"passed over {counted(len(self._copies), 'file')} named like a copy, such as "
                f"{next(iter(self._copies))}; if its rows are not in the other files too, name it "
                "beside them",
            )
        for kind, path in self._outside_log.items():
            fix = f"export its rows as Parquet with a reader of {kind} tables"
            if kind == "Delta":  # the whole table would have more rows than were asked for
                fix = "name the table's own folder, and choose its partitions with --where"
            yield Note(
                "table-log-bypassed",
                f"{path} belongs to a table in the {kind} format, and is read without that table's "
                f"log, so deleted and outdated rows may be ranked; {fix}",
            )

    def _matches(self, pattern: str) -> Iterator[str]:
        """What a directory would pass over is matched only where the pattern spells it out."""
        steps = pattern.split(os.sep)
        spelled = [step for step in steps if _CLUTTER.fullmatch(step) or _COPY.fullmatch(step)]
        for match in glob.glob(pattern, recursive=True):
            path = ""
            for name in match.split(os.sep):
                path = os.path.join(path, name or os.sep)
                wanted = any(fnmatch.fnmatch(name, step) for step in spelled)
                if not wanted and self._passes_over(path):
                    break
            else:
                yield match

    def _walk(self, directory: str, above: set[str]) -> Iterator[Listed]:
        real = os.path.realpath(directory)
        if real in above:  # a link back up the tree
            return
        kind = _table_kind(directory)
        if kind == "Delta":
            from ptopk.read.sources.delta import live_files

            outer = folder_values(os.path.join(directory, "file"))
            schema, files = live_files(directory)
            yield from ((path, Place(outer | values, schema)) for path, values in files)
            return
        if kind == "Iceberg":
            raise DataError.at(
                printable(directory),
                "this is an Iceberg table, whose log ptopk cannot read; export its rows as Parquet "
                "with an Iceberg reader, or pass them to ptopk.topk as an Arrow table",
            )
        if kind:
            self._outside_log.setdefault(kind, directory)
        for entry in list(os.scandir(directory)):
            if self._passes_over(entry.path):
                continue
            if entry.is_dir():
                yield from self._walk(entry.path, above | {real})
            else:
                yield _plain(entry.path)

    def _passes_over(self, path: str) -> bool:
        name = os.path.basename(path)
        if "=" in name and not name.startswith(".") and os.path.isdir(path):
            return False  # a partition, whatever its key and value look like
        if _CLUTTER.fullmatch(name):
            return not (name[0].isalnum() and os.path.isdir(path))
        if _COPY.fullmatch(name):
            self._copies[path] = None
            return True
        return False

    def _enclosing_table(self, directory: str) -> str | None:
        if directory not in self._tables:
            real = os.path.realpath(directory)
            parent = os.path.dirname(real)
            kind = _table_kind(real) or (None if parent == real else self._enclosing_table(parent))
            self._tables[directory] = kind
        return self._tables[directory]


def _table_kind(directory: str) -> str | None:
    for name, kind in _TABLE_LOGS.items():
        log = os.path.join(directory, name)
        if os.path.isdir(log) and os.access(log, os.R_OK):
            # `metadata` is a common name, so only its contents show an Iceberg table.
            is_log = kind != "Iceberg" or any(".metadata.json" in f for f in os.listdir(log))
            if is_log:
                return kind
    return None


def _plain(path: str) -> Listed:
    return path, Place(folder_values(path))


def _absolute(path: str) -> str:
    """Unlike `os.path.abspath`, this keeps `..`, which after a link leads somewhere else."""
    with checked_io(printable(path)):
        return path if os.path.isabs(path) else os.path.join(os.getcwd(), path)


def _repeats(paths: list[str]) -> Iterator[Note]:
    """A note if one file is listed twice, under any names."""
    first: dict[tuple[int, int], int] = {}
    for number, path in enumerate(paths if len(paths) > 1 else []):
        if path != STANDARD_INPUT and os.path.isfile(path):
            found = os.stat(path)
            earlier = first.setdefault((found.st_dev, found.st_ino), number)
            if earlier != number and found.st_ino:
                alias = "" if paths[earlier] == path else f", also as {paths[earlier]}"
                yield Note(
                    "repeated-file", f"{path} is named twice{alias}, so its rows count twice"
                )
                return
