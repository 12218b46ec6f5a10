"""The estimates that `auto` goes by, beside the measured times and those of `fourier`."""

import time

import numpy as np

from ptopk.algorithms.choose import estimate
from tests.algorithms.helpers import draws, ranked, run
from tests.benchmarks.datasets import paper
from tests.benchmarks.measure import heading, line


def seconds(name, rows, k):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        run(name, rows, k)
        times.append(time.perf_counter() - start)
    return f"{1000 * min(times):.1f} ms"


def main():
    prob = np.random.default_rng(0).random(10_000)
    table = paper(3000).sort_by("score")
    synthetic = ranked(table["prob"].to_numpy(), table["part"].to_numpy())
    cases = [
        ("basic", "500 rows", ranked(prob[:500]), 100),
        ("basic", "10,000 rows", ranked(prob), 4000),
        *(
            (name, "3,000 of the paper's rows", synthetic, 100)
            for name in ("reduction", "rollback", "rollbacksort")
        ),
        ("rollbacksort", "50 parts × 20 draws", draws(50, 20), 10),
        ("ties-equal", "tie groups of 10", ranked(prob[:2000], tie=np.arange(2000) // 10), 100),
        ("ties-equal", "one tie group of 300", ranked(prob[:300], tie=np.zeros(300)), 100),
        ("ties-equal", "50 parts × 20 rounded draws", draws(50, 20, decimals=1), 10),
    ]
    heading("Cost estimates", "algorithm", "rows", "k", "estimated", "measured", "`fourier`")
    for name, what, rows, k in cases:
        estimated = f"{1000 * estimate(rows, k, name).seconds:.1f} ms"
        line(f"`{name}`", what, k, estimated, seconds(name, rows, k), seconds("fourier", rows, k))


if __name__ == "__main__":
    main()
