"""Reaching a source, whichever storage it is in."""

from ptopk.read.sources.address import check_address, is_address
from ptopk.read.sources.local_storage import LocalStorage
from ptopk.read.sources.source import Source
from ptopk.read.sources.storage import Storage
from ptopk.read.sources.stream import Input


def storage_of(path: str | None) -> Storage:
    """Return a new storage for a path or an address. None stands for standard input."""
    check_address(path or "")
    if path is None or not is_address(path):
        return LocalStorage()
    from ptopk.read.sources.remote_storage import RemoteStorage  # Local queries skip this import.

    return RemoteStorage()


def open_input(source: Source) -> Input:
    """Open a source as a stream of its stored bytes. The caller closes it."""
    return storage_of(source.path).open(source)


def with_version(source: Source) -> Source:
    """Return the source of a file or an object, tied to the version that it has now."""
    storage = storage_of(source.path)
    with storage.errors(source.name):
        return source._replace(version=storage.version(str(source.path)))


def has_its_version(source: Source) -> bool:
    """Say whether a source still has the version that it is tied to, if it is tied to one."""
    storage = storage_of(source.path)
    with storage.errors(source.name):
        return source.version is None or storage.has_version(str(source.path), source.version)
