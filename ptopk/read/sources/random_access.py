"""Reading a file in any order, as Parquet and Arrow files are read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa

from ptopk.read.sources.source import file_changed
from ptopk.read.sources.version import Version


class RandomAccess:
    """A file that is read in any order, and must stay the version that was first opened."""

    has_cheap_reads = True  # If not, each read is a request, and a few large ones are best.
    buffer_bytes = 1 << 20  # the size of buffer that suits a long run of reads

    def __init__(self, name: str, file: str | pa.Buffer) -> None:
        """Take the name to show in errors, and the file's path or its bytes in memory."""
        self._name, self._file = name, file
        self.version: Version | None = None

    def _open(self) -> pa.NativeFile:
        if not isinstance(self._file, str):
            return pa.BufferReader(self._file)
        try:
            self.version = self.version or Version.of(self._file)
            handle = pa.OSFile(os.fsencode(self._file))  # A name need not be valid UTF-8.
        except FileNotFoundError:
            raise file_changed(self._name) from None
        self._check(handle)
        return handle

    @contextmanager
    def reading(self, handle: pa.NativeFile | None = None) -> Iterator[pa.NativeFile]:
        """Give a handle to read from, and raise an error afterwards if the file has changed.

        A new handle is opened unless one is given.
        """
        handle = self._open() if handle is None else handle
        try:
            yield handle
        except Exception:
            self._check(handle)  # A changed file looks damaged, so report the change instead.
            raise
        self._check(handle)

    def checked(
        self, handle: pa.NativeFile, batches: Iterator[pa.RecordBatch]
    ) -> Iterator[pa.RecordBatch]:
        """Yield the batches that are read from `handle`, checking after each for a changed file."""
        while True:
            with self.reading(handle):
                batch = next(batches, None)
            if batch is None:
                return
            yield batch

    def _check(self, handle: pa.NativeFile) -> None:
        """Raise an error if the file is no longer the version that was first opened."""
        if not isinstance(self._file, str):
            return
        try:
            opened = handle.fileno()
        except AttributeError:  # pyarrow 21 gives no descriptor, so the path is checked instead.
            opened = self._file
        with suppress(FileNotFoundError):
            if Version.of(opened) == self.version:
                return
        raise file_changed(self._name) from None
