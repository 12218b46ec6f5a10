"""The price of an exact probabilistic top-k beside a plain one, and of starting up."""

from tests.benchmarks import measure
from tests.benchmarks.measure import DATA, data, medians, ptopk, python, ratio


def duckdb(path):
    query = f"SELECT * FROM '{path}' ORDER BY score DESC LIMIT 100"
    return python(f"import duckdb; duckdb.sql({query!r}).fetchall()")


def polars(path):
    scan = f"polars.scan_{path.rpartition('.')[2]}({path!r})"
    return python(f"import polars; {scan}.top_k(100, by='score').collect()")


def main():
    measure.ratios("The scan")
    path = data("paper-1000000.parquet")
    times = medians(ptopk(path, "-k", 100), measure.with_pyarrow(path), rounds=3 * measure.ROUNDS)
    ratio("1M rows, Parquet", "pyarrow read", *times, 1.5)
    for name, extension, limit in (("Parquet", "parquet", 1.1), ("CSV", "csv", 1.25)):
        shuffled, rising = (
            data(f"{shape}-10000000.{extension}") for shape in ("paper", "ascending")
        )
        ours, theirs, fastest, sorted_ = medians(
            ptopk(shuffled, "-k", 100),
            duckdb(shuffled),
            polars(shuffled),
            ptopk(rising, "-k", 100),
            rounds=3 * measure.ROUNDS,
        )
        ratio(f"10M rows, {name}", "DuckDB", ours, theirs, 1.25, 1.0)
        ratio(f"10M rows, {name}", "Polars", ours, fastest, limit)
        ratio(f"10M rows in ascending order, {name}", "shuffled", sorted_, ours, 1.5, 1.0)

    path = data("paper-100000000.parquet")
    ours, theirs, fastest = medians(ptopk(path, "-k", 100), duckdb(path), polars(path))
    ratio("100M rows, Parquet", "DuckDB", ours, theirs, 1.25)
    ratio("100M rows, Parquet", "Polars", ours, fastest, 1.0)

    path, out = data("paper-10000000.parquet"), DATA / "out.parquet"
    theirs = measure.read_and_sort(path, f"; pq.write_table(table, '{out}')")
    times = medians(ptopk(path, "-k", 100, "--all", "-o", out), theirs, rounds=3)
    ratio("`--all`, 10M rows, Parquet to Parquet", "pyarrow read, sort, write", *times, 2, 1.2)

    imports = python("import click, pyarrow.csv, pyarrow.compute")
    commands = ptopk("examples/admission.csv", "-k", 2), ptopk("--help"), imports
    small, helped, imported = medians(*commands, rounds=3 * measure.ROUNDS)
    ratio("3 rows", "importing click and pyarrow", small, imported, 1.4, 1.1)
    ratio("`--help`", "the same", helped, imported, 0.5, 0.25)


if __name__ == "__main__":
    main()
