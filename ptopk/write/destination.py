"""Where bytes go. A regular file is replaced only once its new contents are whole."""

import errno
import io
import os
import re
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, BinaryIO

from ptopk.errors import DataError, printable

_OPEN_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+")

_unfinished: set[str] = set()
_bookkeeping = threading.Lock()


class Sink(io.RawIOBase):
    """A file to write to, perhaps through a compressor."""

    def __init__(self, file: BinaryIO, compression: str | None) -> None:
        self._file = file
        self._compress, self._last_bytes = _compressor(compression)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._file.isatty()

    def write(self, data: Any) -> int:
        pending = memoryview(self._compress(data))
        while pending:  # an unbuffered standard output may take only some
            pending = pending[self._file.write(pending) or 0 :]
        return len(data)

    def finish(self) -> None:
        self._compress = lambda data: data
        self.write(self._last_bytes())
        self._file.flush()


@contextmanager
def opened(path: str | None, compression: str | None = None) -> Iterator[Sink]:
    """A sink for a path, or for standard output. A reader that leaves early is no error."""
    with _checked_io(path), suppress(BrokenPipeError), _file(path) as file:
        sink = Sink(file, compression)
        yield sink
        sink.finish()


def check_writable(path: str) -> None:
    """Fail before the work is done, where failure is certain."""
    with _checked_io(path):
        if os.path.isdir(path) or path.endswith(os.sep):
            raise OSError(errno.EISDIR, "it is a directory")
        if not os.path.exists(path) and not os.path.isdir(os.path.dirname(os.path.realpath(path))):
            raise OSError(errno.ENOENT, "its directory does not exist")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")


def discard_unfinished() -> None:
    """Remove all temporary files, for a process about to end. None is made after this."""
    _bookkeeping.acquire()
    for temporary in _unfinished:
        with suppress(OSError):
            os.unlink(temporary)


@contextmanager
def _checked_io(path: str | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        name = "standard output" if path is None else printable(path)
        fix = "free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "check the path"
        raise DataError(f"{name}: cannot be written: {error.strerror or error}; {fix}") from None


@contextmanager
def _file(path: str | None) -> Iterator[BinaryIO]:
    if path is None:
        if sys.stdout is None:
            raise OSError("it is closed")
        yield sys.stdout.buffer
    elif _OPEN_DESCRIPTOR.fullmatch(path) or (os.path.exists(path) and not os.path.isfile(path)):
        with open(path, "ab") as file:  # a device or a FIFO, which renaming would destroy
            yield file
    else:
        with _replacing(os.path.realpath(path)) as file:
            yield file


@contextmanager
def _replacing(path: str) -> Iterator[BinaryIO]:
    # Hidden, so that a directory being read as a relation never includes it.
    temporary = os.path.join(os.path.dirname(path), f".ptopk-{os.urandom(6).hex()}.tmp")
    try:
        with _bookkeeping:
            _unfinished.add(temporary)
            file = open(temporary, "xb")  # noqa: SIM115
        with file:
            with suppress(FileNotFoundError, PermissionError):
                old = os.stat(path)
                os.chmod(temporary, stat.S_IMODE(old.st_mode))
                if hasattr(os, "chown"):
                    os.chown(temporary, old.st_uid, old.st_gid)
            yield file
        os.replace(temporary, path)
    finally:
        with _bookkeeping, suppress(FileNotFoundError):
            _unfinished.discard(temporary)
            os.unlink(temporary)


def _compressor(extension: str | None) -> tuple[Callable[[Any], Any], Callable[[], bytes]]:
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
