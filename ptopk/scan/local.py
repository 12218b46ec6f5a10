"""Sharing the sources among this machine's threads."""

from collections.abc import Iterator, Sequence
from contextlib import closing

from ptopk.read.formats.pieces import Reader
from ptopk.read.sources.source import MOST_REQUESTS, Source
from ptopk.report import Advance, Report
from ptopk.scan.collector import PartialScan
from ptopk.scan.plan import Plan
from ptopk.scan.source_scan import SourceScan
from ptopk.util.parallel import MOST_THREADS, cores, ordered_map

_SMALL_FILE_BYTES = 1 << 18
_BUNDLE_BYTES = 1 << 21
_LEAST_BUNDLE = 4  # files
_SMALL_OBJECT_BYTES = 1 << 23  # many threads may each hold one of this size

Sized = Sequence[tuple[Source, int | None]]  # with the bytes of each regular file


def scan_sources(first: Reader, sources: list[Source], plan: Plan, report: Report) -> PartialScan:
    """`first` is the first of the sources, which is open already."""
    sizes = [source.size for source in sources]
    with report.progress("reading", None if None in sizes else sum(filter(None, sizes))) as advance:
        return _scan_all(first, list(zip(sources, sizes, strict=True))[1:], plan, advance)


def _scan_all(first: Reader, others: Sized, plan: Plan, advance: Advance) -> PartialScan:
    """With few files the threads share each one's pieces. With many, each takes whole files."""
    threads = _threads([first.source, *(source for source, _ in others)])
    if not others:
        return SourceScan(first, plan, advance=advance).run(threads)
    total = plan.empty_scan()

    def scan_one(source: Reader | Source, head: bool) -> PartialScan:
        reader = source if isinstance(source, Reader) else plan.open(source)
        with closing(reader):
            task = SourceScan(reader, plan, head, lambda: total.collector.cutoff, advance)
            return task.run(threads if len(others) < 2 * cores() else 0)

    def scan_some(task: Reader | Sized) -> list[PartialScan]:
        head = total.read < plan.head_rows
        if isinstance(task, Reader):
            return [scan_one(task, head)]
        sources = [source for source, _ in task]
        if len(sources) >= _LEAST_BUNDLE:
            from ptopk.scan.small_files import scan_as_one

            if partial := scan_as_one(sources, plan, head, lambda: total.collector.cutoff):
                advance(sum(size or 0 for _, size in task))
                return [partial]
        return [scan_one(source, head) for source in sources]

    tasks: list[Reader | Sized] = [first, *_bundles(others, plan)]
    with closing(ordered_map(scan_some, tasks, threads)) as outcomes:
        for partials in outcomes:
            for partial in partials:
                total.merge(partial)
    return total


def _threads(sources: list[Source]) -> int:
    """A thread that reads from an object store mostly waits, so more are worth starting there."""
    sizes = [source.object_size or 0 for source in sources if source.is_remote]
    if not sizes:
        return cores()
    are_small = max(sizes) <= _SMALL_OBJECT_BYTES and len(sizes) == len(sources)
    return MOST_REQUESTS if are_small and len(sizes) > 2 * cores() else MOST_THREADS


def _bundles(sources: Sized, plan: Plan) -> Iterator[Sized]:
    """Runs of small files, and every other source on its own."""
    start, room = 0, 0
    for number, (source, size) in enumerate(sources):
        may_bundle = plan.kind.bundles_small_files and not source.is_remote
        if size is None or size > _SMALL_FILE_BYTES or not may_bundle:
            size = 2 * _BUNDLE_BYTES
        if number and size > room:
            yield sources[start:number]
            start = number
        room = (_BUNDLE_BYTES if number == start else room) - size
    yield sources[start:]
