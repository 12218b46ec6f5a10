"""Telling the versions of a file apart, so that no answer mixes two of them.

There are two rules. A text file may grow, as a log does. Any other change is an error.
"""

import os
import zlib
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from ptopk.system import change_time

_CHUNK_BYTES = 1 << 20


class Version(NamedTuple):
    """What a file, or an object of a store, was at one moment. Equal values mean no change."""

    size: int
    stamp: tuple[object, ...]  # a file's inode and times, or an object's ETag and time
    # Only `Version.with_checksum` sets the other fields.
    host: str = ""  # the machine on which the stamp holds
    span: range = range(0)  # the bytes that `checksum` covers
    checksum: int = 0
    may_grow: bool = False

    @classmethod
    def of(cls, path_or_descriptor: str | int) -> "Version":
        """Return the version that a local file has now. This takes one system call."""
        status = os.stat(path_or_descriptor)
        return cls(status.st_size, (status.st_ino, status.st_mtime_ns))

    @classmethod
    def with_checksum(cls, path: str) -> "Version":
        """Return a local file's version for `holds_at`, which may be asked later or elsewhere.

        Text gets a checksum of all its bytes. Parquet and Arrow files are read from their end, so
        they must not grow, and the checksum covers only their footer.
        """
        with open(path, "rb") as file:
            version = _with_host_and_change_time(path)
            span = _footer(file, version.size)
            may_grow, span = span is None, range(version.size) if span is None else span
            return version._replace(span=span, checksum=_checksum(file, span), may_grow=may_grow)

    def holds_at(self, path: str) -> bool:
        """Say whether the local file at `path` still has the bytes of this version.

        Text may have grown. Another machine may have its own copy, with another stamp.
        """
        with suppress(FileNotFoundError):
            now = _with_host_and_change_time(path)
            if (now.size, now.stamp, now.host) == (self.size, self.stamp, self.host):
                return True
            if self.may_grow or (now.host != self.host and now.size == self.size):
                with open(path, "rb") as file:
                    return _checksum(file, self.span) == self.checksum
        return False

    def holds_for_reader(self, file: BinaryIO, *last_chunks: bytes) -> bool:
        """Say whether an open file has at most grown, judging by the bytes that were read last."""
        if (now := Version.of(file.fileno())) == self:
            return True
        last_read = b"".join(last_chunks)
        file.seek(-len(last_read), os.SEEK_CUR)
        return file.read(len(last_read)) == last_read and now.size > self.size


def _with_host_and_change_time(path: str) -> Version:
    """Return a file's version, with the time that shows a write even if another was set back."""
    import platform  # A query that reads its input once, on one machine, does not need this.

    size, stamp, *_ = Version.of(path)
    return Version(size, (*stamp, change_time(path)), platform.node())


def _footer(file: BinaryIO, size: int) -> range | None:
    """Return the bytes of a Parquet or Arrow file's footer, or None for any other file.

    Both end with the footer, its length in four bytes, and the word that they also start with.
    """
    start = file.read(6)
    for magic in (b"PAR1", b"ARROW1"):
        if start.startswith(magic):
            file.seek(end := max(0, size - len(magic) - 4))
            return range(max(0, end - int.from_bytes(file.read(4), "little")), size)
    return None


def _checksum(file: BinaryIO, span: range) -> int:
    """Return the CRC-32 of those bytes of a span that the file has."""
    checksum = 0
    file.seek(span.start)
    for start in span[::_CHUNK_BYTES]:
        checksum = zlib.crc32(file.read(min(_CHUNK_BYTES, span.stop - start)), checksum)
    return checksum
