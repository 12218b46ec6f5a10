"""League tables, beside simulating one and beside reading the input."""

from tests.benchmarks.measure import (
    data,
    medians,
    ptopk,
    ratio,
    ratios,
    read_and_sort,
    with_pyarrow,
)

ESTIMATES = {
    "3,000 estimates, deviations 0.05 to 0.15": "narrow-3000",
    "3,000 estimates, deviations 0.2 to 0.8": "broad-3000",
    "3,100 estimates like those of counties": "counties-3100",
}
SIMULATION = (
    "; import numpy as np"
    "; mean, se = (np.from_dlpack(table[name].combine_chunks()) for name in ('score', 'se'))"
    "; scores = np.random.default_rng(0).normal(mean, se, (10_000, len(mean)))"
    "; ranks = np.empty(scores.shape, np.int32)"
    "; np.put_along_axis(ranks, np.argsort(-scores, axis=1), np.arange(1, len(mean) + 1), axis=1)"
    "; ranks.mean(axis=0), np.quantile(ranks, [0.025, 0.5, 0.975], axis=0)"
)


def main():
    ratios("League tables")
    for name, stem in ESTIMATES.items():
        path = data(f"{stem}.parquet")
        times = medians(ptopk("league", path, "--se", "se", "-q"), with_pyarrow(path, SIMULATION))
        ratio(name, "10,000 simulated draws", *times, 0.6)
    path = data("draws-1000000.parquet")
    times = medians(ptopk("league", path), read_and_sort(path), rounds=5)
    ratio("1,000 parts × 1,000 independent draws", "pyarrow read, sort", *times, 7, 5)


if __name__ == "__main__":
    main()
