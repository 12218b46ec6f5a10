"""The scan on a Dask cluster: a task for each file or run of row groups, merged in a tree."""

import pickle
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from ptopk.arrow.pandas_types import register_pandas_types
from ptopk.errors import DataError, PtopkError, StoreError, UsageError, counted, printable
from ptopk.read.formats.parquet import ParquetReader
from ptopk.read.sources.access import has_its_version, open_input, storage_of, with_version
from ptopk.read.sources.source import Source
from ptopk.report import Report
from ptopk.scan.collector import PartialScan
from ptopk.scan.dask_client import connected, result_of
from ptopk.scan.plan import Plan
from ptopk.scan.source_scan import SourceScan
from ptopk.version import __version__

_FAN_IN = 16  # how many scans one task merges
_SPLIT_BYTES = 64 << 20  # a larger Parquet file is cut into runs of row groups
_TASK_ROWS = 1 << 21  # about how many rows each such run has
# The head (see `Kind.head_rows`) is collected only by the tasks that it would reach if every row
# had this many bytes.
_LONG_ROW_BYTES = 256
_ANOTHER_VERSION = (
    "a worker sees another version of this file than the query began with; run the query again "
    "when nothing writes to it, with the same file on every machine"
)

# Errors travel as values, so the first in input order is reported, not the first to happen.
Outcome = PartialScan | PtopkError


def scan_on_cluster(sources: list[Source], plan: Plan, report: Report) -> PartialScan:
    """Scan the sources on the Dask cluster of `--scheduler`, and return the merged scan."""
    for source in sources:
        if source.path is None or not storage_of(source.path).is_shared(source.path):
            raise UsageError(
                f"{source.name} is not a file that workers can open; save it to a file that they "
                "share, or leave out --scheduler"
            )
    tasks = list(_tasks(sources, plan.head_rows * _LONG_ROW_BYTES))
    with connected(str(plan.kind.options.scheduler)) as client:
        total = _run(client, tasks, plan, report)
        # The rows were so long that part of the head was missed.
        if total.head_ends_at < plan.head_rows:
            total = _run(client, [(source, True) for source, _ in tasks], plan, report)
    if report.explaining:
        sent = len(pickle.dumps((tasks[-1], plan)))
        report.add_fact("cluster", f"{counted(len(tasks), 'task')} of about {sent:,} bytes each")
    return total


def _run(client: Any, tasks: list[tuple[Source, bool]], plan: Plan, report: Report) -> PartialScan:
    """Submit the scans and a tree of merges, and wait for the merged scan."""
    sources, heads = zip(*tasks, strict=True)
    level = scans = client.map(
        scan_task, sources, heads, plan=plan, version=__version__, pure=False
    )
    while len(level) > 1:
        batches = [level[start : start + _FAN_IN] for start in range(0, len(level), _FAN_IN)]
        level = [client.submit(_merge, *batch, plan=plan, pure=False) for batch in batches]
    with report.progress("scanning", len(scans)) as advance:
        outcome: Outcome = result_of(client, level[0], scans, advance)
    if isinstance(outcome, PtopkError):
        raise outcome
    return outcome


def _tasks(sources: list[Source], head_bytes: float) -> Iterator[tuple[Source, bool]]:
    """Yield each task's source, and whether it starts within the input's first `head_bytes`."""
    bytes_before = 0.0
    for source in sources:
        size, shares = source.size or 0, [source]
        if size > _SPLIT_BYTES:
            shares = _runs_of_row_groups(source) or shares
        for share in shares:
            yield share, bytes_before < head_bytes
            bytes_before += size / len(shares)


def _runs_of_row_groups(source: Source) -> list[Source]:
    """Split a Parquet file into sources that each have a run of its row groups.

    The list is empty for any other file.
    """
    with closing(open_input(source)) as stored:
        if stored.peek(5) != b"PAR1\x15" or not (file := stored.random_access()):
            return []
        whole, reader = with_version(source), ParquetReader(source, file)
        return [whole._replace(row_groups=run) for run in reader.row_group_runs(_TASK_ROWS)]


def scan_task(source: Source, head: bool, plan: Plan, version: str = __version__) -> Outcome:
    """Scan one source on a worker. Errors are returned rather than raised.

    `version` is that of the ptopk which sent the task, and `head` is as for `SourceScan`.
    """
    if version != __version__:
        return DataError(
            f"a worker has ptopk {__version__}, but this query comes from version {version}; "
            "install the same version on every machine"
        )
    if plan.layout.knows_pandas_types:
        register_pandas_types()
    if source.size is None:
        return DataError.at(
            source.name,
            "a worker has no such file; check the path, and that every worker has the file at "
            f"{printable(str(source.path))}, or leave out --scheduler",
        )
    try:
        with closing(plan.open(source)) as reader:
            if source.row_groups is not None and not has_its_version(source):
                raise DataError.at(source.name, _ANOTHER_VERSION)
            return SourceScan(reader, plan, head).run(threads=0)
    except StoreError as error:
        error.args = (f"{error}. This happened on a worker, which uses its own settings",)
        return error
    except PtopkError as error:
        return error


def _merge(*outcomes: Outcome, plan: Plan) -> Outcome:
    """Merge consecutive scans into a new one, or return the first error among them.

    The inputs stay unchanged, because Dask may run a task again with the same inputs.
    """
    total = plan.empty_scan()
    try:
        for outcome in outcomes:
            if isinstance(outcome, PtopkError):
                return outcome
            total.merge(outcome)
    except PtopkError as error:
        return error
    total.collector.compact()
    return total
