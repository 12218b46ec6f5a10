"""Peak memory, which should not grow with the input."""

import statistics
import subprocess

from tests.benchmarks.measure import data, heading, line, ptopk, run


def peak(command, producer=None):
    if producer is None:
        return run(command)[1]
    with subprocess.Popen(producer, stdout=subprocess.PIPE) as source:
        return run(command, source.stdout)[1]


def main():
    heading("Peak memory", "input", "10M rows", "100M rows")
    query = ptopk("-k", 100)
    ways = {
        "Parquet file": lambda rows: peak([*query, data(f"paper-{rows}.parquet")]),
        "CSV file": lambda rows: peak([*query, data(f"paper-{rows}.csv")]),
        "CSV pipe": lambda rows: peak(query, ["cat", data(f"paper-{rows}.csv")]),
    }
    for name, way in ways.items():
        peaks = [statistics.median(way(rows) for _ in range(3)) for rows in (10**7, 10**8)]
        line(name, *(f"{mebibytes:.0f} MiB" for mebibytes in peaks))


if __name__ == "__main__":
    main()
