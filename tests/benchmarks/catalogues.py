"""Sorting a large catalogue by expected rank, and a larger k in many groups."""

from tests.benchmarks.measure import (
    DATA,
    data,
    heading,
    line,
    medians,
    ptopk,
    read_and_sort,
    run,
)

ERRORS, COUNTS = "--se se", "--successes successes --trials trials"
SORT = "--semantics expected-rank"
# The data, the flags, the limit and the aim as ratios, and the limit of the memory in MiB.
QUERIES = [
    ("estimates", f"{ERRORS} {SORT}", 10, 4, 800),
    ("estimates", f"{ERRORS} {SORT} --all", None, None, 1024),
    ("counts", f"{COUNTS} --shrink {SORT}", 25, 10, 800),
    ("stars", "--mean --shrink", 16, 8, 1024),
    ("stars", f"--mean --shrink {SORT}", 20, 10, 1024),
    ("grouped_333", f"{ERRORS} --by group -k 20", 16, 10, None),
    ("grouped_333", f"{ERRORS} --by group -k 50", 25, 15, None),
    ("grouped_33", f"{COUNTS} --by group -k 2", 22, 12, None),
]


def query(shape, flags, rows=10**6):
    return ptopk(data(f"{shape}-{rows}.parquet"), *flags.split(), "-q", "-o", DATA / "out.parquet")


def judged(value, limit):
    return "" if limit is None else f"{limit}" + " missed" * (value > limit)


def main():
    heading("1M rows or items", "data", "flags", "ptopk", "ratio", "limit", "aim", "MiB", "limit")
    baseline = read_and_sort(data("estimates-1000000.parquet"))
    for shape, flags, limit, aim, memory in QUERIES:
        runs = [(*run(query(shape, flags)), *medians(baseline, rounds=1)) for _ in range(3)]
        ours, peak, theirs = sorted(runs, key=lambda times: times[0] / times[2])[1]
        ratio = ours / theirs
        limits = judged(ratio, limit), judged(ratio, aim), f"{peak:.0f}", judged(peak, memory)
        line(shape, f"`{flags}`", f"{ours:.1f} s", f"{ratio:.1f}×", *limits)

    heading("From 1M to 10M estimates", "measure", "1M", "10M", "growth", "limit")
    both = (run(query("estimates", f"{ERRORS} {SORT}", rows)) for rows in (10**6, 10**7))
    for measure, small, large in zip(("seconds", "MiB"), *both, strict=True):
        line(
            measure,
            f"{small:.1f}",
            f"{large:.1f}",
            f"{large / small:.1f}×",
            judged(large / small, 12),
        )


if __name__ == "__main__":
    main()
