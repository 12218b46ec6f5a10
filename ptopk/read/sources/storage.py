"""The `Storage` interface, through which ptopk lists and opens all files."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import NamedTuple

from ptopk.read.sources.source import Source
from ptopk.read.sources.stream import Input
from ptopk.read.sources.version import Version

# A directory with one of these folders is a table in that format, whose log says which files count.
TABLE_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata": "Iceberg"}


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
    def version(self, path: str) -> Version:
        """Return the version that a file has now."""

    @abstractmethod
    def has_version(self, path: str, version: Version) -> bool:
        """Say whether a file still has the bytes of a version that this storage gave earlier."""

    @abstractmethod
    def is_shared(self, path: str) -> bool:
        """Say whether another process would open the same file by this path."""


def is_glob(path: str) -> bool:
    return bool(set("*?[") & set(path))
