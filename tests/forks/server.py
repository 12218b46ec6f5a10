"""Imports what most commands need, and forks for each client until its standard input ends."""

import fcntl
import gc
import importlib
import marshal
import os
import select
import signal
import socket
import sys
from contextlib import suppress

from ptopk.cli import process

_PRELOADED = [
    "ptopk.cli.main", "ptopk.api", "numpy.fft", "numpy.ma", "numpy.random", "pyarrow.csv",
    "pyarrow.json", "pyarrow.parquet", "rich.console", "rich.table", "scipy.special",
]  # fmt: skip
_MOST_DESCRIPTORS = 100


def serve(listener):
    """Returns in a fork, with the connection of its client."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, before the imports
    gc.disable()
    sys.meta_path.insert(0, process._ImportBlocker([]))
    for name in _PRELOADED:
        importlib.import_module(name)
    del sys.meta_path[0]  # the entry point puts its own there
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        client = listener.accept()[0]
        if not os.fork():
            listener.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            return client
        client.close()
    os._exit(0)


def supervise(client):
    """Returns in a fork, with the request. This process reports the end of that fork."""
    descriptors = socket.recv_fds(client, 1, _MOST_DESCRIPTORS)[1]
    with client.makefile("rb") as file:
        request = marshal.load(file)
    if not (pid := os.fork()):
        client.close()
        return descriptors, *request
    for descriptor in descriptors:
        os.close(descriptor)

    def follow_the_client(*_):
        """A client that was killed, as after a timeout, takes its command along."""
        if select.select([client], [], [], 0)[0]:
            os.kill(pid, signal.SIGKILL)

    signal.signal(signal.SIGALRM, follow_the_client)
    signal.setitimer(signal.ITIMER_REAL, 1, 1)
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    signal.setitimer(signal.ITIMER_REAL, 0)
    with suppress(OSError):
        client.send(bytes([code if code >= 0 else 128 - code]))
    os._exit(0)


def take_over(descriptors, arguments, environment, directory, numbers):
    assert {0, 1, 2} <= set(numbers), "a test of closed streams needs the installed command"
    assert "://" not in " ".join(arguments), "a test of addresses needs the installed command"
    spares = [fcntl.fcntl(given, fcntl.F_DUPFD, max(numbers) + 1) for given in descriptors]
    for descriptor in descriptors:
        os.close(descriptor)
    for spare, number in zip(spares, numbers, strict=True):
        os.dup2(spare, number)
        os.close(spare)
    os.chdir(directory)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["ptopk", *arguments]
    # The old streams remember whether the server's descriptors could seek.
    for number, name in enumerate(["stdin", "stdout", "stderr"]):
        old = getattr(sys, name)
        encoding = environment.get("PYTHONIOENCODING", old.encoding)
        buffering = 1 if name == "stderr" else -1
        new = open(number, old.mode, buffering, encoding, old.errors, closefd=False)  # noqa: SIM115
        setattr(sys, name, new)


if __name__ == "__main__":
    take_over(*supervise(serve(socket.socket(fileno=int(sys.argv[1])))))
    process.main()
