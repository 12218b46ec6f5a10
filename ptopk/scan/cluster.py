"""The scan on a Dask cluster: a task for each file or run of row groups, merged in a tree."""

import os
import pickle
import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from ptopk.arrow.pandas_types import register_pandas_types
from ptopk.errors import DataError, PtopkError, UsageError, counted, printable
from ptopk.read.formats.parquet import ParquetReader
from ptopk.read.sources.source import Source, checked_io
from ptopk.report import Report
from ptopk.scan.collector import PartialScan
from ptopk.scan.dask_client import connected, result_of
from ptopk.scan.plan import Plan
from ptopk.scan.source_scan import SourceScan
from ptopk.version import __version__

_OWN_DESCRIPTOR = re.compile(r"/dev/fd$|/proc/\d+/(task/\d+/)?fd$")
_FAN_IN = 16
_SPLIT_BYTES = 64 << 20  # a larger Parquet file is cut into runs of row groups
_TASK_ROWS = 1 << 21
_LONG_ROW_BYTES = 256  # the head is looked for in the tasks that so long rows would reach

# Errors travel as values, so the first in input order is reported, not the first to happen.
Outcome = PartialScan | PtopkError


def scan_on_cluster(sources: list[Source], plan: Plan, report: Report) -> PartialScan:
    for source in sources:
        if not _is_shared_file(source):
            raise UsageError(
                f"{source.name} is not a file that workers can open; save it to a file that they "
                "share, or leave out --scheduler"
            )
    tasks = list(_tasks(sources, plan.head_rows * _LONG_ROW_BYTES))
    with connected(str(plan.kind.options.scheduler)) as client:
        found = _run(client, tasks, plan, report)
        if found.head_ends_at < plan.head_rows:  # the rows were unusually long
            found = _run(client, [(source, True) for source, _ in tasks], plan, report)
    if report.explaining:
        sent = len(pickle.dumps((tasks[-1], plan)))
        report.add_fact("cluster", f"{counted(len(tasks), 'task')} of about {sent:,} bytes each")
    return found


def _is_shared_file(source: Source) -> bool:
    """A name such as /dev/stdin means another file in each process, even if it leads to one."""
    if source.path is None or (source.size is None and os.path.exists(source.path)):
        return False
    path = source.path
    while not _OWN_DESCRIPTOR.match(os.path.realpath(os.path.dirname(path))):
        if not os.path.islink(path) or not os.path.exists(path):
            return True
        path = os.path.join(os.path.dirname(path), os.readlink(path))
    return False


def _run(client: Any, tasks: list[tuple[Source, bool]], plan: Plan, report: Report) -> PartialScan:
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
    """Each task's source, and whether it may hold some of the relation's first rows."""
    before = 0.0
    for source in sources:
        size, shares = source.size or 0, [source]
        if size > _SPLIT_BYTES:
            with checked_io(source.name), open(str(source.path), "rb") as file:
                is_parquet = file.read(5) == b"PAR1\x15"
            if is_parquet:
                reader = ParquetReader(source, str(source.path))
                whole = source._replace(fingerprint=reader.fingerprint())
                shares = [whole._replace(row_groups=r) for r in reader.runs(_TASK_ROWS)] or shares
        for share in shares:
            yield share, before < head_bytes
            before += size / len(shares)


def scan_task(source: Source, head: bool, plan: Plan, version: str = __version__) -> Outcome:
    if version != __version__:
        return DataError(
            f"a worker has ptopk {__version__}, but this query comes from version {version}; "
            "install the same version on every machine"
        )
    if plan.layout.knows_pandas_types:
        register_pandas_types()
    if not os.path.exists(str(source.path)):
        return DataError.at(
            source.name,
            "a worker has no such file; check the path, and that every worker has the file at "
            f"{printable(str(source.path))}, or leave out --scheduler",
        )
    try:
        with closing(plan.open(source)) as reader:
            return SourceScan(reader, plan, head).run(threads=0)
    except PtopkError as error:
        return error


def _merge(*outcomes: Outcome, plan: Plan) -> Outcome:
    """The inputs stay unchanged, because Dask may run a task again with the same inputs."""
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
