"""Opening the destination of output: standard output, a local file or an object in a store.

A regular file is replaced only once its new contents, and those of the run's other files, are
complete.
"""

import errno
import io
import os
import re
import select
import shutil
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, BinaryIO

from ptopk import system
from ptopk.errors import DataError, printable
from ptopk.read.sources.address import is_address
from ptopk.write.compression import compressor

_OPEN_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+")

_FIXES: dict[int | None, str] = {
    errno.ENOSPC: "free some space",
    errno.EDQUOT: "free some space",
    errno.EBUSY: "close it there and run the command again, or write to another file",
}
# How long `discard_unfinished` waits for the lock. A thread that hangs in a file system while it
# holds the lock must not keep the process alive.
_LOCK_SECONDS = 1.0

_unfinished: set[str] = set()  # the paths of the temporary files and folders that exist now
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
        return system.is_terminal(self._file)

    def write(self, data: Any) -> int:
        pending = memoryview(self._compress(data))
        while pending:  # A pipe may take only some bytes, or none at all if it is non-blocking.
            try:
                written = self._file.write(pending)
            except BlockingIOError as error:
                written = error.characters_written
            except OSError as error:
                raise self._failure(error) from None
            pending = pending[written or 0 :]
            if not written:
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
            except OSError as error:
                raise self._failure(error) from None

    def _failure(self, error: OSError) -> OSError:
        """Return the error to raise, which for a closed pipe is the same on every system."""
        return BrokenPipeError() if system.is_closed_pipe(error, self._file) else error


class Staging:
    """The files of one run, which wait in temporary files until the `with` block ends.

    If it ends without an error, they are all put in place. The `sends` come first, since they are
    far likelier to fail than the `renames`, and so no new file is left beside an old one.
    """

    def __init__(self) -> None:
        self.files = ExitStack()  # the temporary files, which are removed whatever happens
        self.checks: list[Callable[[], None]] = []  # each raises if nothing may be replaced
        self.sends: list[Callable[[], None]] = []  # uploads, and writes that cannot be taken back
        self.renames: list[Callable[[], None]] = []

    def __enter__(self) -> "Staging":
        return self

    def __exit__(self, error_type: Any, error: Any, traceback: Any) -> None:
        with self.files:
            if error is None:
                for action in (*self.checks, *self.sends, *self.checks, *self.renames):
                    action()


@contextmanager
def opened(
    path: str | None, compression: str | None = None, staging: Staging | None = None
) -> Iterator[Sink]:
    """Open a sink for a path or an address, or for standard output if `path` is None.

    A regular file or an object is replaced only if the block ends without an error, and with
    `staging`, only when that ends too. Failures to write raise `DataError`, except a broken pipe: a
    reader such as `head` may leave early.
    """
    with (
        Staging() if staging is None else nullcontext(staging) as staging,
        _reporting_write_errors(path),
        suppress(BrokenPipeError),
        _open_destination(path, staging) as file,
    ):
        sink = Sink(file, compression)
        yield sink
        sink.finish()


def is_stream(path: str | None) -> bool:
    """Say whether what is written to `path` arrives at once, and so cannot be taken back.

    That holds for standard output (None), and for a device, FIFO or open descriptor, which renaming
    would destroy.
    """
    if path is None or _OPEN_DESCRIPTOR.fullmatch(path):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


def check_writable(path: str) -> None:
    """Raise `DataError` if writing to `path` is certain to fail, so that no work is wasted.

    The caller must have checked the form of an address, with `check_address`.
    """
    with _reporting_write_errors(path):
        if is_address(path):
            from ptopk.write.upload import check_target  # A local query need not load this.

            check_target(path)
            return
        if os.path.isdir(path) or path.endswith(("/", os.sep)):
            raise OSError(errno.EISDIR, "it is a directory")
        if not os.path.exists(path) and not os.path.isdir(os.path.dirname(os.path.realpath(path))):
            raise OSError(errno.ENOENT, "its directory does not exist")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        if not is_stream(path):
            _check_replaceable(os.path.realpath(path))


def discard_unfinished() -> None:
    """Remove all temporary files and folders, for a process that is about to end.

    The lock is never released, so that no thread can make another file afterwards.
    """
    _unfinished_lock.acquire(timeout=_LOCK_SECONDS)
    if _unfinished:
        system.release_files()
    for temporary in list(_unfinished):
        _remove(temporary)


