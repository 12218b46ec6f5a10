"""Telling the versions of a file apart, so that no answer mixes two of them."""

import os
import zlib
from typing import NamedTuple


class Stamp(NamedTuple):
    """The identity, size and modification time that tell the versions of a file apart."""

    identity: int | bytes  # a file's inode, or an object's ETag
    size: int
    modified: int | bytes  # a time in nanoseconds, or an object's Last-Modified header

    @classmethod
    def of(cls, path_or_descriptor: str | int) -> "Stamp":
        """Return the stamp that a local file has now."""
        status = os.stat(path_or_descriptor)
        return cls(status.st_ino, status.st_size, status.st_mtime_ns)


class Fingerprint(NamedTuple):
    """Lets the tasks that share a Parquet file check that they all read one version of it."""

    host: str  # empty for an object of a store, whose stamp is the same for every machine
    stamp: Stamp
    footer_checksum: int  # the footer has the size and the statistics of every column chunk

    @classmethod
    def of(cls, stamp: Stamp, footer: bytes, is_remote: bool) -> "Fingerprint":
        """Return the fingerprint, on this machine, of a Parquet file with this stamp and footer."""
        import platform  # Only a query on a cluster needs this module.

        return cls("" if is_remote else platform.node(), stamp, zlib.crc32(footer))

    def matches(self, other: "Fingerprint") -> bool:
        """Say whether two fingerprints are of the same version of a file.

        Another machine may have its own copy, with another inode and time, so between machines only
        the size and the footer are compared.
        """
        if self.host == other.host:
            return self == other
        return (self.stamp.size, self.footer_checksum) == (other.stamp.size, other.footer_checksum)
