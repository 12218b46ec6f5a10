"""`annotate` beside pyarrow copying the same file batch by batch."""

import statistics

from tests.benchmarks import measure
from tests.benchmarks.measure import DATA, ROUNDS, data, heading, line, ptopk, python, ratio, run

_COPIES = {
    "parquet": (
        "import pyarrow.parquet as pq; file = pq.ParquetFile({path!r})\n"
        "with pq.ParquetWriter({out!r}, file.schema_arrow) as writer:\n"
        "    for batch in file.iter_batches(): writer.write_batch(batch)"
    ),
    "csv": (
        "import pyarrow.csv as csv; reader = csv.open_csv({path!r})\n"
        "with csv.CSVWriter({out!r}, reader.schema) as writer:\n"
        "    for batch in reader: writer.write_batch(batch)"
    ),
}


def annotate(rows, extension):
    path = data(f"paper-{rows}.{extension}")
    return ptopk("annotate", path, "-k", 100, "-o", DATA / f"out.{extension}")


def main():
    measure.ratios("Annotating")
    peaks = {}
    for rows, extension, limit, aim in ((30 * 10**6, "parquet", 2, 1.2), (10**7, "csv", 1.5, 1)):
        path, out = data(f"paper-{rows}.{extension}"), str(DATA / f"out.{extension}")
        commands = annotate(rows, extension), python(_COPIES[extension].format(path=path, out=out))
        runs = [[run(command) for command in commands] for _ in range(ROUNDS + 1)][1:]
        ours, theirs = (statistics.median(pair[side][0] for pair in runs) for side in (0, 1))
        work = f"{rows // 10**6}M rows, {extension}"
        ratio(work, "pyarrow's copy", ours, theirs, limit, aim)
        peaks[work] = statistics.median(pair[0][1] for pair in runs)
    largest = annotate(10**8, "parquet")
    peaks["100M rows, parquet"] = statistics.median(run(largest)[1] for _ in range(3))
    heading("Peak memory of annotating", "input", "memory")
    for work, peak in peaks.items():
        line(work, f"{peak:.0f} MiB")


if __name__ == "__main__":
    main()
