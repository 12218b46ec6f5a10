"""`cutoff` beside the query with the same flags, and `total` beside a read and sort."""

from tests.benchmarks.measure import data, medians, ptopk, ratio, ratios, read_and_sort

CUTOFFS = {
    "10M plain rows": ("paper-10000000.parquet", "-k", 100),
    "1M narrow estimates": ("narrow-1000000.parquet", "-k", 10, "--se", "se"),
    "1M broad estimates": ("broad-1000000.parquet", "-k", 100, "--se", "se"),
}


def main():
    ratios("Cut-offs and totals")
    for work, (name, *flags) in CUTOFFS.items():
        times = medians(*(ptopk(run, data(name), *flags, "-q") for run in ("cutoff", "query")))
        ratio(f"`cutoff` of {work}", "`query`", *times, 1.2)
    deals, disasters = data("branches-1000000.parquet"), data("disasters-30000.parquet")
    times = medians(ptopk("total", deals, "-q"), read_and_sort(deals))
    ratio("`total` of 1M rows", "pyarrow read, sort", *times, 5)
    times = medians(ptopk("total", disasters, "-q"), ptopk("examples/admission.csv", "-k", 2))
    ratio("`total` of 30,000 rare events", "a query of 3 rows", *times, 3)


if __name__ == "__main__":
    main()
