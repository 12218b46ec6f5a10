"""Opening the destination of output: standard output, a local file or an object in a store.

A regular file is replaced only once its new contents are complete.
"""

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

# How long `discard_unfinished` waits for the lock. A thread that hangs in a file system while it
# holds the lock must not keep the process alive.
_LOCK_SECONDS = 1.0

_unfinished: set[str] = set()  # the paths of the temporary files that exist now
_unfinished_lock = threading.Lock()


class Sink(io.RawIOBase):
    """A binary stream that writes every byte to `file`, compressed if `compression` is given.

    `compression` is an extension, such as ".gz".
    """

    def __init__(self, file: BinaryIO, compression: str | None) -> None:
        self._file = file
        self._compress, self._last_bytes = compressor(compression)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._file.isatty()

    def write(self, data: Any) -> int:
        pending = memoryview(self._compress(data))
        while pending:  # A pipe may take only some bytes, or none at all if it is non-blocking.
            try:
                written = self._file.write(pending)
            except BlockingIOError as error:
                written = error.characters_written
            if pending := pending[written or 0 :]:
                select.select([], [self._file], [])
        return len(data)

    def finish(self) -> None:
        """Write the end of the compressed stream, if there is one, and flush the file."""
        self._compress = lambda data: data
        self.write(self._last_bytes())
        while True:
            try:
                return self._file.flush()
            except BlockingIOError:
                select.select([], [self._file], [])


@contextmanager
def opened(path: str | None, compression: str | None = None) -> Iterator[Sink]:
    """Open a sink for a path or an address, or for standard output if `path` is None.

    A regular file or an object is replaced only if the block ends without an error. Failures to
    write raise `DataError`, except a broken pipe: a reader such as `head` may leave early.
    """
    with _reporting_write_errors(path), suppress(BrokenPipeError), _open_destination(path) as file:
        sink = Sink(file, compression)
        yield sink
        sink.finish()


def check_writable(path: str) -> None:
    """Raise `DataError` if writing to `path` is certain to fail, so that no work is wasted.

    The caller must have checked the form of an address, with `check_address`.
    """
    with _reporting_write_errors(path):
        if is_address(path):
            from ptopk.write.upload import check_target  # A local query need not load this.

            check_target(path)
            return
        if os.path.isdir(path) or path.endswith(os.sep):
            raise OSError(errno.EISDIR, "it is a directory")
        if not os.path.exists(path) and not os.path.isdir(os.path.dirname(os.path.realpath(path))):
            raise OSError(errno.ENOENT, "its directory does not exist")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        if not _is_written_in_place(path):
            _check_replaceable(os.path.realpath(path))


def discard_unfinished() -> None:
    """Remove all temporary files, for a process that is about to end.

    The lock is never released, so that no thread can make another file afterwards.
    """
    _unfinished_lock.acquire(timeout=_LOCK_SECONDS)
    for temporary in list(_unfinished):
        with suppress(OSError):
            os.unlink(temporary)


@contextmanager
def _reporting_write_errors(path: str | None) -> Iterator[None]:
    """Turn an `OSError` in the block into a `DataError` that names the destination and a fix."""
    try:
        yield
    except OSError as error:
        name = "standard output" if path is None else printable(path)
        fix = "free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "check the path"
        if path and is_address(path):  # The store's failures are DataErrors, so this one is local.
            fix += " in TMPDIR, where the result waits until it is whole"
        raise DataError.at(name, f"cannot be written: {error.strerror or error}; {fix}") from None


@contextmanager
def _open_destination(path: str | None) -> Iterator[BinaryIO]:
    """Open the file that takes the bytes for `path`, and put it in place when the block ends."""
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
    """Say whether `path` is a device, FIFO or open descriptor, which renaming would destroy."""
    is_special = os.path.exists(path) and not os.path.isfile(path)
    return is_special or bool(_OPEN_DESCRIPTOR.fullmatch(path))


def _check_replaceable(path: str) -> None:
    """Raise `OSError` unless a new file can be made beside `path` and renamed to it."""
    try:
        with temporary_file(os.path.dirname(path)):
            pass
    except OSError as error:
        cause = f"no file can be made in its folder ({error.strerror})"
        raise OSError(error.errno, cause) from None
    folder = os.stat(os.path.dirname(path))
    if folder.st_mode & stat.S_ISVTX and os.path.exists(path):
        allowed_users = (0, folder.st_uid, os.stat(path).st_uid)
        if os.geteuid() not in allowed_users:
            raise OSError(errno.EPERM, "in this folder only a file's owner may replace it")


@contextmanager
def _replacing(path: str) -> Iterator[BinaryIO]:
    """Open a temporary file that atomically replaces `path` if the block ends without an error."""
    with temporary_file(os.path.dirname(path)) as file:
        _copy_permissions(path, file.name)
        yield file
        file.flush()
        try:
            os.fsync(file.fileno())  # Without this, a crash could leave the renamed file empty.
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot sync.
                raise
        file.close()
        os.replace(file.name, path)


@contextmanager
def temporary_file(folder: str, mode: int = 0o666) -> Iterator[BinaryIO]:
    """Open a new file in `folder`, which is removed when the block ends.

    If a signal ends the command first, `discard_unfinished` removes it.
    """
    # The name is hidden, so that a query that reads this folder never takes the file for input.
    temporary = os.path.join(folder, f".ptopk-{os.urandom(6).hex()}.tmp")
    try:
        with _unfinished_lock:
            _unfinished.add(temporary)
            file = open(temporary, "xb", opener=partial(os.open, mode=mode))  # noqa: SIM115
        with file:
            yield file
    finally:
        with _unfinished_lock, suppress(OSError):
            _unfinished.discard(temporary)
            os.unlink(temporary)


def _copy_permissions(path: str, temporary: str) -> None:
    """Give `temporary` the group, owner and mode of the file at `path`, as far as is allowed.

    They are set one at a time, since a user who may not change the owner may still set the group.
    """
    with suppress(FileNotFoundError):
        old = os.stat(path)
        for owner, group in [(-1, old.st_gid), (old.st_uid, -1)] if hasattr(os, "chown") else []:
            with suppress(OSError):
                os.chown(temporary, owner, group)
        with suppress(PermissionError):
            os.chmod(temporary, stat.S_IMODE(old.st_mode))
