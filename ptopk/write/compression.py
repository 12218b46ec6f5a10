"""Compressing output as the extension of its file name asks."""

import bz2
import lzma
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

_COMPRESSORS: dict[str | None, Callable[[], Any]] = {
    ".gz": partial(zlib.compressobj, wbits=31),  # 31 asks for gzip's header and trailer.
    ".bz2": bz2.BZ2Compressor,
    ".xz": lzma.LZMACompressor,
}


def compressor(extension: str | None) -> tuple[Callable[[Any], Any], Callable[[], bytes]]:
    """Return a function that compresses each chunk, and one that gives the stream's last bytes.

    `extension` is ".gz", for example. With None, the chunks pass through unchanged.
    """
    if extension in _COMPRESSORS:
        stream = _COMPRESSORS[extension]()
        return stream.compress, stream.flush
    if extension == ".zst":  # Zstandard frames may be concatenated, so each chunk is one frame.
        frame = partial(pa.Codec("zstd").compress, asbytes=True)
        return frame, lambda: frame(b"")
    return (lambda data: data), bytes
