"""The entry point, which tunes the process for a quick start and a prompt end on any signal."""

import gc
import os
import signal
import sys
import threading
import warnings
from collections import defaultdict
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from types import FrameType, ModuleType
from typing import Any, NoReturn

from ptopk import system

_WAKE_SECONDS = 0.1  # how often the main thread wakes up, so that it can handle a signal
# The signals that end a process unless it handles them, and that come from outside it.
_ENDING_SIGNALS = (
    "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGALRM", "SIGUSR1", "SIGUSR2",
    "SIGBREAK",
)  # fmt: skip
_ending_lock = threading.Lock()  # taken by the first signal, and never released
_LOADED_ON_USE = ("numpy.f2py", "numpy.testing")  # SciPy imports these, which takes 50 ms.


class _ImportBlocker:
    """An import hook that makes slow, unneeded modules look as if they were not installed.

    It keeps pyarrow from importing pandas, which takes 0.3 s, its remote file systems unless one of
    the `arguments` is an address, and cloudpickle unless they name a cluster. A few other modules
    can be imported, but are loaded only when something in them is used.
    """

    def __init__(self, arguments: list[str]) -> None:
        stores = ["pyarrow._azurefs", "pyarrow._gcsfs", "pyarrow._hdfs", "pyarrow._s3fs"]
        has_address = any("://" in argument for argument in arguments)
        has_cluster = any(argument.startswith("--scheduler") for argument in arguments)
        self._modules = [
            "pandas",
            *stores * (not has_address),
            *["cloudpickle"] * (not has_cluster),
        ]

    def find_spec(self, name: str, path: Any, target: object = None) -> ModuleSpec | None:
        if name in self._modules:
            raise ModuleNotFoundError(f"the ptopk command runs without {name}", name=name)
        if name in _LOADED_ON_USE and (spec := PathFinder.find_spec(name, path)) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            return spec
        return None


def _skip_docstrings_of_pyarrow() -> None:
    """Keep `pyarrow.compute` from parsing docstrings, which takes most of the time of its import.

    It only does so to write the help of its functions.
    """
    parser = ModuleType("pyarrow.vendored.docscrape")
    vars(parser)["NumpyDocString"] = lambda text: defaultdict(list)
    sys.modules[parser.__name__] = parser


def main() -> NoReturn:
    """Run the command line in `sys.argv`, and end the process with its exit code.

    This tunes the whole process, so no other program should call it.
    """
    _fill_closed_descriptors()
    system.prepare_output_streams()
    sys.meta_path.insert(0, _ImportBlocker(sys.argv[1:]))
    _skip_docstrings_of_pyarrow()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Our own threads already fill the cores.
    system.keep_freed_memory()
    # A user cannot act on NumPy's warnings. They are errors in the tests, which should catch them.
    warnings.filterwarnings("ignore", category=RuntimeWarning)
    gc.set_threshold(200_000)  # Imports make many objects and no garbage, so collect rarely.

    for name in _ENDING_SIGNALS:
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _end_on_signal)
    # Python handles signals in the main thread and only between calls. So the work, with its long
    # calls into NumPy and Arrow, goes to another thread.
    worker = threading.Thread(target=_run_command_and_exit, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(_WAKE_SECONDS)
    _exit_now(1)  # The thread only returns if ptopk could not be imported, and has printed why.


def _fill_closed_descriptors() -> None:
    """Open the null device in place of a closed stdin, stdout or stderr.

    Otherwise, after `2>&-`, the next file to be opened would become descriptor 2, and receive
    whatever a library prints as an error.
    """
    with suppress(OSError):
        while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
            pass
        os.close(descriptor)


def _run_command_and_exit() -> None:
    from ptopk.cli.main import run

    _exit_now(run(sys.argv[1:]))


def _exit_now(code: int) -> NoReturn:
    """Flush the standard streams, and end the process without the interpreter's shutdown.

    That shutdown is slow, and would wait for a thread that is reading a silent pipe.
    """
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    os._exit(code)


def _end_on_signal(number: int, frame: FrameType | None) -> None:
    """Handle a signal: delete unfinished output files, restore the terminal, and exit."""
    # A second signal runs this again, inside the first call, which must be left to finish.
    if not _ending_lock.acquire(blocking=False):
        return
    # The module is looked up, since importing it could block on the working thread. If it was
    # never imported, no output file has been started.
    destination = sys.modules.get("ptopk.write.destination")
    if discard_unfinished := getattr(destination, "discard_unfinished", None):
        discard_unfinished()
    if "rich.progress" in sys.modules:
        with suppress(OSError):
            os.write(2, b"\r\x1b[K\x1b[?25h")  # Erase the bar, and show the cursor again.
    if number == signal.SIGINT and system.shell_awaits_interrupt():
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)
