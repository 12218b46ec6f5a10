"""Decompressing gzip, bzip2, xz and zstd, each of which is recognised by its first bytes."""

import bz2
import lzma
import zlib
from collections.abc import Callable

from ptopk.errors import DataError
from ptopk.read.sources.stream import Stream

_CHUNK_BYTES = 1 << 16


def decompressed(stream: Stream, name: str) -> tuple[Stream, str | None]:
    """Return the decompressed stream, and the name of its compression or None if it has none.

    The first bytes tell the compression. `name` is the source's name, for errors.
    """
    pull: Callable[[int], bytes]
    magic = stream.peek(6)
    if magic.startswith(b"\x1f\x8b"):
        codec, pull = "gzip", _member_reader(stream, _GzipDecompressor)
    elif magic.startswith(b"BZh") and magic[4:] in (b"1A", b"\x17r"):
        codec, pull = "bzip2", _member_reader(stream, bz2.BZ2Decompressor)
    elif magic == b"\xfd7zXZ\0":
        codec, pull = "xz", _member_reader(stream, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ))
    elif magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18":
        import pyarrow as pa  # Shell completion reads the other kinds without loading Arrow.

        codec, pull = "zstd", pa.CompressedInputStream(stream.as_file(), "zstd").read
    else:
        return stream, None

    def checked(size: int) -> bytes:
        try:
            return pull(size)
        except (DataError, MemoryError):
            raise
        except Exception as error:  # The four libraries' errors share no base class.
            raise DataError.at(
                name,
                f"the {codec} data is cut off or damaged ({error}); copy or compress the file "
                "again",
            ) from None

    return Stream(checked, stream.idle), codec


class _GzipDecompressor:
    """A decompressor for one gzip member, with the same interface as those of bz2 and lzma."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(wbits=31)  # 31 asks for gzip's header and trailer.
        self.needs_input, self.eof, self.unused_data = True, False, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        content = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.needs_input = len(content) < max_length
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        return content


_Decompressor = _GzipDecompressor | bz2.BZ2Decompressor | lzma.LZMADecompressor


def _member_reader(stream: Stream, start: Callable[[], _Decompressor]) -> Callable[[int], bytes]:
    """Return a function that decompresses a stream, up to a given number of bytes at a time.

    A file may be several compressed *members* in a row, perhaps padded with zeros, and `start`
    makes the decompressor for each. Python's own file classes are not used: those of bz2 and lzma
    stop without an error at a later member that they cannot open, and gzip's skips padding one byte
    at a time.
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
                raise EOFError("it ends in the middle of the compressed data")
            if content := member.decompress(data, size):
                return content

    return pull
