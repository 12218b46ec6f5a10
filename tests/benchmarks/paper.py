"""The paper's own comparisons (section 6): `--no-prune`, on a table in memory."""

import statistics
import time

import pyarrow as pa

import ptopk
from ptopk.synthetic import generate
from tests.benchmarks.measure import heading, line

WITH_PARTS = ("reduction", "rollback", "rollbacksort")


def seconds(algorithm, n=5000, k=100, x=0.1, s=20):
    """The median of three runs, or one run if it takes over a second."""
    table, times = pa.concat_tables(generate(n, x, s)), []
    while len(times) < 3 and sum(times) < 1:
        start = time.perf_counter()
        ptopk.topk(table, k, algorithm=algorithm, no_prune=True, quiet=True)
        times.append(time.perf_counter() - start)
    return f"{statistics.median(times):.3f} s"


def main():
    seconds("basic", x=0)  # the imports
    heading("Basic and TA (k = 100, independent rows)", "n", "basic", "ta")
    for n in (10_000, 100_000, 1_000_000):
        line(f"{n:,}", seconds("basic", n, x=0), seconds("ta", n, x=0))

    heading("With parts (unless shown: n = 5,000, k = 100, x = 0.1, s = 20)", "varied", *WITH_PARTS)
    varied = {
        "n": (2500, 5000, 10_000, 20_000),
        "k": (10, 500),
        "x": (0.05, 0.2, 0.4),
        "s": (2, 5, 50),
    }
    for name, values in varied.items():
        for value in values:
            line(
                f"{name} = {value:,}",
                *(seconds(algorithm, **{name: value}) for algorithm in WITH_PARTS),
            )
    line("n = 100,000", "", "", seconds("rollbacksort", 100_000))


if __name__ == "__main__":
    main()
