"""Making sure that the tasks which share a Parquet file all read one version of it."""

import platform
import zlib
from typing import NamedTuple

from ptopk.read.sources.source import Stamp


class Fingerprint(NamedTuple):
    host: str  # empty for an object of a store, whose stamp is the same for every machine
    stamp: Stamp
    footer_checksum: int  # the footer has the size and the statistics of every column chunk

    @classmethod
    def of(cls, stamp: Stamp, footer: bytes, is_remote: bool) -> "Fingerprint":
        return cls("" if is_remote else platform.node(), stamp, zlib.crc32(footer))

    def matches(self, other: "Fingerprint") -> bool:
        """Another machine may have a copy of its own, with another inode and time."""
        if self.host == other.host:
            return self == other
        return (self.stamp.size, self.footer_checksum) == (other.stamp.size, other.footer_checksum)
