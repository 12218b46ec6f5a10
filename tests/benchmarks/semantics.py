"""Each semantics, groups and rank distributions."""

from tests.benchmarks.measure import data, medians, ptopk, ratio, ratios, read_and_sort

WORK = [
    *(
        (f"`{flags.split()[0]}`, 1M rows", "paper-1000000", f"query -k 100 --semantics {flags}")
        for flags in ("global-topk", "pt-k --threshold 0.5", "u-topk", "u-kranks", "expected-rank")
    ),
    ("`--by`, 10,000 groups of 100, k = 10", "groups-1000000", "query -k 10 --by group"),
    ("`ranks --per-part`, 100 parts × 1,000 draws", "arms-100000", "ranks --per-part -k 100"),
]


def main():
    ratios("Semantics")
    for name, stem, arguments in WORK:
        path = data(f"{stem}.parquet")
        times = medians(ptopk(*arguments.split(), path), read_and_sort(path))
        ratio(name, "pyarrow read, sort", *times, 6)


if __name__ == "__main__":
    main()
