"""Uploading a finished file to an object store, so that no one ever sees a partial object.

Arrow has no way to abandon an upload: a stream commits what it has when it is closed, and it is
closed when it is freed. So the whole file is written in one call, on a thread that Ctrl-C does not
interrupt, and a stream that has failed is never freed. A signal ends the command without freeing
anything.
"""

import ctypes
import mmap
import os
from contextlib import suppress
from typing import BinaryIO

import pyarrow as pa
from pyarrow.fs import FileSystem

from ptopk.errors import DataError, printable
from ptopk.read.sources.address import Address
from ptopk.read.sources.store import resolve, store_errors
from ptopk.util.parallel import ordered_map


def check_target(address: str) -> None:
    """Raise `DataError` if the address is a folder, or its store or bucket cannot be reached."""
    if not Address.of(address).key or address.endswith("/"):
        raise DataError.at(printable(address), "cannot be written: it is a folder; add a file name")
    with store_errors(address):
        resolve(address)


def upload(file: BinaryIO, address: str) -> None:
    """Upload the contents of an open local file as the object at `address`."""
    has_bytes = os.fstat(file.fileno()).st_size > 0
    contents = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if has_bytes else b""
    with store_errors(address):
        file_system, path = resolve(address)
        put = _put if file_system.type_name == "s3" else _put_and_rename
        # This runs the upload on another thread, where Ctrl-C does not interrupt it.
        list(ordered_map(lambda data: put(file_system, path, data), [pa.py_buffer(contents)], 1))


def _put(file_system: FileSystem, path: str, contents: pa.Buffer) -> None:
    """Write `contents` to `path`, and close the stream only if all of it has arrived.

    S3 shows a multipart upload only once it has been completed, which closing does.
    """
    stream = file_system.open_output_stream(path, compression=None)
    try:
        stream.write(contents)
        stream.flush()  # This waits for every part, and raises if one has failed.
    except BaseException:
        # Freeing the stream would commit the partial upload, so a reference is leaked on purpose.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
        raise
    stream.close()


def _put_and_rename(file_system: FileSystem, path: str, contents: pa.Buffer) -> None:
    """Write `contents` under a temporary name, and then move that to `path`.

    File systems other than S3 may show a file while it is being written.
    """
    temporary = f"{path.rpartition('/')[0]}/.ptopk-{os.urandom(6).hex()}.tmp"
    try:
        _put(file_system, temporary, contents)
        file_system.move(temporary, path)
    except BaseException:
        with suppress(OSError):
            file_system.delete_file(temporary)
        raise
