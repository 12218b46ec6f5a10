"""Compressing output by the extension of its name."""

from collections.abc import Callable
from functools import partial
from typing import Any


def compressor(extension: str | None) -> tuple[Callable[[Any], Any], Callable[[], bytes]]:
    """A function for each chunk, and one for the bytes that end the stream."""
    if extension == ".gz":
        import zlib

        gzip = zlib.compressobj(wbits=31)
        return gzip.compress, gzip.flush
    if extension == ".bz2":
        import bz2

        bzip2 = bz2.BZ2Compressor()
        return bzip2.compress, bzip2.flush
    if extension == ".xz":
        import lzma

        xz = lzma.LZMACompressor()
        return xz.compress, xz.flush
    if extension == ".zst":
        import pyarrow as pa

        codec = pa.Codec("zstd")  # frames may simply follow each other
        frame = partial(codec.compress, asbytes=True)
        return frame, lambda: frame(b"")
    return (lambda data: data), bytes
