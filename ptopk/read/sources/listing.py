"""Expanding paths, addresses, globs, directories and tables into a list of sources."""

import fnmatch
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ptopk.errors import DataError, UsageError, counted, printable, quoted
from ptopk.notes import Note
from ptopk.read.sources.access import storage_of
from ptopk.read.sources.address import joined, names_in
from ptopk.read.sources.source import STANDARD_INPUT_NAME, Source, TableSchema, folder_values
from ptopk.read.sources.storage import TABLE_LOGS, Entry, Storage
from ptopk.report import Report

STANDARD_INPUT = "-"

# Hidden files, job markers, editors' copies and documentation, which are never data.
_CLUTTER = re.compile(
    r"(?is)[._].*|.*~|#.*#|~\$.*|.*_\$folder\$|thumbs\.db|desktop\.ini"
    r"|(readme|licen[cs]e|changelog|notice)(\.(md|txt|rst|html))?|.*\.(crc|md5|sha\d+|sw[op])"
)
# Copies and unfinished downloads. These could be someone's data, so leaving one out gets a note.
_COPY = re.compile(r"(?is).*\.(bak|backup|orig|old|save|tmp|partial|crdownload)")


class _FileColumns(NamedTuple):
    """What a file's folders, or the log of its table, say about its columns."""

    folders: dict[str, str | None]
    table: TableSchema | None = None


Listed = tuple[str, _FileColumns]  # a file's path, and what its folders or log say of its columns


def expand(given: Any, report: Report) -> list[Source]:
    """Return the numbered sources for a path, a list of paths, or a table in memory.

    They are in *input order*: the order of the arguments, and within each, sorted by path. Notes on
    files that were skipped or repeated are added to `report`.
    """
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
    if sum(source.path is None for source, _ in files) > 1:
        raise UsageError("standard input (-) can be read only once")
    for note in (*listing.notes(), *_repeated_file_notes(files)):
        report.add_note(*note)
    sources = [source._replace(number=number) for number, (source, _) in enumerate(files)]
    if any(source.table for source in sources):
        from ptopk.read.sources.partitions import with_one_spelling

        return with_one_spelling(sources)
    return sources


