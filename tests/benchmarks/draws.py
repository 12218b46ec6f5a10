"""Joint draws: 1,000 parts, wide and long."""

from tests.benchmarks import measure
from tests.benchmarks.measure import data, heading, line, medians, ptopk, ratio, ratios, run

RANKING = (
    "; import numpy as np"
    "; scores = np.array([np.from_dlpack(c.combine_chunks()) for c in table.columns]).T.copy()"
    "; np.bincount(np.argsort(scores, axis=1)[:, -10:].ravel())"
)


def main():
    ratios("Joint draws")
    path, flags = data("wide-20000.parquet"), ["--wide", "theta.*", "-k", 10]
    times = medians(ptopk(path, *flags), measure.with_pyarrow(path, RANKING))
    ratio("20,000 wide draws, k = 10", "pyarrow read, NumPy argsort", *times, 2, 0.7)
    path = data("long-20000000.parquet")
    times = medians(ptopk(path, "--draw", "draw", "-k", 10), measure.read_and_sort(path), rounds=3)
    ratio("the same in long form", "pyarrow read, sort", *times, 1.5)

    heading("Peak memory of wide draws", "draws", "time", "peak", "limit")
    for draws in (20_000, 200_000):
        seconds, peak = run(ptopk(data(f"wide-{draws}.parquet"), *flags))
        line(
            f"{draws:,}",
            f"{seconds:.2f} s",
            f"{peak:.0f} MiB",
            "500 MiB" + " missed" * (peak > 500),
        )


if __name__ == "__main__":
    main()
