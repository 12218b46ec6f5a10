"""Ranking totals, beside a read and sort, and beside a simulation in NumPy with its error."""

import io
import subprocess

import numpy as np

from tests.benchmarks.measure import (
    data,
    heading,
    line,
    medians,
    ptopk,
    python,
    ratio,
    ratios,
    read_and_sort,
    run,
)

# This saves each seller's share of 10,000 draws in the top 10.
_SIMULATION = """
import sys, numpy as np, pyarrow.parquet as pq
table = pq.ParquetFile({path!r}).read().sort_by('seller')
seller, score, prob = (table[name].to_numpy() for name in ('seller', 'score', 'prob'))
sellers, starts = np.unique(seller, return_index=True)
random, wins, prob = np.random.default_rng(0), np.zeros(len(sellers)), prob.astype('f4')
batch = 1000 if len(seller) < 10_000 else 1
for _ in range(10_000 // batch):
    totals = np.add.reduceat((random.random((batch, len(prob)), 'f4') < prob) * score, starts, 1)
    wins += np.bincount(np.argpartition(totals, -10)[:, -10:].ravel(), minlength=len(wins))
np.savetxt({out!r}, wins / 10_000)
"""
WORK = {
    "2,000 deals of 30 sellers": "team-2000.parquet",
    "1M rows in 1,000 totals": "branches-1000000.parquet",
    "1M rows in 50,000 totals": "agents-1000000.parquet",
}


def query(name, *flags):
    return ptopk(data(name), "--total-by", "seller", "-k", 10, "-q", *flags)


def main():
    ratios("Totals")
    for work, name in WORK.items():
        if name.startswith("team"):
            times = medians(query(name), ptopk("examples/admission.csv", "-k", 2))
            ratio(work, "a query of 3 rows", *times, 2)
        else:
            ratio(
                work, "pyarrow read, sort", *medians(query(name), read_and_sort(data(name))), 15, 5
            )

    heading(
        "Totals beside 10,000 draws", "input", "ptopk's memory", "simulation", "its largest error"
    )
    for work, name in WORK.items():
        out = f"{data(name)}.txt"
        seconds, _ = run(python(_SIMULATION.format(path=data(name), out=out)))
        lines = subprocess.check_output(query(name, "--all", "-c", "seller,topk_prob"))
        sellers, exact = np.loadtxt(io.BytesIO(lines), delimiter=",", skiprows=1, unpack=True)
        error = np.abs(np.loadtxt(out) - exact[np.argsort(sellers)]).max()
        line(work, f"{run(query(name))[1]:.0f} MiB", f"{seconds:.1f} s", f"{error:.2g}")


if __name__ == "__main__":
    main()