class _Listing:
    """Lists the files of each argument, and collects notes on how they were chosen."""

    def __init__(self) -> None:
        self._copies: dict[str, None] = {}  # the paths that were skipped as copies, in order
        # For each table format, this has the first path that is read without its table's log.
        self._bypassed_tables: dict[str, str] = {}
        self._tables: dict[str, str | None] = {}  # caches the results of `_enclosing_table`

    def files(self, argument: str) -> list[tuple[Source, Storage]]:
        """Return one argument's sources, sorted by path and unnumbered, with their storage."""
        if not argument or "\0" in argument:
            raise UsageError(f"{quoted(argument)} cannot be a path")
        if argument == STANDARD_INPUT:
            return [(Source(0, STANDARD_INPUT_NAME), storage_of(None))]
        storage, listed = storage_of(argument), dict[str, _FileColumns]()
        with storage.errors(argument):
            entries = storage.entries(argument)
            is_pattern = [path.rstrip("/") for path, _ in entries] != [argument.rstrip("/")]
            for entry in self._wanted_matches(argument, entries) if is_pattern else entries:
                if table_format := self._enclosing_table(storage, entry):
                    self._bypassed_tables.setdefault(table_format, entry.path)
                path = entry.path
                listed.update(
                    self._walk(storage, path, set())
                    if entry.is_folder
                    else [_listed_without_log(path)]
                )
            sources = [
                storage.source(0, path)._replace(folders=tuple(folders.items()), table=table)
                for path, (folders, table) in sorted(listed.items(), key=_path_order)
            ]
        if not sources:
            cause = "no file matches this pattern" if is_pattern else "it holds no data files"
            raise DataError.at(printable(argument), cause)
        return [(source, storage) for source in sources]

    def notes(self) -> Iterator[Note]:
        """Yield the notes on skipped copies, and on tables that were read without their logs."""
        if self._copies:
            yield Note(
                "copies-passed-over",
                f"passed over {counted(len(self._copies), 'file')} named like a copy, such as "
                f"{next(iter(self._copies))}; if it has rows that the other files lack, give its "
                "path as a further argument",
            )
        for table_format, path in self._bypassed_tables.items():
            fix = f"export its rows as Parquet with a reader of {table_format} tables"
            if table_format == "Delta":  # The whole table would have more rows than were asked for.
                fix = "name the table's own folder, and choose its partitions with --where"
            yield Note(
                "table-log-bypassed",
                f"{path} belongs to a table in the {table_format} format, and is read without that "
                f"table's log, so deleted and outdated rows may be ranked; {fix}",
            )

    def _wanted_matches(self, pattern: str, matches: list[Entry]) -> Iterator[Entry]:
        """Yield a glob's matches, without those that the listing of a directory would skip.

        Such a file or folder is kept if the pattern asks for its kind of name, as `*.bak` does.
        """
        wildcards = names_in(pattern)
        spelled = [name for name in wildcards if _CLUTTER.fullmatch(name) or _COPY.fullmatch(name)]
        for match in matches:
            end = -1
            for name in names_in(match.path):
                end += 1 + len(name)
                entry = Entry(match.path[:end], end < len(match.path) or match.is_folder)
                wanted = any(fnmatch.fnmatch(name, wildcard) for wildcard in spelled)
                if not wanted and self._skips(entry):
                    break
            else:
                yield match

    def _walk(self, storage: Storage, directory: str, above: set[object]) -> Iterator[Listed]:
        """Yield the data files at any depth in a directory, or the live files of a Delta table.

        An Iceberg table is refused. A Hudi table is walked like any folder, and remembered for a
        note. `above` holds the identities of the directories that led here, so that a loop of links
        ends.
        """
        identity = storage.identity(directory)
        if identity in above:  # A link has led back up the tree.
            return
        children = storage.children(directory)
        table_format = _table_format(storage, directory)
        if table_format == "Delta":
            from ptopk.read.sources.delta import live_files

            outer = folder_values(joined(directory, "file"))
            schema, files = live_files(storage, directory)
            yield from ((path, _FileColumns(outer | values, schema)) for path, values in files)
            return
        if table_format == "Iceberg":
            raise DataError.at(
                printable(directory),
                "this is an Iceberg table, whose log ptopk cannot read; export its rows as Parquet "
                "with an Iceberg reader, or pass them to ptopk.topk as an Arrow table",
            )
        if table_format:
            self._bypassed_tables.setdefault(table_format, directory)
        for entry in sorted(children):
            if self._skips(entry):
                continue
            if entry.is_folder:
                yield from self._walk(storage, entry.path, above | {identity})
            else:
                yield _listed_without_log(entry.path)

    def _skips(self, entry: Entry) -> bool:
        """Say whether to skip an entry because of its name. A skipped copy is kept for a note."""
        name = names_in(entry.path)[-1]
        if "=" in name and not name.startswith(".") and entry.is_folder:
            return False  # It is a partition, whatever its key and value look like.
        if _CLUTTER.fullmatch(name):
            return not (name[0].isalnum() and entry.is_folder)
        if _COPY.fullmatch(name):
            self._copies[entry.path] = None
            return True
        return False

    def _enclosing_table(self, storage: Storage, entry: Entry) -> str | None:
        """Return the format, such as "Delta", of the table that an entry lies in, or else None."""
        around = entry.path if entry.is_folder else os.path.join(os.path.dirname(entry.path), "*")
        if around not in self._tables:
            folders = storage.ancestors(entry)
            self._tables[around] = next(
                filter(None, (_table_format(storage, f) for f in folders)), None
            )
        return self._tables[around]


def _table_format(storage: Storage, directory: str) -> str | None:
    """Return "Delta", "Hudi" or "Iceberg" if a directory has such a table's log, or else None."""
    for name, table_format in TABLE_LOGS.items():
        if storage.is_folder(log := joined(directory, name)):
            # `metadata` is a common name, so only its contents show an Iceberg table.
            files = storage.children(log) if table_format == "Iceberg" else None
            if files is None or any(".metadata.json" in os.path.basename(f.path) for f in files):
                return table_format
    return None


def _path_order(listed: Listed) -> str:
    """Return a key that sorts files in the same order on every system."""
    return "/".join(names_in(listed[0]))


def _listed_without_log(path: str) -> Listed:
    """Return the listing of a file that no log describes, with its `key=value` folders."""
    return path, _FileColumns(folder_values(path))


def _repeated_file_notes(files: list[tuple[Source, Storage]]) -> Iterator[Note]:
    """Yield one note if any file is listed twice, under the same name or another."""
    first: dict[object, Source] = {}
    for source, storage in files if len(files) > 1 else []:
        earlier = first.setdefault(source.path and storage.identity(source.path), source)
        if earlier is not source:
            alias = "" if earlier.name == source.name else f", also as {earlier.name}"
            yield Note(
                "repeated-file", f"{source.name} is named twice{alias}, so its rows count twice"
            )
            return
