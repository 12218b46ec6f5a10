"""The storage of this machine."""

import glob
import os
import re
from contextlib import AbstractContextManager

from ptopk.errors import printable
from ptopk.read.sources.source import Source, checked_io
from ptopk.read.sources.storage import Entry, Storage, is_glob
from ptopk.read.sources.stream import Input, LocalInput
from ptopk.read.sources.version import Version

_OWN_DESCRIPTOR = re.compile(r"/dev/fd$|/proc/\d+/(task/\d+/)?fd$")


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

    def version(self, path: str) -> Version:
        return Version.with_checksum(path)

    def has_version(self, path: str, version: Version) -> bool:
        return version.holds_at(path)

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
