"""The `ptopk` process: a quick start, a prompt end on any signal, and the exit code."""

import ctypes
import gc
import os
import signal
import sys
import threading
import warnings
from contextlib import suppress
from types import FrameType
from typing import NoReturn

_WAKE_SECONDS = 0.1
# The signals that end a process unless it handles them, and that come from outside it.
_ENDING_SIGNALS = (
    "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGALRM", "SIGUSR1", "SIGUSR2",
)  # fmt: skip
_ending = threading.Lock()


class _Unneeded:
    """Keeps pyarrow from importing pandas, which takes 0.3 s, and clients that no address needs."""

    def __init__(self, arguments: list[str]) -> None:
        stores = ["pyarrow._azurefs", "pyarrow._gcsfs", "pyarrow._hdfs", "pyarrow._s3fs"]
        has_address = any("://" in argument for argument in arguments)
        self._modules = ["pandas", *([] if has_address else stores)]

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name in self._modules:
            raise ModuleNotFoundError(f"the ptopk command runs without {name}", name=name)


def main() -> NoReturn:
    """The entry point. It tunes the whole process, so no other program should call it."""
    _fill_closed_descriptors()
    sys.meta_path.insert(0, _Unneeded(sys.argv[1:]))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our own threads fill the cores
    _keep_freed_memory()
    # The tests fail on any of NumPy's warnings. Should one escape them, a user could not act on it.
    warnings.filterwarnings("ignore", category=RuntimeWarning)
    gc.set_threshold(200_000)  # importing makes many objects and no garbage

    for name in _ENDING_SIGNALS:
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupted)
    # Python handles signals in the main thread and only between calls. So the work, with its long
    # calls into NumPy and Arrow, goes to another.
    worker = threading.Thread(target=_work, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(_WAKE_SECONDS)
    _leave(1)  # ptopk itself could not be imported, and the thread has printed why


def _fill_closed_descriptors() -> None:
    """After `2>&-`, the next file to be opened would get whatever a library prints as an error."""
    with suppress(OSError):
        while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
            pass
        os.close(descriptor)


def _keep_freed_memory() -> None:
    """glibc would return each freed array to the system and fault it in again, 10% of a scan."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 32 << 20)
        mallopt(arena_max, 1)  # the thresholds do not hold for the arenas of other threads


def _work() -> None:
    from ptopk.cli.main import run

    _leave(run(sys.argv[1:]))


def _leave(code: int) -> NoReturn:
    """Without the interpreter's shutdown, which is slow and would wait on a silent input pipe."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    os._exit(code)


def _interrupted(number: int, frame: FrameType | None) -> None:
    # A second signal runs this again, inside the first call, which must be left to finish.
    if not _ending.acquire(blocking=False):
        return
    # An import could wait for the working thread. Without the module, no file has been begun.
    destination = sys.modules.get("ptopk.write.destination")
    if discard_unfinished := getattr(destination, "discard_unfinished", None):
        discard_unfinished()
    if "rich.progress" in sys.modules:
        with suppress(OSError):
            os.write(2, b"\r\x1b[K\x1b[?25h")  # erase the bar, and show the cursor again
    if number == signal.SIGINT and _is_on_terminal():
        # A shell takes any exit code to mean that Ctrl-C was dealt with, and goes on with its loop.
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)


def _is_on_terminal() -> bool:
    """Ctrl-C reaches a terminal's foreground job even if all its streams lead elsewhere."""
    if os.name != "posix":
        return False
    with suppress(OSError), open(os.ctermid(), "rb", buffering=0) as terminal:
        if os.tcgetpgrp(terminal.fileno()) == os.getpgrp():
            return True
    return any(map(os.isatty, range(3)))
