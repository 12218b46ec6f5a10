"""Listing the *live* files of a Delta table, which are those that make up its current version.

They are found by replaying the table's log: its newest checkpoint, then the commits that follow it.
"""

import io
import json
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from typing import Any
from urllib.parse import unquote, urlsplit

from ptopk.errors import DataError, printable, quoted
from ptopk.read.sources.address import Address, check_address, is_address, joined
from ptopk.read.sources.source import HIVE_NULL, TableSchema
from ptopk.read.sources.storage import Storage
from ptopk.util.parallel import ordered_map

_COMMIT = re.compile(r"(\d{20})\.json")
_CHECKPOINT = re.compile(
    r"(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10})|(\.[\da-fA-F-]{36}))?\.(?:parquet|json)"
)
# Only these fields of a checkpoint are read. Its statistics may hold times that Python cannot.
_CHECKPOINT_FIELDS = [
    "protocol", "metaData", "add.path", "add.partitionValues", "add.deletionVector", "sidecar.path",
]  # fmt: skip
# A table with these reader features can still be read from its live files alone. The last two are
# refused by `_unsupported` only if the table really uses them.
_HARMLESS_FEATURES = {
    "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck", "typeWidening", "typeWidening-preview",
    "variantType", "variantType-preview", "deletionVectors", "columnMapping",
}  # fmt: skip
_NEWEST_READER_VERSION = 3
_CHUNK_BYTES = 1 << 23
_LOG_FILES_AT_ONCE = 8  # how many log files are fetched in parallel from an object store

Action = dict[str, Any]  # an entry of the log, such as {"add": {...}}, or the record inside it


def live_files(
    storage: Storage, table: str
) -> tuple[TableSchema | None, list[tuple[str, dict[str, str | None]]]]:
    """Return the table's schema, or None, and each live file's path and partition values.

    Raise an error if the log is damaged, or if the table uses a feature that ptopk cannot read.
    """
    try:
        protocol, metadata, files = _replay(storage, table)
        if feature := _unsupported(protocol, metadata, files):
            raise DataError.at(
                printable(table),
                f"this Delta table uses {feature}, which ptopk cannot read; export its rows as "
                "Parquet with a Delta reader, or pass them to ptopk.topk as an Arrow table",
            )
        schema = _schema(metadata)
        listed = [(_path_of(table, add["path"]), _partition_values(add, schema)) for add in files]
        return (schema if schema.columns else None), listed
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise _damaged(table, f"{type(error).__name__}: {error}") from None


def _schema(metadata: Action) -> TableSchema:
    """Return the columns and partitions that a `metaData` action declares.

    In a Delta table, letter case does not tell names apart.
    """
    fields = json.loads(metadata.get("schemaString") or "{}").get("fields", ())
    types = {f["name"]: f["type"] if isinstance(f["type"], str) else "nested" for f in fields}
    names = {name.lower(): name for name in types}
    partitions = {
        name: types.pop(name if name in types else names.get(name.lower()), "string")
        for name in metadata["partitionColumns"]
    }
    return TableSchema(types, partitions)


def _partition_values(add: Action, schema: TableSchema) -> dict[str, str | None]:
    """Return the partition values of the file that an `add` action names, with None for null."""
    given = dict(add.get("partitionValues") or {})
    given = {name.lower(): text for name, text in given.items()} | given
    values = {}
    for name, delta_type in schema.partitions.items():
        text = given.get(name, given.get(name.lower()))
        values[name] = (
            None if text in (None, "") or (text == HIVE_NULL and delta_type != "string") else text
        )
    return values


def _replay(storage: Storage, table: str) -> tuple[Action, Action, list[Action]]:
    """Replay the log, and return the last protocol and metadata, and each live file's `add`."""
    protocol: Action = {}
    metadata: Action = {}
    files: dict[str, Action] = {}
    paths, threads = _log_files(storage, table), _LOG_FILES_AT_ONCE if is_address(table) else 0
    for actions in ordered_map(lambda path: list(_actions(storage, table, path)), paths, threads):
        # A commit's actions have no order. One that removes and adds a file leaves it live.
        for action in actions:
            if removed := action.get("remove"):
                files.pop(unquote(removed["path"]), None)
        for action in actions:
            protocol = action.get("protocol") or protocol
            metadata = action.get("metaData") or metadata
            if added := action.get("add"):
                files[unquote(added["path"])] = added
    return protocol, metadata, list(files.values())


