"""The `Storage` interface, through which ptopk lists and opens all files, and its local form."""

import glob
import os
import re
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import NamedTuple

from ptopk.errors import printable
from ptopk.read.sources.address import check_address, is_address
from ptopk.read.sources.fingerprint import Stamp
from ptopk.read.sources.source import Source, checked_io
from ptopk.read.sources.stream import Input, LocalInput

# A directory with one of these folders is a table in that format, whose log says which files count.
TABLE_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata": "Iceberg"}
_OWN_DESCRIPTOR = re.compile(r"/dev/fd$|/proc/\d+/(task/\d+/)?fd$")


class Entry(NamedTuple):
    """A file or a folder."""

    path: str
    is_folder: bool


class Storage(ABC):
    """Lists files and opens them. One instance may remember what it has listed."""

    @abstractmethod
    def errors(self, path: str) -> AbstractContextManager[None]:
        """Return a context that turns a failure of the other methods into an error about `path`."""

    @abstractmethod
    def entries(self, argument: str) -> list[Entry]:
        """Return what a path names, or what a glob matches. Only a glob may give an empty list."""

    @abstractmethod
    def children(self, folder: str) -> list[Entry]:
        """Return the files and folders that lie directly in a folder."""

    @abstractmethod
    def is_folder(self, path: str) -> bool:
        """Say whether there is a folder at this path that may be listed."""

    @abstractmethod
    def ancestors(self, entry: Entry) -> list[str]:
        """Return the paths of the folders that contain an entry, innermost first."""

    @abstractmethod
    def identity(self, path: str) -> object:
        """Return a value that is equal for all the names of one file or folder."""

    @abstractmethod
    def source(self, number: int, path: str) -> Source:
        """Return a numbered source for a file, by which any thread or worker can open it."""

    @abstractmethod
    def open(self, source: Source) -> Input:
        """Open a source as a stream, which may also offer reading at random."""

    @abstractmethod
    def stamp(self, path: str) -> Stamp:
        """Return the size and the version that a file has now."""

    @abstractmethod
    def is_shared(self, path: str) -> bool:
        """Say whether another process would open the same file by this path."""


def storage_of(path: str | None) -> Storage:
    """Return a new storage for a path or an address. None stands for standard input."""
    check_address(path or "")
    if path is None or not is_address(path):
        return LocalStorage()
    from ptopk.read.sources.remote_storage import RemoteStorage  # Local queries skip this import.

    return RemoteStorage()


def open_input(source: Source) -> Input:
    """Open a source wherever it is. The caller closes it."""
    return storage_of(source.path).open(source)


def is_glob(path: str) -> bool:
    return bool(set("*?[") & set(path))


class LocalStorage(Storage):
    """This machine's files, pipes and devices."""

    def errors(self, path: str) -> AbstractContextManager[None]:
        return checked_io(printable(path))

    def entries(self, argument: str) -> list[Entry]:
        is_pattern = is_glob(argument) and not os.path.lexists(argument)
        paths = glob.glob(argument, recursive=True) if is_pattern else [argument]
        return [Entry(path, os.path.isdir(path)) for path in paths]

    def children(self, folder: str) -> list[Entry]:
        with os.scandir(folder) as entries:
            return [Entry(entry.path, entry.is_dir()) for entry in entries]

    def is_folder(self, path: str) -> bool:
        return os.path.isdir(path) and os.access(path, os.R_OK)

    def ancestors(self, entry: Entry) -> list[str]:
        path, is_folder = entry
        around = os.path.join(path, os.pardir) if is_folder else os.path.dirname(path)
        folders = [os.path.realpath(around)]
        while (parent := os.path.dirname(folders[-1])) != folders[-1]:
            folders.append(parent)
        return folders

    def identity(self, path: str) -> object:
        if os.path.isfile(path) and (status := os.stat(path)).st_ino:
            return status.st_dev, status.st_ino
        return os.path.realpath(path) if os.path.isdir(path) else object()

    def source(self, number: int, path: str) -> Source:
        # Unlike `os.path.abspath`, this keeps `..`, which after a link leads somewhere else.
        absolute = path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
        return Source(number, printable(path), absolute)

    def open(self, source: Source) -> Input:
        return LocalInput(source)

    def stamp(self, path: str) -> Stamp:
        return Stamp.of(path)

    def is_shared(self, path: str) -> bool:
        """Say whether another process would open the same file by this path.

        It would not for a pipe or a device. Nor would it for a name such as /dev/stdin, which means
        another file in each process, even if it leads to a regular file here.
        """
        if os.path.exists(path) and not os.path.isfile(path):
            return False
        while not _OWN_DESCRIPTOR.match(os.path.realpath(os.path.dirname(path))):
            if not os.path.islink(path) or not os.path.exists(path):
                return True
            path = os.path.join(os.path.dirname(path), os.readlink(path))
        return False
