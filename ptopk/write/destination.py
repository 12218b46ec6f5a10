"""Where bytes go. A regular file is replaced only once its new contents are whole."""

import errno
import io
import os
import re
import select
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, BinaryIO

from ptopk.errors import DataError, printable
from ptopk.read.sources.address import is_address
from ptopk.write.compression import compressor

_OPEN_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+")

_LOCK_SECONDS = 1.0  # a thread that hangs in a file system must not keep the process alive

_unfinished: set[str] = set()
_bookkeeping = threading.Lock()


class Sink(io.RawIOBase):
    """A file to write to, perhaps through a compressor."""

    def __init__(self, file: BinaryIO, compression: str | None) -> None:
        self._file = file
        self._compress, self._last_bytes = compressor(compression)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._file.isatty()

    def write(self, data: Any) -> int:
        pending = memoryview(self._compress(data))
        while pending:  # a pipe may take only some, and none at all if it is non-blocking
            try:
                written = self._file.write(pending)
            except BlockingIOError as error:
                written = error.characters_written
            if pending := pending[written or 0 :]:
                select.select([], [self._file], [])
        return len(data)

    def finish(self) -> None:
        self._compress = lambda data: data
        self.write(self._last_bytes())
        while True:
            try:
                return self._file.flush()
            except BlockingIOError:
                select.select([], [self._file], [])


@contextmanager
def opened(path: str | None, compression: str | None = None) -> Iterator[Sink]:
    """A sink for a path, or for standard output. A reader that leaves early is no error."""
    with _checked_io(path), suppress(BrokenPipeError), _file(path) as file:
        sink = Sink(file, compression)
        yield sink
        sink.finish()


def check_writable(path: str) -> None:
    """Fail before the work is done, where failure is certain. An address has been checked."""
    with _checked_io(path):
        if is_address(path):
            from ptopk.write.upload import check_target  # a local query loads no client

            check_target(path)
            return
        if os.path.isdir(path) or path.endswith(os.sep):
            raise OSError(errno.EISDIR, "it is a directory")
        if not os.path.exists(path) and not os.path.isdir(os.path.dirname(os.path.realpath(path))):
            raise OSError(errno.ENOENT, "its directory does not exist")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        if not _is_written_in_place(path):
            _check_folder(os.path.realpath(path))


def discard_unfinished() -> None:
    """Remove all temporary files, for a process about to end. None is made after this."""
    _bookkeeping.acquire(timeout=_LOCK_SECONDS)
    for temporary in list(_unfinished):
        with suppress(OSError):
            os.unlink(temporary)


@contextmanager
def _checked_io(path: str | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        name = "standard output" if path is None else printable(path)
        fix = "free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "check the path"
        if path and is_address(path):  # the store's own failures are worded already
            fix += " in TMPDIR, where the result waits until it is whole"
        raise DataError.at(name, f"cannot be written: {error.strerror or error}; {fix}") from None


@contextmanager
def _file(path: str | None) -> Iterator[BinaryIO]:
    if path is None:
        if sys.stdout is None:
            raise OSError("it is closed")
        yield sys.stdout.buffer
    elif is_address(path):
        import tempfile

        from ptopk.write.upload import upload

        with tempfile.TemporaryFile() as local_copy:
            yield local_copy
            local_copy.flush()
            upload(local_copy, path)
    elif _is_written_in_place(path):
        with open(path, "ab") as file:
            yield file
    else:
        with _replacing(os.path.realpath(path)) as file:
            yield file


def _is_written_in_place(path: str) -> bool:
    """Renaming would destroy a device or a FIFO."""
    is_special = os.path.exists(path) and not os.path.isfile(path)
    return is_special or bool(_OPEN_DESCRIPTOR.fullmatch(path))


def _check_folder(path: str) -> None:
    try:
        with temporary_file(os.path.dirname(path)):
            pass
    except OSError as error:
        cause = f"no file can be made in its folder ({error.strerror})"
        raise OSError(error.errno, cause) from None
    folder = os.stat(os.path.dirname(path))
    if folder.st_mode & stat.S_ISVTX and os.path.exists(path):
        allowed = (0, folder.st_uid, os.stat(path).st_uid)
        if os.geteuid() not in allowed:
            raise OSError(errno.EPERM, "in this folder only a file's owner may replace it")


@contextmanager
def _replacing(path: str) -> Iterator[BinaryIO]:
    with temporary_file(os.path.dirname(path)) as file:
        _copy_permissions(path, file.name)
        yield file
        file.flush()
        try:
            os.fsync(file.fileno())  # or a crash could leave the new name with no contents
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot sync
                raise
        file.close()
        os.replace(file.name, path)


@contextmanager
def temporary_file(folder: str, mode: int = 0o666) -> Iterator[BinaryIO]:
    """A new file in this folder, which is removed at the end of the block and on any signal."""
    # Hidden, so that a directory being read as a relation never includes it.
    temporary = os.path.join(folder, f".ptopk-{os.urandom(6).hex()}.tmp")
    try:
        with _bookkeeping:
            _unfinished.add(temporary)
            file = open(temporary, "xb", opener=partial(os.open, mode=mode))  # noqa: SIM115
        with file:
            yield file
    finally:
        with _bookkeeping, suppress(OSError):
            _unfinished.discard(temporary)
            os.unlink(temporary)


def _copy_permissions(path: str, temporary: str) -> None:
    """One at a time: a user who may not give a file away may still choose its group."""
    with suppress(FileNotFoundError):
        old = os.stat(path)
        for owner, group in [(-1, old.st_gid), (old.st_uid, -1)] if hasattr(os, "chown") else []:
            with suppress(OSError):
                os.chown(temporary, owner, group)
        with suppress(PermissionError):
            os.chmod(temporary, stat.S_IMODE(old.st_mode))
