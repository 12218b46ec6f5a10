"""Uploading a finished file to an object store, so that no one ever sees a partial object.

Arrow has no way to abandon an upload: a stream commits what it has when it is closed, and it is
closed when it is freed. So the file is written on a thread that Ctrl-C does not interrupt, and a
stream that has failed is never freed. A signal ends the command without freeing anything.
"""

import ctypes
import os
from contextlib import suppress
from functools import partial
from typing import BinaryIO

from pyarrow.fs import FileSystem, FileType

from ptopk.errors import DataError, printable
from ptopk.read.sources.address import Address
from ptopk.read.sources.remote_storage import RemoteStorage
from ptopk.read.sources.store import resolve, store_errors
from ptopk.util.parallel import ordered_map

# How much of a file is on its way at a time. Arrow sends it in parts of 10 MiB, all at once.
_CHUNK_BYTES = 80 << 20


def check_target(address: str) -> None:
    """Raise `DataError` if the address is a folder, or its store or bucket cannot be reached."""
    with store_errors(address):
        if not Address.of(address).key or address.endswith("/") or _is_folder(address):
            problem = "cannot be written: it is a folder; add a file name"
            raise DataError.at(printable(address), problem)


def upload(file: BinaryIO, address: str) -> None:
    """Upload the contents of an open local file as the object at `address`."""
    with store_errors(address), open(file.name, "rb") as contents:
        file_system, path = resolve(address, for_upload=True)
        put = _put if file_system.type_name == "s3" else _put_and_rename
        # This runs the upload on another thread, where Ctrl-C does not interrupt it.
        list(ordered_map(partial(put, file_system, path), [contents], 1))


def _is_folder(address: str) -> bool:
    """Say whether an object at this address would hide a folder of the same name."""
    file_system, path = resolve(address)
    with suppress(OSError):  # Credentials may allow writing alone.
        info = file_system.get_file_info(path)
        may_be_marker = info.size == 0  # Some writers mark a folder with an empty object.
        return info.type == FileType.Directory or (
            may_be_marker and RemoteStorage().is_folder(address)
        )
    return False


def _put(file_system: FileSystem, path: str, contents: BinaryIO) -> None:
    """Write `contents` to `path`, and close the stream only if all of it has arrived.

    S3 shows a multipart upload only once it has been completed, which closing does.
    """
    stream = file_system.open_output_stream(path, compression=None)
    try:
        while chunk := contents.read(_CHUNK_BYTES):
            stream.write(chunk)
            stream.flush()  # This waits for every part, and raises if one has failed.
    except BaseException:
        # Freeing the stream would commit the partial upload, so a reference is leaked on purpose.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
        raise
    stream.close()


def _put_and_rename(file_system: FileSystem, path: str, contents: BinaryIO) -> None:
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
