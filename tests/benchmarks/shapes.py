"""The data on which the paper's algorithms are quadratic or cubic."""

from tests.benchmarks.measure import data, medians, ptopk, ratio, ratios, read_and_sort

SHAPES = [
    ("k = 100,000", "paper", 100_000),
    ("all p < 0.0004", "faint", 100),
    ("1,000 parts × 1,000 draws", "draws", 100),
    ("those draws to 2 decimals", "rounded", 100),
    ("five distinct scores", "five", 100),
]


def main():
    ratios("Hard shapes")
    for name, shape, k in SHAPES:
        small, large = (data(f"{shape}-{rows}.parquet") for rows in (10**6, 10**7))
        ours, theirs, tenfold = medians(
            ptopk(small, "-k", k), read_and_sort(small), ptopk(large, "-k", k), rounds=5
        )
        ratio(f"1M rows, {name}", "pyarrow read, sort", ours, theirs, 4, 2)
        ratio("ten times the rows", "itself at 1M", tenfold, ours, 13, 10)


if __name__ == "__main__":
    main()
