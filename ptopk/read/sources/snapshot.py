"""Making sure that two passes over a file read the same bytes, although the file may grow."""

import io
import zlib
from typing import NamedTuple

from ptopk.read.sources.source import Source, Stamp, checked_io, file_changed

_CHUNK_BYTES = 1 << 20
_READ_FROM_THE_END = (b"PAR1", b"ARROW1")  # such a file cannot grow and stay what it was


class Snapshot(NamedTuple):
    """The state of a source before the first pass."""

    source: Source  # limited to the bytes that its file had
    stamp: Stamp | None = None  # None if nothing else can write to it
    checksum: int | None = None  # of those bytes; None if the file must not change at all

    @classmethod
    def of_file(cls, source: Source) -> "Snapshot":
        with checked_io(source.name), io.FileIO(str(source.path)) as file:
            stamp = Stamp.of(file.fileno())
            may_grow = not file.read(8).startswith(_READ_FROM_THE_END)
            checksum = _checksum(file, stamp.size) if may_grow else None
        return cls(source._replace(byte_limit=stamp.size), stamp, checksum)

    def verify(self) -> None:
        """Raise an error unless the file still starts with the bytes that it had."""
        if self.stamp is None:
            return
        if self.source.size is None:
            raise file_changed(self.source.name)
        with checked_io(self.source.name), io.FileIO(str(self.source.path)) as file:
            if Stamp.of(file.fileno()) == self.stamp:
                return
            if self.checksum is None or _checksum(file, self.stamp.size) != self.checksum:
                raise file_changed(self.source.name)


def _checksum(file: io.FileIO, size: int) -> int:
    """The CRC-32 of a file's first bytes."""
    file.seek(0)
    checksum = 0
    while chunk := file.read(min(_CHUNK_BYTES, size - file.tell())):
        checksum = zlib.crc32(chunk, checksum)
    return checksum
