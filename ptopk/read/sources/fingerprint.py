"""Telling the versions of a file apart, so that no answer mixes two of them."""

import os
import zlib
from typing import NamedTuple


class Stamp(NamedTuple):
    """Tells the versions of a file or an object apart, so that no answer mixes two of them."""

    identity: int | bytes  # a file's inode, or an object's ETag
    size: int
    modified: int | bytes

    @classmethod
    def of(cls, path_or_descriptor: str | int) -> "Stamp":
        found = os.stat(path_or_descriptor)
        return cls(found.st_ino, found.st_size, found.st_mtime_ns)


class Fingerprint(NamedTuple):
    """Lets the tasks that share a Parquet file check that they all read one version of it."""

    host: str  # empty for an object of a store, whose stamp is the same for every machine
    stamp: Stamp
    footer_checksum: int  # the footer has the size and the statistics of every column chunk

    @classmethod
    def of(cls, stamp: Stamp, footer: bytes, is_remote: bool) -> "Fingerprint":
        import platform  # which only a cluster needs

        return cls("" if is_remote else platform.node(), stamp, zlib.crc32(footer))

    def matches(self, other: "Fingerprint") -> bool:
        """Another machine may have a copy of its own, with another inode and time."""
        if self.host == other.host:
            return self == other
        return (self.stamp.size, self.footer_checksum) == (other.stamp.size, other.footer_checksum)
