"""The scan on a Dask cluster: a task for each file or run of row groups, merged in a tree."""

import logging
import os
import pickle
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from ptopk.errors import DataError, PtopkError, UsageError, counted, printable, quoted
from ptopk.read.formats.detect import open_source
from ptopk.read.sources.paths import Source
from ptopk.report import Report
from ptopk.scan.local import SourceScan
from ptopk.scan.plan import HEAD_ROWS, PartialScan, Plan

_CONNECT_SECONDS = 4
_WORKERLESS_SECONDS = 15  # long enough for a nanny to restart its worker
_POLL_SECONDS = 0.5
_FAN_IN = 16
_SPLIT_BYTES = 64 << 20  # a larger Parquet file is cut into runs of row groups
_TASK_ROWS = 1 << 21
_HEAD_BYTES = 256 * HEAD_ROWS  # the tasks within this many bytes of the start may hold head rows

# Errors travel as values, so the first in input order is reported, not the first to happen.
Outcome = PartialScan | PtopkError


def scan_on_cluster(sources: list[Source], plan: Plan, report: Report) -> PartialScan:
    for source in sources:
        if source.size is None and (source.path is None or os.path.exists(source.path)):
            raise UsageError(
                f"{source.name} is not a file that workers can open; give paths, or leave out "
                "--scheduler"
            )
    tasks = list(_tasks(sources))
    with _connected(str(plan.reading.scheduler)) as client:
        scans = client.map(scan_task, *zip(*tasks, strict=True), plan=plan, pure=False)
        level = scans
        while len(level) > 1:
            batches = [level[start : start + _FAN_IN] for start in range(0, len(level), _FAN_IN)]
            level = [client.submit(_merge, *batch, plan=plan, pure=False) for batch in batches]
        outcome = _await(client, level[0], scans, report)
    if isinstance(outcome, PtopkError):
        raise outcome
    if report.explaining:
        sent = len(pickle.dumps((tasks[-1], plan)))
        report.explain("cluster", f"{counted(len(tasks), 'task')} of about {sent:,} bytes each")
    return outcome


def _tasks(sources: list[Source]) -> Iterator[tuple[Source, bool]]:
    """Each task's source, and whether it may hold some of the relation's first rows."""
    before = 0.0
    for source in sources:
        size, shares = source.size or 0, [source]
        if size > _SPLIT_BYTES:
            with open(str(source.path), "rb") as file:
                is_parquet = file.read(5) == b"PAR1\x15"
            if is_parquet:
                from ptopk.read.formats.parquet import ParquetReader

                runs = ParquetReader(source, str(source.path)).runs(_TASK_ROWS)
                shares = [source._replace(row_groups=run) for run in runs] or shares
        for share in shares:
            yield share, before < _HEAD_BYTES
            before += size / len(shares)


def scan_task(source: Source, head: bool, plan: Plan) -> Outcome:
    try:
        with closing(open_source(source, plan.reading)) as reader:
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
    total.shortlist.compact()
    return total


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise UsageError(
            "--scheduler needs the dask extra: in a clone of ptopk, run pip install '.[dask]'"
        ) from None
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)  # its retries and tracebacks would bury our one message
    try:
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise DataError(
                f"cannot reach a Dask scheduler at {quoted(address)} ({_summary(error)}); "
                "check the address, or start one with `dask scheduler`"
            ) from None
        try:
            yield client
        except PtopkError:
            raise
        except Exception as error:  # whatever a worker, the scheduler or the network raised
            raise DataError(
                f"the cluster at {quoted(address)} failed ({_summary(error)}); check that the "
                "scheduler and every worker run, with the same version of ptopk installed"
            ) from None
        finally:
            client.close(timeout=_CONNECT_SECONDS)
    finally:
        logger.setLevel(level)


def _await(client: Any, root: Any, scans: list[Any], report: Report) -> Outcome:
    """Wait for the result, but give up without workers, where Dask would wait for ever."""
    finished, last_staffed = 0, time.monotonic()
    with report.progress("scanning", len(scans)) as advance:
        while True:
            try:
                outcome: Outcome = root.result(timeout=_POLL_SECONDS)
                return outcome
            except TimeoutError:
                done = sum(scan.done() for scan in scans)
                advance(done - finished)
                finished = done
            if client.nthreads():
                last_staffed = time.monotonic()
            elif time.monotonic() - last_staffed > _WORKERLESS_SECONDS:
                raise DataError(
                    f"the Dask scheduler has had no workers for {_WORKERLESS_SECONDS} seconds; "
                    "start some with `dask worker ADDRESS`"
                )


def _summary(error: Exception) -> str:
    return printable(f"{type(error).__name__}: {error}".splitlines()[0][:160])