@contextmanager
def _reporting_write_errors(path: str | None) -> Iterator[None]:
    """Turn an `OSError` in the block into a `DataError` that names the destination and a fix."""
    try:
        yield
    except OSError as error:
        name = "standard output" if path is None else printable(path)
        fix = _FIXES.get(error.errno, "check the path")
        if path and is_address(path):  # The store's failures are DataErrors, so this one is local.
            fix += " in TMPDIR, where the result waits until it is whole"
        raise DataError.at(name, f"cannot be written: {error.strerror or error}; {fix}") from None


@contextmanager
def _open_destination(path: str | None, staging: Staging) -> Iterator[BinaryIO]:
    """Open the file that takes the bytes for `path`, and leave it to `staging` to put in place."""
    if path is None:
        if sys.stdout is None:
            raise OSError("it is closed")
        yield sys.stdout.buffer
    elif is_address(path):
        import tempfile

        from ptopk.write.upload import upload

        local_copy = staging.files.enter_context(temporary_file(tempfile.gettempdir(), mode=0o600))
        yield local_copy
        local_copy.flush()
        staging.sends.append(partial(upload, local_copy, path))
    elif is_stream(path):
        with open(path, "ab") as file:
            yield file
    else:
        target = os.path.realpath(path)
        replacement = staging.files.enter_context(temporary_file(os.path.dirname(target)))
        _copy_permissions(target, replacement.name)
        yield replacement
        _sync_and_close(replacement)
        reported = _reporting_write_errors(path)  # As a decorator, it can be used again and again.
        staging.checks.append(partial(reported(system.check_replaceable), target))
        staging.renames.append(partial(reported(os.replace), replacement.name, target))


def _check_replaceable(path: str) -> None:
    """Raise `OSError` unless a new file can be made beside `path` and renamed to it."""
    try:
        with temporary_file(os.path.dirname(path)):
            pass
    except OSError as error:
        cause = f"no file can be made in its folder ({error.strerror})"
        raise OSError(error.errno, cause) from None
    system.check_replaceable(path)


def _sync_and_close(file: BinaryIO) -> None:
    """Close a file once its bytes are on the disk. Otherwise a crash could leave it empty."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot sync.
            raise
    file.close()


@contextmanager
def temporary_file(folder: str, mode: int = 0o666) -> Iterator[BinaryIO]:
    """Open a new file in `folder`, which is removed when the block ends.

    If a signal ends the command first, `discard_unfinished` removes it.
    """
    with _temporary_path(folder) as path:
        with _unfinished_lock:
            file = open(path, "xb", opener=partial(os.open, mode=mode))  # noqa: SIM115
        try:
            yield file
        finally:
            with suppress(OSError):  # Bytes that could not be flushed are of no use any more.
                file.close()


@contextmanager
def temporary_folder(parent: str) -> Iterator[str]:
    """Make a private folder in `parent`, which is removed with its files like a temporary file."""
    with _temporary_path(parent) as path:
        with _unfinished_lock:
            os.mkdir(path, mode=0o700)
        yield path


@contextmanager
def _temporary_path(folder: str) -> Iterator[str]:
    """Yield an unused path in `folder`, and remove what is there when the block ends."""
    # The name is hidden, so that a query that reads this folder never takes the file for input.
    path = os.path.join(folder, f".ptopk-{os.urandom(6).hex()}.tmp")
    try:
        with _unfinished_lock:
            _unfinished.add(path)
        yield path
    finally:
        with _unfinished_lock:
            _unfinished.discard(path)
            _remove(path)


def _remove(path: str) -> None:
    """Remove a file or a whole folder, as far as that is possible."""
    if os.path.isdir(path):
        shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        os.unlink(path)


def _copy_permissions(path: str, temporary: str) -> None:
    """Give `temporary` the group, owner and mode of the file at `path`, as far as is allowed."""
    with suppress(FileNotFoundError):
        system.copy_owner(old := os.stat(path), temporary)
        with suppress(PermissionError):
            os.chmod(temporary, stat.S_IMODE(old.st_mode))
