"""Reading an object of a store, as a stream or at random.

Each request may meet another version of the object, and Arrow cannot ask for a particular one. So
the object's version is compared when it is closed, and until then nothing that was read counts.
"""

from collections.abc import Generator, Iterator
from contextlib import contextmanager

import pyarrow as pa

from ptopk.errors import StoreError
from ptopk.read.sources.random_access import RandomAccess
from ptopk.read.sources.source import Source, file_changed, missing_from_table
from ptopk.read.sources.store import (
    is_failed_request,
    read_range,
    resolve,
    store_error,
    store_errors,
)
from ptopk.read.sources.stream import Input
from ptopk.read.sources.version import Version
from ptopk.util.parallel import ordered_map

_WHOLE_BYTES = 1 << 20  # up to this size, one request for the whole object is the quickest
# The first request for a larger object gets enough to tell its format, and usually its header.
_FIRST_BYTES = 1 << 16
_CHUNK_BYTES = 1 << 23
_CHUNKS_AT_ONCE = 4


def open_object(address: str) -> tuple[pa.NativeFile, Version]:
    """Open an object, and return a handle that threads may share and its current version."""
    file_system, path = resolve(address)
    handle = file_system.open_input_file(path)
    headers = handle.metadata()
    modified = headers.get("Last-Modified") or file_system.get_file_info(path).mtime_ns
    return handle, Version(handle.size(), (headers.get("ETag", b""), modified))


def object_has_version(address: str, version: Version) -> bool:
    """Say whether an object still exists, and is still this version."""
    try:
        return open_object(address)[1] == version
    except FileNotFoundError:
        return False


class RemoteInput(Input):
    """An object of a store, read as a stream whose chunks are fetched ahead in parallel."""

    def __init__(self, source: Source) -> None:
        self._source, self._address = source, str(source.path)
        with store_errors(self._address):
            try:
                self.handle, self.version = open_object(self._address)
            except FileNotFoundError:
                if source.table:
                    raise missing_from_table(source.name) from None
                raise
        self._chunks, self._is_closed, self._is_unreachable = self._all_chunks(), False, False
        super().__init__(self._next_chunk, lambda: False)

    def random_access(self) -> RandomAccess:
        if self.version.size > _WHOLE_BYTES:
            return _RemoteAccess(self)
        return RandomAccess(self._source.name, pa.py_buffer(self.read(self.version.size)))

    def close(self) -> None:
        """Raise an error if the object is no longer the version that was opened."""
        if self._is_closed or self._is_unreachable:
            return
        self._is_closed = True
        with store_errors(self._address):
            if not object_has_version(self._address, self.version):
                raise file_changed(self._source.name) from None

    def failure(self, error: Exception) -> StoreError:
        """Return the error for a failed request.

        After a network failure, `close` skips its check, so that it does not wait for the store
        again.
        """
        self._is_unreachable |= "NETWORK_CONNECTION" in str(error)
        return store_error(self._address, error)

    def _next_chunk(self, size: int) -> bytes:
        chunk = next(self._chunks, b"")
        self.consumed += len(chunk)
        return chunk

    def _all_chunks(self) -> Generator[bytes, None, None]:
        """Yield the object's bytes in chunks, in order.

        Fetching ahead starts only after the first chunk, which may be all that a reader wants.
        """
        size = self.version.size
        first = size if size <= _WHOLE_BYTES else _FIRST_BYTES
        yield self._fetch(0, first)
        starts = range(first, size, _CHUNK_BYTES)
        yield from ordered_map(
            lambda start: self._fetch(start, min(_CHUNK_BYTES, size - start)),
            starts,
            min(len(starts), _CHUNKS_AT_ONCE),
        )

    def _fetch(self, start: int, size: int) -> bytes:
        """Return exactly `size` bytes from the offset `start`, or raise an error."""
        try:
            data = read_range(self.handle, start, size)
        except (OSError, pa.ArrowException) as error:
            raise self.failure(error) from None
        if len(data) < size:
            raise file_changed(self._source.name)
        return data


class _RemoteAccess(RandomAccess):
    """Random access to a large object. Its version is checked when its `RemoteInput` is closed."""

    has_cheap_reads, buffer_bytes = False, 1 << 23

    def __init__(self, stored: RemoteInput) -> None:
        self._input = stored

    @contextmanager
    def reading(self, handle: pa.NativeFile | None = None) -> Iterator[pa.NativeFile]:
        try:
            yield self._input.handle
        except (OSError, pa.ArrowException) as error:
            if not is_failed_request(error):  # Arrow raises the same classes for damaged data.
                raise
            raise self._input.failure(error) from None
