"""Compressing output by the extension of its name."""

import bz2
import lzma
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

_STREAMS: dict[str | None, Callable[[], Any]] = {
    ".gz": partial(zlib.compressobj, wbits=31),
    ".bz2": bz2.BZ2Compressor,
    ".xz": lzma.LZMACompressor,
}


def compressor(extension: str | None) -> tuple[Callable[[Any], Any], Callable[[], bytes]]:
    """A function for each chunk, and one for the bytes that end the stream."""
    if extension in _STREAMS:
        stream = _STREAMS[extension]()
        return stream.compress, stream.flush
    if extension == ".zst":  # frames may simply follow each other
        frame = partial(pa.Codec("zstd").compress, asbytes=True)
        return frame, lambda: frame(b"")
    return (lambda data: data), bytes
