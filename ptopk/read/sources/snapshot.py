"""Making sure that two passes over a file read the same bytes, although the file may grow."""

import os
import zlib
from contextlib import closing, suppress
from typing import NamedTuple

from ptopk.read.sources.fingerprint import Stamp
from ptopk.read.sources.source import Source, file_changed
from ptopk.read.sources.storage import open_input, storage_of

_CHUNK_BYTES = 1 << 20
# Parquet and Arrow files start with these bytes. They are read from the end, so they must not grow.
_READ_FROM_THE_END = (b"PAR1", b"ARROW1")


class Snapshot(NamedTuple):
    """The state of a source before the first pass."""

    source: Source  # with a `byte_limit` at the size that its file had
    stamp: Stamp | None = None  # the file's version; None if nothing else can write to it
    checksum: int | None = None  # the CRC-32 up to that limit; None if the file must not change
    # A local file's `st_ctime_ns`, which shows a write even if the modification time was set back.
    changed: int | None = None

    @classmethod
    def of_file(cls, source: Source) -> "Snapshot":
        """Return a snapshot of a source's file or object as it is now."""
        storage, path = storage_of(source.path), str(source.path)
        with storage.errors(source.name):
            stamp, changed = storage.stamp(path), _status_change_time(source)
        source = source._replace(byte_limit=stamp.size)
        return cls(source, stamp, None if source.is_remote else _checksum(source), changed)

    def verify(self) -> None:
        """Raise an error unless the file still starts with the bytes that it had."""
        if self.stamp is None:
            return
        source, storage = self.source, storage_of(self.source.path)
        with storage.errors(source.name), suppress(FileNotFoundError):
            stamp = storage.stamp(str(source.path))
            if (stamp, _status_change_time(source)) == (self.stamp, self.changed):
                return
            if self.checksum is not None and _checksum(source) == self.checksum:
                return
        raise file_changed(source.name)


def _status_change_time(source: Source) -> int | None:
    """Return when a local file or its attributes last changed, or None for an object of a store."""
    return None if source.is_remote else os.stat(str(source.path)).st_ctime_ns


def _checksum(source: Source) -> int | None:
    """Return the CRC-32 of a source up to its byte limit, or None if its format cannot grow."""
    with closing(open_input(source)) as stored:
        if stored.peek(8).startswith(_READ_FROM_THE_END):
            return None
        checksum = 0
        while chunk := stored.read(_CHUNK_BYTES):
            checksum = zlib.crc32(chunk, checksum)
    return checksum
