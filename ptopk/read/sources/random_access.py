"""Reading a file in any order, as Parquet and Arrow files are read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa

from ptopk.read.sources.fingerprint import Stamp
from ptopk.read.sources.source import file_changed


class RandomAccess:
    """A file that is read in any order, and must stay the version that was first opened."""

    is_remote = False  # each read is a request, so a few large ones are best

    def __init__(self, name: str, file: str | pa.Buffer) -> None:
        self._name, self._file = name, file
        self.stamp: Stamp | None = None

    def _open(self) -> pa.NativeFile:
        if not isinstance(self._file, str):
            return pa.BufferReader(self._file)
        try:
            self.stamp = self.stamp or Stamp.of(self._file)
            handle = pa.OSFile(os.fsencode(self._file))  # a name need not be valid UTF-8
        except FileNotFoundError:
            raise file_changed(self._name) from None
        self._check(handle)
        return handle

    @contextmanager
    def reading(self, handle: pa.NativeFile | None = None) -> Iterator[pa.NativeFile]:
        """A handle, new unless given. What it gave counts only if the file has stayed the same."""
        handle = self._open() if handle is None else handle
        try:
            yield handle
        except Exception:
            self._check(handle)  # a change looks like damage
            raise
        self._check(handle)

    def checked(
        self, handle: pa.NativeFile, batches: Iterator[pa.RecordBatch]
    ) -> Iterator[pa.RecordBatch]:
        while True:
            with self.reading(handle):
                batch = next(batches, None)
            if batch is None:
                return
            yield batch

    def _check(self, handle: pa.NativeFile) -> None:
        if not isinstance(self._file, str):
            return
        try:
            opened = handle.fileno()
        except AttributeError:  # pyarrow 21 cannot tell, so there the name must keep its file
            opened = self._file
        with suppress(FileNotFoundError):
            if Stamp.of(opened) == self.stamp:
                return
        raise file_changed(self._name) from None
