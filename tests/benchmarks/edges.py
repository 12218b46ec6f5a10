"""Unusual inputs, each beside an ordinary one that should take about as long."""

import gzip

import xlsxwriter

from tests.benchmarks.measure import DATA, data, heading, line, medians, ptopk, ratio, ratios, run

_TWO_ROWS = [["score", "prob"], [1, 0.5], [2, 0.5]]


def padded_gzip(zeros):
    path = DATA / f"padded-{zeros}.csv.gz"
    path.write_bytes(gzip.compress(b"score,prob\n1,0.5\n") + bytes(zeros))
    return path


def workbook(name, stray_cell=None):
    with xlsxwriter.Workbook(path := DATA / name) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(_TWO_ROWS):
            sheet.write_row(number, 0, row)
        if stray_cell:
            sheet.write(stray_cell, "x")
    return path


def main():
    ratios("Unusual inputs")
    where = ["--where", f"id in {','.join(map(str, range(1, 15_001)))}"]
    for kind in ("parquet", "jsonl"):
        times = medians(*(ptopk(data(f"paper-200000.{end}"), *where) for end in (kind, "csv")))
        ratio(f"15,000 ids in `--where`, 200,000 rows of {kind}", "CSV", *times, 2, 1)
    times = medians(*(ptopk(padded_gzip(zeros), "-q") for zeros in (20 * 10**6, 0)))
    ratio("gzip with 20 MB of padding", "no padding", *times, 3)
    books = workbook("stray.xlsx", "T1000000"), workbook("plain.xlsx")
    # The stray cell is an error, which must not end the benchmark.
    times = medians(*(["sh", "-c", '"$@" 2>&1 || true', "sh", *ptopk(book)] for book in books))
    ratio("a sheet with a stray cell at T1000000", "no such cell", *times, 8)
    for kind in ("csv", "parquet"):
        folder = data(f"tiny-30000.{kind}")
        for flags in ([], ["--with-source", "--report", DATA / "report.json"]):
            annotate = ptopk("annotate", folder, *flags, "-o", DATA / "out.csv")
            work = f"`annotate`, 3,000 {kind} files of 10 rows" + ", with sources" * bool(flags)
            ratio(work, "the query", *medians(annotate, ptopk(folder)), 3)

    heading("Peak memory of annotating to a workbook", "rows", "time", "memory")
    for rows in (200_000, 10**6):
        output = DATA / "out.xlsx"
        seconds, peak = run(ptopk("annotate", data(f"paper-{rows}.parquet"), "-o", output))
        line(f"{rows:,}", f"{seconds:.1f} s", f"{peak:.0f} MiB")


if __name__ == "__main__":
    main()
