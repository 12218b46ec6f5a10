"""gzip, bzip2, xz and zstd, each known by its first bytes."""

import bz2
import gzip
import lzma
from collections.abc import Callable

from ptopk.errors import DataError
from ptopk.read.sources.stream import Stream

_CHUNK_BYTES = 1 << 16


def decompressed(stream: Stream, name: str) -> tuple[Stream, str | None]:
    """The stream without its compression, which is known by content, and that one's name."""
    pull: Callable[[int], bytes]
    magic = stream.peek(6)
    if magic.startswith(b"\x1f\x8b"):
        kind, pull = "gzip", gzip.GzipFile(fileobj=stream.as_file(), mode="rb").read1
    elif magic.startswith(b"BZh") and magic[4:] in (b"1A", b"\x17r"):
        kind, pull = "bzip2", _members(stream, bz2.BZ2Decompressor)
    elif magic == b"\xfd7zXZ\0":
        kind, pull = "xz", _members(stream, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ))
    elif magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18":
        import pyarrow as pa  # shell completion reads the other kinds without it

        kind, pull = "zstd", pa.CompressedInputStream(stream.as_file(), "zstd").read
    else:
        return stream, None

    def checked(size: int) -> bytes:
        try:
            return pull(size)
        except (DataError, MemoryError):
            raise
        except Exception as error:  # the four libraries share no base class
            raise DataError.at(
                name,
                f"the {kind} data is cut off or damaged ({error}); copy or compress the file again",
            ) from None

    return Stream(checked, stream.idle), kind


def _members(
    stream: Stream, start: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor]
) -> Callable[[int], bytes]:
    """Read members to the very end, over the zeros that may pad them.

    Python's own file classes stop, without an error, at the first later member that they cannot
    open.
    """
    member = start()

    def pull(size: int) -> bytes:
        nonlocal member
        while True:
            data = b""
            if member.eof:
                data = member.unused_data.lstrip(b"\0")
                while not data:
                    if not (data := stream.read(_CHUNK_BYTES)):
                        return b""
                    data = data.lstrip(b"\0")
                member = start()
            elif member.needs_input and not (data := stream.read(_CHUNK_BYTES)):
                raise EOFError("it ends inside a member")
            if content := member.decompress(data, size):
                return content

    return pull