def _log_files(storage: Storage, table: str) -> list[str]:
    """Return the paths to replay: the newest complete checkpoint, then each later commit."""
    log = joined(table, "_delta_log")
    commits: dict[int, str] = {}
    # A checkpoint's key is its version, the number of files that it should have, and its UUID.
    checkpoints: dict[tuple[int, int, str], list[str]] = defaultdict(list)
    for name in sorted(os.path.basename(entry.path) for entry in storage.children(log)):
        if commit := _COMMIT.fullmatch(name):
            commits[int(commit[1])] = name
        elif part := _CHECKPOINT.fullmatch(name):
            checkpoints[int(part[1]), int(part[2] or 1), part[3] or ""].append(name)
    complete = [key for key, names in checkpoints.items() if len(names) == key[1]]
    version, names = (max(complete)[0], checkpoints[max(complete)]) if complete else (-1, [])
    for later in range(version + 1, max([version, 0, *commits]) + 1):
        if later not in commits:
            raise _damaged(table, f"commit {later} is missing")
        names.append(commits[later])
    return [joined(log, name) for name in names]


def _actions(storage: Storage, table: str, path: str) -> Iterator[Action]:
    """Yield the actions of one log file, with those of the sidecar files that it refers to."""
    is_checkpoint = not _COMMIT.fullmatch(os.path.basename(path))
    with closing(storage.open(storage.source(0, path))) as stored:
        file = io.BytesIO(b"".join(iter(lambda: stored.read(_CHUNK_BYTES), b"")))
    if path.endswith(".json"):
        actions = [json.loads(line) for line in file if line.strip()]
    else:
        import pyarrow.parquet as pq

        actions = pq.ParquetFile(file).read(_CHECKPOINT_FIELDS, use_threads=False).to_pylist()
    for action in actions:
        if sidecar := action.get("sidecar"):
            sidecars = joined(table, "_delta_log", "_sidecars")
            yield from _actions(storage, table, _path_of(sidecars, sidecar["path"]))
        # A checkpoint's `remove` actions only record files that are gone already.
        elif not (is_checkpoint and action.get("remove")):
            yield action


def _unsupported(protocol: Action, metadata: Action, files: list[Action]) -> str | None:
    """Return the name of a feature that the table uses and ptopk cannot read, or else None."""
    if protocol["minReaderVersion"] > _NEWEST_READER_VERSION:
        return f"reader version {protocol['minReaderVersion']}"
    if unknown := set(protocol.get("readerFeatures") or ()) - _HARMLESS_FEATURES:
        return f"the feature {quoted(min(unknown))}"
    settings = dict(metadata.get("configuration") or {})
    if settings.get("delta.columnMapping.mode", "none") != "none":
        return "column mapping"
    return "deletion vectors" if any(add.get("deletionVector") for add in files) else None


def _path_of(folder: str, uri: str) -> str:
    """Return the path or address of a file that a log names by a URI, perhaps relative to `folder`.

    Raise an error if the file is not on the same storage system as the table.
    """
    if not re.match(r"[a-zA-Z][\w+.-]*:/", uri):
        return joined(folder, unquote(uri))
    if not is_address(folder) and uri.startswith("file:"):
        from urllib.request import url2pathname  # which is slow to import

        return url2pathname(urlsplit(uri).path)
    if (
        is_address(folder)
        and is_address(uri)
        and Address.of(uri).scheme == Address.of(folder).scheme
    ):
        check_address(uri)
        return unquote(uri)
    raise DataError.at(
        printable(folder),
        f"this Delta table has a file on another system, {quoted(uri)}; export its rows as Parquet "
        "with a Delta reader",
    )


def _damaged(table: str, detail: str) -> DataError:
    return DataError.at(
        printable(table),
        f"the log of this Delta table is incomplete or damaged ({printable(detail[:160])}); copy "
        "the table again, with all of _delta_log",
    )
