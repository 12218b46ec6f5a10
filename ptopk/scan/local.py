"""Sharing the sources among this machine's threads."""

from collections.abc import Iterator, Sequence
from contextlib import closing

from ptopk.read.formats.pieces import Reader
from ptopk.read.sources.concurrency import waiting_threads
from ptopk.read.sources.source import Source
from ptopk.report import Advance, Report
from ptopk.scan.collector import PartialScan
from ptopk.scan.plan import Plan
from ptopk.scan.source_scan import SourceScan
from ptopk.util.parallel import cores, ordered_map

# A bundle is a run of small files that are scanned as one source, to save the cost of each.
_SMALL_FILE_BYTES = 1 << 18  # the largest file that joins a bundle
_BUNDLE_BYTES = 1 << 21  # the most bytes in a bundle
LEAST_BUNDLE = 4  # fewer files than this are scanned one by one

# Sources with their sizes in bytes. The size is None for one that is not a regular file.
SizedSources = Sequence[tuple[Source, int | None]]


def scan_sources(first: Reader, sources: list[Source], plan: Plan, report: Report) -> PartialScan:
    """Scan all sources on this machine, and merge them. `first` is `sources[0]`, already open."""
    sizes = [source.size for source in sources]
    with report.progress("reading", None if None in sizes else sum(filter(None, sizes))) as advance:
        return _scan_all(first, list(zip(sources, sizes, strict=True))[1:], plan, advance)


def _scan_all(first: Reader, others: SizedSources, plan: Plan, advance: Advance) -> PartialScan:
    """Scan `first` and the `others`, and merge their scans in input order.

    With few files, the threads share each file's pieces. With many, each takes whole files.
    """
    threads = _threads([first.source, *(source for source, _ in others)])
    if not others:
        return SourceScan(first, plan, advance=advance).run(threads, is_whole_input=True)
    total = plan.empty_scan()

    def scan_one(source: Reader | Source, head: bool) -> PartialScan:
        reader = source if isinstance(source, Reader) else plan.open(source)
        with closing(reader):
            task = SourceScan(reader, plan, head, lambda: total.collector.cutoff, advance)
            return task.run(threads if len(others) < 2 * cores() else 0)

    def scan_task(task: Reader | SizedSources) -> list[PartialScan]:
        head = total.read < plan.head_rows
        if isinstance(task, Reader):
            return [scan_one(task, head)]
        sources = [source for source, _ in task]
        if len(sources) >= LEAST_BUNDLE:
            from ptopk.scan.small_files import scan_as_one

            if partial := scan_as_one(sources, plan, head, lambda: total.collector.cutoff):
                advance(sum(size or 0 for _, size in task))
                return [partial]
        return [scan_one(source, head) for source in sources]

    tasks: list[Reader | SizedSources] = [first, *bundles(others, plan)]
    with closing(ordered_map(scan_task, tasks, threads)) as outcomes:
        for partials in outcomes:
            for partial in partials:
                total.merge(partial)
    return total


def _threads(sources: list[Source]) -> int:
    """Return how many threads should read these sources."""
    return waiting_threads(sources) or cores()


def bundles(sources: SizedSources, plan: Plan) -> Iterator[SizedSources]:
    """Split the sources, in order, into runs of small local files and single other sources."""
    start, room = 0, 0
    for number, (source, size) in enumerate(sources):
        may_bundle = plan.kind.bundles_small_files and source.is_local
        if size is None or size > _SMALL_FILE_BYTES or not may_bundle:
            size = 2 * _BUNDLE_BYTES  # so that it shares a bundle with no other source
        if number and size > room:
            yield sources[start:number]
            start = number
        room = (_BUNDLE_BYTES if number == start else room) - size
    yield sources[start:]
