"""Waiting for many sources at once, which pays where each access is a request to a store."""

from collections.abc import Sequence

from ptopk.read.sources.access import has_its_version
from ptopk.read.sources.source import MOST_REQUESTS, Source, file_changed
from ptopk.util.parallel import MOST_THREADS, cores, ordered_map

_SMALL_OBJECT_BYTES = 1 << 23  # objects up to this size may be held by many threads at once


def waiting_threads(sources: Sequence[Source]) -> int:
    """Return how many threads are worth starting to wait for these sources: 0 if all are local."""
    sizes = [source.object_size for source in sources if source.object_size is not None]
    if not sizes:
        return 0
    are_small = max(sizes) <= _SMALL_OBJECT_BYTES and len(sizes) == len(sources)
    return MOST_REQUESTS if are_small and len(sizes) > 2 * cores() else MOST_THREADS


def check_versions(sources: Sequence[Source]) -> None:
    """Raise an error if a source no longer has the version that it is tied to."""
    verdicts = ordered_map(has_its_version, sources, waiting_threads(sources))
    for source, is_same in zip(sources, list(verdicts), strict=True):
        if not is_same:
            raise file_changed(source.name)
