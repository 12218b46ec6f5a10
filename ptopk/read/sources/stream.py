"""Reading a file or a pipe as a forward-only stream of bytes, and recoding a stream to UTF-8."""

import codecs
import io
import os
import select
import stat
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ptopk import system
from ptopk.read.sources.source import Source, checked_io, file_changed, missing_from_table
from ptopk.read.sources.version import Version

if TYPE_CHECKING:
    from ptopk.read.sources.random_access import RandomAccess

_IDLE_SECONDS = 0.1  # how long a silent pipe is waited for before what it sent is looked at
_PIPE_BYTES = 1 << 20  # the buffer size that is requested for a pipe
_RECODED_BYTES = 1 << 18  # how many bytes are recoded to UTF-8 at a time
_TAIL_BYTES = 1 << 12  # how many bytes are reread to tell a rewritten file from one that grew

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # This must precede UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]

# Undecodable input becomes a byte that is invalid in UTF-8 too, and is reported with its line.
# pyarrow's transcoding stream cannot do that: it raises an error that names no place.
_AS_SURROGATE, _AS_INVALID_BYTE = "ptopk.surrogate", "ptopk.invalid_byte"
codecs.register_error(_AS_SURROGATE, lambda error: ("\udcff", getattr(error, "end", 0)))
codecs.register_error(_AS_INVALID_BYTE, lambda error: (b"\xff", getattr(error, "end", 0)))


class Stream:
    """A forward-only stream of bytes, which can be peeked at and put back."""

    def __init__(self, pull: Callable[[int], bytes], idle: Callable[[], bool]) -> None:
        """Make a stream from two functions.

        `pull(size)` waits for some bytes and returns them, and returns none only at the end.
        `idle()` says whether the writer of a pipe has gone quiet.
        """
        self._pull = pull
        self.idle = idle
        self._ahead = b""  # bytes that were pulled or put back, and are the next to be read

    def read(self, size: int, least: int = 1) -> bytes:
        """Return the next `size` bytes, or fewer at the end of the stream.

        Once it has `least` bytes, it also returns early if the writer has gone quiet.
        """
        chunks = [self._ahead[:size]] if self._ahead else []
        count, self._ahead = min(size, len(self._ahead)), self._ahead[size:]
        while count < size and (count < least or not self.idle()):
            if not (chunk := self._pull(size - count)):
                self._pull = lambda size: b""  # Otherwise a terminal would wait for more.
                break
            chunks.append(chunk[: size - count])
            self._ahead = chunk[size - count :]  # Recoding can give more than was asked for.
            count += len(chunk)
        return b"".join(chunks)

    def put_back(self, data: bytes) -> None:
        """Make `data` the next bytes to be read."""
        self._ahead = data + self._ahead

    def peek(self, size: int) -> bytes:
        """Return the next `size` bytes, or fewer at the end, without consuming them."""
        data = self.read(size, least=size)
        self.put_back(data)
        return data

    def as_file(self, least: int = 8) -> Any:
        """Return the stream as a file object, for decompressors and for Arrow.

        They expect a small read to be complete, so each read waits for its first `least` bytes.
        """
        return _File(self, least)


class _File(io.RawIOBase):
    def __init__(self, stream: Stream, least: int) -> None:
        self._stream, self._least = stream, least

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return self._stream.read(size, min(size, self._least))


class Input(Stream, ABC):
    """The bytes of a source, as they are stored."""

    consumed = 0  # how many bytes have been taken from the storage

    @abstractmethod
    def random_access(self) -> "RandomAccess | None":
        """Return a way to read the bytes in any order, instead of as a stream; None for a pipe."""

    @abstractmethod
    def close(self) -> None: ...


class LocalInput(Input):
    """A file, a pipe or standard input."""

    def __init__(self, source: Source) -> None:
        self._name, self._path = source.name, source.path
        self._byte_limit = source.version.size if source.version else None
        if source.table and source.size is None:
            raise missing_from_table(source.name)
        with checked_io(source.name):
            self._file = _standard_input() if source.path is None else io.FileIO(source.path)
            mode = os.fstat(self._file.fileno()).st_mode if self._has_descriptor else stat.S_IFREG
        self.is_regular = stat.S_ISREG(mode)
        is_file = self.is_regular and self._has_descriptor
        self._version = Version.of(self._file.fileno()) if is_file else None
        self._tail = b""
        if stat.S_ISFIFO(mode):
            system.enlarge_pipe(self._file.fileno(), _PIPE_BYTES)
        super().__init__(self._read, self._idle)

    @property
    def _has_descriptor(self) -> bool:
        """Whether the file has a descriptor, unlike a buffer that has replaced stdin."""
        return isinstance(self._file, io.FileIO)

    def random_access(self) -> "RandomAccess | None":
        from ptopk.read.sources.random_access import RandomAccess  # shell completion loads no Arrow

        return RandomAccess(self._name, self._path) if self.is_regular and self._path else None

    def close(self) -> None:
        if self._has_descriptor:
            self._file.close()

    def _read(self, size: int) -> bytes:
        if self._byte_limit is not None:
            size = min(size, self._byte_limit - self.consumed)
        with checked_io(self._name):
            while (data := self._file.read(size)) is None:  # The pipe was left non-blocking.
                select.select([self._file], [], [])
            if self._version and not self._version.holds_for_reader(self._file, self._tail, data):
                raise file_changed(self._name)
        self._tail = (self._tail + data[-_TAIL_BYTES:])[-_TAIL_BYTES:]
        self.consumed += len(data)
        return bytes(data)

    def _idle(self) -> bool:
        """Say whether this is a pipe that still has nothing to read after `_IDLE_SECONDS`."""
        if self.is_regular:
            return False
        return system.bytes_in_pipe(self._file.fileno(), _IDLE_SECONDS) is None


def as_utf8(stream: Stream, encoding: str | None) -> tuple[Stream, str]:
    """Return the stream in UTF-8 without a byte-order mark, and the encoding that it was in.

    A byte-order mark overrides `encoding`. UTF-16 without one is recognised by its zero bytes.
    """
    head = stream.peek(4)
    for mark, marked in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            stream.read(len(mark))
            encoding = marked
            break
    if encoding in (None, "utf-16") and len(head) == 4:
        zeros = [byte == 0 for byte in head]
        unmarked = {(False, True): "utf-16-le", (True, False): "utf-16-be"}
        if zeros[:2] == zeros[2:]:
            encoding = unmarked.get((zeros[0], zeros[1]), encoding)
    if encoding is None or encoding in ("utf-8", "utf-8-sig"):
        return stream, "utf-8"
    encoding += "-le" if encoding in ("utf-16", "utf-32") else ""
    chunks = iter(lambda: stream.read(_RECODED_BYTES), b"")
    texts = codecs.iterdecode(chunks, encoding, _AS_SURROGATE)
    return Stream(lambda _: next(texts, "").encode(errors=_AS_INVALID_BYTE), stream.idle), encoding


def _standard_input() -> Any:
    """Return standard input as a binary file, unbuffered where that is possible.

    A thread that is left waiting in a buffered read would abort the interpreter's exit.
    """
    if sys.stdin is None:
        raise OSError("it is closed")
    try:
        return io.FileIO(sys.stdin.fileno(), closefd=False)
    except io.UnsupportedOperation:  # a program has put a buffer in its place
        return sys.stdin.buffer
