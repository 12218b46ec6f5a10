"""A connection to a Dask scheduler on which every failure, silence included, is one error."""

import logging
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from ptopk.errors import DataError, PtopkError, UsageError, quoted, summary
from ptopk.report import Advance

Value = TypeVar("Value")

_CONNECT_SECONDS = 4
_SILENT_SECONDS = 20  # how long the scheduler may take to answer
_WORKERLESS_SECONDS = 15  # long enough for a nanny to restart its worker
_POLL_SECONDS = 0.5
# These loggers are silenced, since their retries and tracebacks would bury our one message. The
# client's is listed because Dask gives it a level of its own.
_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """Yield a Dask client, and close it afterwards. Any failure of Dask becomes a `DataError`."""
    try:
        import distributed
    except ImportError:
        raise UsageError(
            '--scheduler needs the dask extra: in a clone of ptopk, run pip install ".[dask]"'
        ) from None
    with ExitStack() as afterwards:
        for logger in map(logging.getLogger, _LOGGERS):
            afterwards.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            client = _client(distributed, address)
        except Exception as error:
            raise DataError(
                f"cannot reach a Dask scheduler at {quoted(address)} ({summary(error)}); "
                "check the address, or start one with `dask scheduler`"
            ) from None
        try:
            yield client
        except PtopkError:
            raise
        except Exception as error:  # whatever a worker, the scheduler or the network raised
            raise DataError(
                f"the cluster at {quoted(address)} failed ({summary(error)}); check that the "
                "scheduler and every worker run, with the same versions of Python, Dask, pyarrow "
                "and ptopk"
            ) from None
        finally:
            closed = _start_in_background(lambda: client.close(timeout=_CONNECT_SECONDS))
            wait([closed], _CONNECT_SECONDS)


def result_of(client: Any, root: Any, tasks: list[Any], advance: Advance) -> Any:
    """Return the result of the future `root`, waiting while the scheduler answers and has workers.

    Meanwhile, `advance` is told how many more of the futures `tasks` have finished.
    """
    outcome, finished, last_had_workers = _start_in_background(root.result), 0, time.monotonic()
    while not wait([outcome], _POLL_SECONDS).done:
        done = sum(task.done() for task in tasks)
        advance(done - finished)
        finished = done
        if _call_with_timeout(client.nthreads):
            last_had_workers = time.monotonic()
        elif time.monotonic() - last_had_workers > _WORKERLESS_SECONDS:
            raise DataError(
                f"the Dask scheduler has had no workers for {_WORKERLESS_SECONDS} seconds; "
                f"start some with `dask worker {client.scheduler.address}`"
            )
    return outcome.result()


def _client(distributed: Any, address: str) -> Any:
    """Connect to the scheduler, without Dask's warning of libraries whose versions differ.

    Most such differences do no harm, and the others end in an error anyway.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
        return _call_with_timeout(
            lambda: distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        )


def _call_with_timeout(call: Callable[[], Value]) -> Value:
    """Return `call()`, or raise `TimeoutError` if it takes over `_SILENT_SECONDS`.

    Dask itself would wait for ever for a scheduler that has gone silent.
    """
    if not wait([outcome := _start_in_background(call)], _SILENT_SECONDS).done:
        raise TimeoutError(f"no answer for {_SILENT_SECONDS} seconds")
    return outcome.result()


def _start_in_background(call: Callable[[], Value]) -> Future[Value]:
    """Start `call` on a daemon thread, and return the future of its result.

    An executor's thread would keep the program alive if the call never ended.
    """
    outcome: Future[Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)
        except BaseException as error:  # asyncio's `CancelledError` is no `Exception`.
            outcome.set_exception(ConnectionError(summary(error)))

    threading.Thread(target=run, daemon=True).start()
    return outcome
