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
_SILENT_SECONDS = 20
_WORKERLESS_SECONDS = 15  # long enough for a nanny to restart its worker
_POLL_SECONDS = 0.5
# Their retries and tracebacks would bury our one message. Dask gives its client a level of its own.
_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client."""
    try:
        import distributed
    except ImportError:
        raise UsageError(
            "--scheduler needs the dask extra: in a clone of ptopk, run pip install '.[dask]'"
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
            wait([_started(lambda: client.close(timeout=_CONNECT_SECONDS))], _CONNECT_SECONDS)


def result_of(client: Any, root: Any, tasks: list[Any], advance: Advance) -> Any:
    """Wait for `root` as long as the scheduler answers and has workers."""
    outcome, finished, last_staffed = _started(root.result), 0, time.monotonic()
    while not wait([outcome], _POLL_SECONDS).done:
        done = sum(task.done() for task in tasks)
        advance(done - finished)
        finished = done
        if _answered(client.nthreads):
            last_staffed = time.monotonic()
        elif time.monotonic() - last_staffed > _WORKERLESS_SECONDS:
            raise DataError(
                f"the Dask scheduler has had no workers for {_WORKERLESS_SECONDS} seconds; "
                f"start some with `dask worker {client.scheduler.address}`"
            )
    return outcome.result()


def _client(distributed: Any, address: str) -> Any:
    """Dask warns of any library whose version differs. Most do no harm, and the others fail."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
        return _answered(
            lambda: distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        )


def _answered(call: Callable[[], Value]) -> Value:
    """Dask itself would wait for ever for a scheduler that has gone silent."""
    if not wait([outcome := _started(call)], _SILENT_SECONDS).done:
        raise TimeoutError(f"no answer for {_SILENT_SECONDS} seconds")
    return outcome.result()


def _started(call: Callable[[], Value]) -> Future[Value]:
    """On a daemon thread: an executor's would keep the program alive if the call never ends."""
    outcome: Future[Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)
        except BaseException as error:  # asyncio's cancellation
            outcome.set_exception(ConnectionError(summary(error)))

    threading.Thread(target=run, daemon=True).start()
    return outcome
