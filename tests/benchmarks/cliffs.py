"""Many groups, many small files, many draws and a great many rows."""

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
from tests.benchmarks.shape import Shape

SHAPES = [
    Shape(3000, 5, 3, 10),
    Shape(1500, 100, 4, 10),
    Shape(1000, 1, 1, 300),
    Shape(100_000, 5, 2, 3, "u-topk"),
    Shape(1, 0, 2, 100_000, "u-kranks"),
]
READERS = {
    "csv": ("from pyarrow import csv", "csv.read_csv(path)"),
    "parquet": ("import pyarrow.parquet as pq", "pq.ParquetFile(path).read()"),
}


def main():
    ratios("Groups, files and draws")
    for shape in SHAPES:
        path = shape.write()
        times = medians(shape.command(path), read_and_sort(path))
        ratio(f"1M {shape}", "pyarrow read, sort", *times, 6, 3)
    for extension, (imports, read) in READERS.items():
        folder = data(f"small-1000000.{extension}")
        loop = python(f"{imports}\nimport glob\nfor path in glob.glob('{folder}/*'): {read}")
        times = medians(ptopk(folder, "-k", 10), loop, rounds=3)
        ratio(f"5,000 {extension} files of 200 rows", "a pyarrow loop", *times, 2, 1)
    path = data("draws-20000000.parquet")
    uniform = ptopk(path, "--uniform", "--per-part", "-k", 10, "-q")
    times = medians(uniform, read_and_sort(path), rounds=1)
    ratio("1,000 parts × 20,000 draws, `--uniform`", "pyarrow read, sort", *times, 0.75, 0.3)

    heading("Peak memory when every row is held", "work", "MiB", "limit", "aim")
    line("1,000 parts × 20,000 draws, `--uniform`", round(run(uniform)[1]), 1024, "")
    for name in ("u-topk", "expected-rank"):
        command = ptopk(data("paper-10000000.parquet"), "-k", 100, "--semantics", name, "-q")
        line(f"`{name}`, 10M rows", round(run(command)[1]), 1536, 1024)


if __name__ == "__main__":
    main()
