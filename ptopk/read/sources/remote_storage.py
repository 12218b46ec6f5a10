"""Listing an object store, whose folders are the prefixes that end in a slash.

A request takes tens of milliseconds. So answers are remembered, a prefix is listed whole, and
questions that do not depend on each other are asked at once.
"""

import errno
import fnmatch
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import TypeVar

from pyarrow import ArrowInvalid
from pyarrow.fs import FileInfo, FileSelector, FileType

from ptopk.errors import printable
from ptopk.read.sources.address import GCS_SCHEMES, Address
from ptopk.read.sources.remote_input import RemoteInput, object_has_version, open_object
from ptopk.read.sources.source import MOST_REQUESTS, Source
from ptopk.read.sources.storage import TABLE_LOGS, Entry, Storage, is_glob
from ptopk.read.sources.store import is_refusal, resolve, store_errors
from ptopk.read.sources.stream import Input
from ptopk.read.sources.version import Version
from ptopk.util.parallel import ordered_map

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class RemoteStorage(Storage):
    """The objects of a store such as S3. It remembers every listing that it has fetched."""

    def __init__(self) -> None:
        self._children: dict[str, list[Entry]] = {}
        self._is_folder: dict[str, bool] = {}
        self._sizes: dict[str, int] = {}

    def errors(self, path: str) -> AbstractContextManager[None]:
        return store_errors(path)

    def entries(self, argument: str) -> list[Entry]:
        path = argument.rstrip("/")
        try:
            info = self._info_with_logs_around(path)
        except OSError as error:
            # Credentials that cover only a prefix may list it, but not ask what its name is. Nor
            # may Windows be asked about a name with a wildcard.
            may_list = is_refusal(error) or error.errno == errno.EINVAL
            if may_list and (found := self._listed_entries(path)):
                return found
            raise
        if info.type == FileType.File:
            self._sizes[path] = info.size
            # Some writers mark a folder with an empty object of its name.
            if info.size and path == argument:
                return [Entry(path, False)]
        elif info.type == FileType.NotFound and is_glob(Address.of(path).key):
            return self._matches(path)
        if info.type != FileType.NotFound and self._list(path, recursive=True):
            return [Entry(path, True)]
        if info.type == FileType.NotFound:
            raise FileNotFoundError(argument)
        return [Entry(path, info.type == FileType.Directory)]

    def children(self, folder: str) -> list[Entry]:
        return self._children[folder] if folder in self._children else self._list(folder)

    def is_folder(self, path: str) -> bool:
        parent = path.rpartition("/")[0]
        if path in self._children or parent in self._children:
            return self._is_folder.get(path, False)
        if path not in self._is_folder:
            self._is_folder[path] = False
            # The credentials may cover only some prefixes, and Arrow refuses some keys.
            with suppress(OSError, ArrowInvalid):
                self._is_folder[path] = bool(self._list(path))
        return self._is_folder[path]

    def ancestors(self, entry: Entry) -> list[str]:
        _, bucket, key = Address.of(entry.path)
        depth = len(list(filter(None, key.split("/")))) - (not bucket)  # `file://` is no folder
        return [entry.path.rsplit("/", up)[0] for up in range(1, depth + 1)]

    def identity(self, path: str) -> object:
        return Address.of(path)

    def source(self, number: int, path: str) -> Source:
        if path not in self._sizes:  # Only a table's log has named it, so it may be gone.
            self._sizes[path] = self._info(path).size or 0
        return Source(number, printable(path), path, object_size=self._sizes[path])

    def open(self, source: Source) -> Input:
        return RemoteInput(source)

    def version(self, path: str) -> Version:
        return open_object(path)[1]

    def has_version(self, path: str, version: Version) -> bool:
        return object_has_version(path, version)

    def is_shared(self, path: str) -> bool:
        return True

    def _listed_entries(self, path: str) -> list[Entry]:
        """Return the `entries` of a glob or a folder, as far as listings alone can show them."""
        if is_glob(Address.of(path).key):
            return self._matches(path)
        return [Entry(path, True)] if self._list(path, recursive=True) else []

    def _info(self, address: str) -> FileInfo:
        file_system, path = resolve(address)
        return file_system.get_file_info(path)

    def _info_with_logs_around(self, address: str) -> FileInfo:
        """Return the `FileInfo` of an address, and look for table logs in the folders above it.

        The listing will ask about those logs next, so they are requested at the same time and
        remembered.
        """
        resolve(address)  # Connecting first lets the threads share one client.
        folders = self.ancestors(Entry(address, False))
        logs = [f"{up}/{log}" for up in folders for log in TABLE_LOGS if not is_glob(up)]
        questions = [partial(self._info, address), *(partial(self.is_folder, log) for log in logs)]
        return _in_parallel(lambda question: question(), questions)[0]

    def _list(self, folder: str, recursive: bool = False) -> list[Entry]:
        """List a folder, remember all that the listing shows, and return the folder's children."""
        file_system, path = resolve(folder)
        # In Google's store, only a recursive listing shows the folders that have no marker object.
        recursive |= Address.of(folder).scheme in GCS_SCHEMES
        selector = FileSelector(path, allow_not_found=True, recursive=recursive)
        children: dict[str, dict[Entry, None]] = defaultdict(dict, {folder: {}})
        for info in file_system.get_file_info(selector):
            rest = info.path[len(path.rstrip("/")) :]
            # A key with two slashes in a row is listed as if it had one, but under its true
            # address. Arrow cannot open that, so it is an error if it is among the files to read.
            names, parent = list(filter(None, rest.split("/"))), folder
            if not names and not recursive:  # Such keys lie in this folder, unseen.
                return self._list(folder, recursive=True)
            for depth, name in enumerate(names, 1):
                is_folder = depth < len(names) or not info.is_file
                child = Entry(f"{parent}/{name}" if is_folder else folder + rest, is_folder)
                children[parent][child], parent = None, child.path
                if child.is_folder:
                    self._is_folder[child.path] = True
                else:
                    self._sizes[child.path] = info.size
            if recursive and not info.is_file:
                children.setdefault(parent, {})
        for parent, entries in children.items():
            self._children[parent] = [entry for entry in entries if not self._is_marker(entry)]
        return self._children[folder]

    def _is_marker(self, entry: Entry) -> bool:
        """Say whether an entry is an empty object that only stands for the folder of its name."""
        is_empty_file = not entry.is_folder and not self._sizes[entry.path]
        return is_empty_file and self._is_folder.get(entry.path, False)

    def _matches(self, pattern: str) -> list[Entry]:
        """Return the entries that match a glob.

        It is matched one name at a time, so that only the folders on its way are listed.
        """
        names = Address.of(pattern).key.split("/")
        fixed = next(depth for depth, name in enumerate(names) if is_glob(name))
        matched = [Entry(pattern.rsplit("/", len(names) - fixed)[0], True)]
        for name in names[fixed:]:
            folders = [entry.path for entry in matched if entry.is_folder]
            if name == "**":
                _in_parallel(lambda folder: self._list(folder, recursive=True), folders)
                matched = [entry for folder in folders for entry in self._folder_tree(folder)]
            else:
                listed = (
                    entry for listing in _in_parallel(self.children, folders) for entry in listing
                )
                matched = [
                    e for e in listed if fnmatch.fnmatchcase(e.path.rpartition("/")[2], name)
                ]
        return matched

    def _folder_tree(self, folder: str) -> list[Entry]:
        """Return a folder and all the folders at any depth in it."""
        inner = [entry.path for entry in self.children(folder) if entry.is_folder]
        return [
            Entry(folder, True),
            *(entry for path in inner for entry in self._folder_tree(path)),
        ]


def _in_parallel(ask: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """Return `ask(item)` for each item, in order, making the requests in parallel."""
    return list(ordered_map(ask, items, min(len(items), MOST_REQUESTS) if len(items) > 1 else 0))
