"""Timing whole processes against each other, and the files they read."""

import os
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

DATA = Path(".bench")
ROUNDS = int(os.environ.get("BENCH_ROUNDS", "7"))
PTOPK = str(Path(sys.executable).with_name("ptopk"))


def data(name):
    """A file of `datasets`, made on first use and in another process."""
    if not (DATA / name).exists():
        (DATA / name).parent.mkdir(parents=True, exist_ok=True)
        subprocess.run([sys.executable, "-m", "tests.benchmarks.datasets", DATA / name], check=True)
    return str(DATA / name)


def ptopk(*args):
    return [PTOPK, *map(str, args)]


def python(code):
    return [sys.executable, "-c", code]


def with_pyarrow(path, then=""):
    """`ParquetFile` is the quickest way to read: `read_table` would import pandas too."""
    return python(f"import pyarrow.parquet as pq; table = pq.ParquetFile({path!r}).read(){then}")


def read_and_sort(path, then=""):
    return with_pyarrow(path, f".sort_by([('score', 'descending')]){then}")


def run(command, stdin=subprocess.DEVNULL):
    """The wall time in seconds and the peak memory in MiB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdin=stdin, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def medians(*commands, rounds=ROUNDS):
    """Each command's median time over alternating runs, after one round to warm the caches."""
    times = [[run(command)[0] for command in commands] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]


def seconds_within(functions, query):
    """The mean time that a query spends in some functions, each given as its owner and its name.

    That is for costs which are too small to show between two processes.
    """
    spent = []

    def timed(function):
        def wrapper(*args):
            start = time.perf_counter()
            function(*args)
            spent.append(time.perf_counter() - start)

        return wrapper

    query()
    with ExitStack() as patches:
        for owner, name in functions:
            patches.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name))))
        for _ in range(ROUNDS):
            query()
    return sum(spent) / ROUNDS


def heading(title, *columns):
    print(f"\n### {title}\n")
    line(*columns)
    line(*["---"] * len(columns))


def line(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def ratios(title):
    heading(title, "query", "compared with", "ptopk", "the other", "ratio", "limit", "aim")


def ratio(work, beside, ours, theirs, limit, aim=None):
    found = ours / theirs
    verdicts = [
        "" if target is None else f"{target}×" + (" missed" if round(found, 2) > target else "")
        for target in (limit, aim)
    ]
    line(work, beside, f"{ours:.2f} s", f"{theirs:.2f} s", f"{found:.2f}×", *verdicts)
