"""What simulating worlds in NumPy costs, and how far from the exact answer it lands."""

import time

import numpy as np

import ptopk
from tests.benchmarks.datasets import paper
from tests.benchmarks.measure import heading, line

K = 100
BEST_ROWS = 600  # a fair simulation prunes too


def simulate(table, worlds):
    """Estimated probabilities by id. A part draws one number, which picks a row or none."""
    score, prob, part, ids = (table[name].to_numpy() for name in ("score", "prob", "part", "id"))
    best = np.argpartition(-score, BEST_ROWS)[:BEST_ROWS]
    best = best[np.argsort(-score[best])]
    prob, part = prob[best], np.unique(part[best], return_inverse=True)[1]
    above = np.array([prob[:row][part[:row] == part[row]].sum() for row in range(BEST_ROWS)])
    random, hits = np.random.default_rng(0), np.zeros(BEST_ROWS)
    for _ in range(worlds // 1000):
        drawn = random.random((1000, BEST_ROWS))[:, part]
        present = (drawn >= above) & (drawn < above + prob)
        hits += (present & (present.cumsum(axis=1) <= K)).sum(axis=0)
    return dict(zip(ids[best].tolist(), hits / worlds, strict=True))


def timed(function, *args):
    start = time.perf_counter()
    return function(*args), f"{time.perf_counter() - start:.3f} s"


def main():
    table = paper(10**6)
    ptopk.topk(table, K)  # the imports
    answer, seconds = timed(ptopk.topk, table, K)
    exact = dict(zip(answer["id"].to_pylist(), answer["topk_prob"].to_pylist(), strict=True))
    heading("Simulation", "method", "time", "largest error in the answer set", "wrong members")
    line("`ptopk.topk`", seconds, "", "")
    for worlds in (10**3, 10**4, 10**5, 10**6):
        found, seconds = timed(simulate, table, worlds)
        error = max(abs(found[row] - value) for row, value in exact.items())
        wrong = len(set(sorted(found, key=found.get)[-K:]) - set(exact))
        line(f"{worlds:,} worlds", seconds, f"{error:.1e}", wrong)


if __name__ == "__main__":
    main()
