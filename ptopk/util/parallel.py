"""A map over threads that keeps order and reads only a little ahead."""

import os
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ptopk.util.arrays import Floats, Ints, slices

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MOST_THREADS = 8  # bounds the memory, since each thread holds a piece of the input
_FEW_ITEMS = 16  # tunes speed: this many items of a millisecond do not repay starting threads
_JOIN_SECONDS = 0.5  # how long a finished map waits for its threads, which may be stuck on a pipe
_WORKER = "ptopk worker"  # the threads' name, by which `in_parallel` knows that it is inside one


def cores() -> int:
    """Return how many threads are worth starting: the usable cores, up to `MOST_THREADS`."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MOST_THREADS)


def ordered_map(
    function: Callable[[Item], Outcome], items: Iterable[Item], threads: int
) -> Generator[Outcome, None, None]:
    """Yield `function(item)` for each item, in order, computed on `threads` threads.

    An error is raised when its item's turn comes. With 0 threads this is a plain `map`.

    Unlike an executor's, these threads fetch the items too. So the caller hears of an error even
    while the next item is stuck behind a silent pipe, and is never made to wait for that pipe.
    """
    if threads == 0:
        yield from map(function, items)
        return
    # Items and results are wrapped in 1-tuples, so that None can mean the end.
    boxed = ((item,) for item in items)
    fetching, changed = threading.Lock(), threading.Condition()
    room = threading.Semaphore(2 * threads)  # limits how far the threads read ahead of the caller
    done: dict[int, tuple[Outcome] | BaseException | None] = {}  # None marks the end
    fetched, stopped = 0, False

    def work() -> None:
        nonlocal fetched
        while room.acquire() and not stopped:
            outcome: tuple[Outcome] | BaseException | None = None
            try:
                with fetching:
                    turn, fetched = fetched, fetched + 1
                    box = None if stopped else next(boxed, None)
                outcome = box and (function(box[0]),)
            except BaseException as error:
                outcome = error
            with changed:
                done[turn] = outcome
                changed.notify()
            if not isinstance(outcome, tuple):
                return
            del outcome, box  # an idle thread must not keep its last item in memory

    workers = [threading.Thread(target=work, name=_WORKER, daemon=True) for _ in range(threads)]
    for worker in workers:
        worker.start()
    try:
        awaited = 0
        while True:
            with changed:
                while awaited not in done:
                    changed.wait()
                outcome = done.pop(awaited)
            if outcome is None:
                return
            if isinstance(outcome, BaseException):
                raise outcome
            room.release()
            awaited += 1
            yield outcome[0]
    finally:
        stopped = True
        room.release(threads)
        deadline = time.monotonic() + _JOIN_SECONDS
        for worker in workers:
            worker.join(max(0.0, deadline - time.monotonic()))


def in_parallel(
    function: Callable[[Item], Outcome], items: Sequence[Item], serial_up_to: int = _FEW_ITEMS
) -> Iterator[Outcome]:
    """Yield `function(item)` for each item, in order, on threads if over `serial_up_to` are given.

    A call from within such a thread starts no further ones.
    """
    is_worth_it = (
        len(items) > serial_up_to and cores() > 1 and threading.current_thread().name != _WORKER
    )
    return ordered_map(function, items, cores() if is_worth_it else 0)


def by_slices(function: Callable[[Ints], Floats], indices: Ints) -> Floats:
    """Return `function(indices)`, computed a slice of the indices at a time and on threads.

    The last axis of the function's result must have one entry for each index.
    """
    pieces = [indices[chunk] for chunk in slices(len(indices))]
    if len(pieces) < 2:
        return function(indices)
    return np.concatenate(list(in_parallel(function, pieces, serial_up_to=1)), axis=-1)
