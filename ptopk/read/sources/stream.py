"""Forward-only bytes from a file or a pipe, and the same in UTF-8."""

import codecs
import io
import os
import select
import stat
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ptopk.read.sources.fingerprint import Stamp
from ptopk.read.sources.source import Source, checked_io, file_changed, missing_from_table

if TYPE_CHECKING:
    from ptopk.read.sources.random_access import RandomAccess

_IDLE_SECONDS = 0.1  # how long a silent pipe is waited for before what it sent is looked at
_PIPE_BYTES = 1 << 20
_TAIL_BYTES = 1 << 12  # so many of the last bytes read tell a rewritten file from one that grew

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]

# Undecodable input becomes a byte that is invalid in UTF-8 too, and is reported with its line.
_INVALID_BYTE = "ptopk.spoil"
codecs.register_error(_INVALID_BYTE, lambda error: ("\udcff", getattr(error, "end", 0)))


class Stream:
    """Bytes that can be looked at and put back."""

    def __init__(self, pull: Callable[[int], bytes], idle: Callable[[], bool]) -> None:
        self._pull = pull  # waits for some bytes, and gives none only at the end
        self.idle = idle
        self._ahead = b""

    def read(self, size: int, least: int = 1) -> bytes:
        """`size` bytes; fewer at the end, or from `least` on if the writer has gone quiet."""
        chunks = [self._ahead[:size]] if self._ahead else []
        count, self._ahead = min(size, len(self._ahead)), self._ahead[size:]
        while count < size and (count < least or not self.idle()):
            if not (chunk := self._pull(size - count)):
                self._pull = lambda size: b""  # a terminal would be asked again
                break
            chunks.append(chunk[: size - count])
            self._ahead = chunk[size - count :]  # recoding can give more than was asked for
            count += len(chunk)
        return b"".join(chunks)

    def put_back(self, data: bytes) -> None:
        self._ahead = data + self._ahead

    def peek(self, size: int) -> bytes:
        data = self.read(size, least=size)
        self.put_back(data)
        return data

    def as_file(self, least: int = 8) -> Any:
        """The stream for decompressors and Arrow, which expect short reads to come whole."""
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

    consumed = 0  # how many have been taken from the storage

    @abstractmethod
    def random_access(self) -> "RandomAccess | None":
        """The same bytes in any order, in place of the stream. A pipe cannot offer that."""

    @abstractmethod
    def close(self) -> None: ...


class LocalInput(Input):
    """A file, a pipe or standard input."""

    def __init__(self, source: Source) -> None:
        self._name, self._path, self._byte_limit = source.name, source.path, source.byte_limit
        if source.table and source.size is None:
            raise missing_from_table(source.name)
        with checked_io(source.name):
            self._file = _standard_input() if source.path is None else io.FileIO(source.path)
            mode = os.fstat(self._file.fileno()).st_mode if self._is_real else stat.S_IFREG
        self.is_regular = stat.S_ISREG(mode)
        self._stamp = Stamp.of(self._file.fileno()) if self.is_regular and self._is_real else None
        self._tail = b""
        if stat.S_ISFIFO(mode):
            with suppress(ImportError, AttributeError, OSError):
                import fcntl

                fcntl.fcntl(self._file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        super().__init__(self._read, self._idle)

    @property
    def _is_real(self) -> bool:
        return isinstance(self._file, io.FileIO)

    def random_access(self) -> "RandomAccess | None":
        from ptopk.read.sources.random_access import RandomAccess  # shell completion loads no Arrow

        return RandomAccess(self._name, self._path) if self.is_regular and self._path else None

    def close(self) -> None:
        if self._is_real:
            self._file.close()

    def _read(self, size: int) -> bytes:
        if self._byte_limit is not None:
            size = min(size, self._byte_limit - self.consumed)
        with checked_io(self._name):
            while (data := self._file.read(size)) is None:  # the pipe was left non-blocking
                select.select([self._file], [], [])
            self._check_not_rewritten(data)
        self.consumed += len(data)
        return bytes(data)

    def _check_not_rewritten(self, data: bytes) -> None:
        """A file may grow while it is read, but what came before `data` must still be there."""
        if self._stamp and Stamp.of(self._file.fileno()) != self._stamp:
            seen = self._tail + data
            self._file.seek(-len(seen), os.SEEK_CUR)
            if (
                self._file.read(len(seen)) != seen
                or os.fstat(self._file.fileno()).st_size <= self._stamp.size
            ):
                raise file_changed(self._name)
        self._tail = (self._tail + data[-_TAIL_BYTES:])[-_TAIL_BYTES:]

    def _idle(self) -> bool:
        if self.is_regular or os.name == "nt":
            return False
        return not select.select([self._file], [], [], _IDLE_SECONDS)[0]


def as_utf8(stream: Stream, encoding: str | None) -> tuple[Stream, str]:
    """The stream in UTF-8 without a byte-order mark, and the encoding that it was in."""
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
    decoder = codecs.getincrementaldecoder(encoding)(_INVALID_BYTE)

    def pull(size: int) -> bytes:
        while True:
            data = stream.read(size)
            try:
                text = decoder.decode(data, final=not data).encode(errors="surrogateescape")
            except UnicodeError:  # a codec that takes no error handler
                text = b"\xff" if data else b""
            if text or not data:
                return text

    return Stream(pull, stream.idle), encoding


def _standard_input() -> Any:
    """Unbuffered: a thread left waiting in a buffered read would abort the interpreter's exit."""
    if sys.stdin is None:
        raise OSError("it is closed")
    try:
        return io.FileIO(sys.stdin.fileno(), closefd=False)
    except io.UnsupportedOperation:  # a program has put a buffer in its place
        return sys.stdin.buffer
