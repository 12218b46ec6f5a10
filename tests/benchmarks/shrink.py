"""The cost of `--shrink`, and of the note that suggests it."""

import re
import statistics
import subprocess
import time
from functools import partial

from ptopk import topk
from ptopk.inputs.scores import shrinkage_note
from tests.benchmarks.measure import (
    data,
    heading,
    line,
    medians,
    ptopk,
    ratio,
    ratios,
    read_and_sort,
    seconds_within,
)

ERRORS, COUNTS = ["--se", "se"], ["--successes", "successes", "--trials", "trials"]


def fit_and_rest(command):
    """Seconds, from the same runs: the fits by `--explain`, and all else that the process does."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        told = subprocess.run([*command, "--explain"], capture_output=True, text=True, check=True)
        fit = float(re.search(r"time to fit: ([\d.]+)", told.stderr)[1])
        times.append((fit, time.perf_counter() - start - fit))
    return map(statistics.median, zip(*times, strict=True))


def main():
    ratios("With --shrink, k = 100")
    for name, shape, flags, limit, aim in [
        ("errors 0.05 to 0.15", "narrow", ERRORS, 5, 2),
        ("errors 0.2 to 0.8", "broad", ERRORS, 5, 2),
        ("counts", "counts", COUNTS, 6, 3),
    ]:
        path = data(f"{shape}-1000000.parquet")
        times = medians(ptopk(path, "-k", 100, *flags, "--shrink", "-q"), read_and_sort(path))
        ratio(f"1M rows, {name}", "pyarrow read, sort", *times, limit, aim)

    ratios("The fits of 10,000 groups, k = 1")
    for size in (4, 100):
        path = data(f"grouped_{size}-{10_000 * size}.parquet")
        for name, flags in (("errors", ERRORS), ("counts", COUNTS)):
            times = fit_and_rest(ptopk(path, "-k", 1, "--by", "group", *flags, "--shrink"))
            ratio(f"{name}, groups of {size}", "the rest of the query", *times, 0.5)

    heading("The note, on 1M rows", "input", "the note", "the query", "share (limit 3%)")
    for shape, flags in (("narrow", ERRORS), ("counts", COUNTS)):
        path = data(f"{shape}-1000000.parquet")
        [whole] = medians(ptopk(path, "-k", 100, *flags, "-q"))
        options = {flag[2:]: name for flag, name in zip(flags[::2], flags[1::2], strict=True)}
        functions = [
            (shrinkage_note.SampledShortlist, "sample_batch"),
            (shrinkage_note, "note_if_imprecise"),
        ]
        note = seconds_within(functions, partial(topk, path, 100, quiet=True, **options))
        line(shape, f"{1000 * note:.0f} ms", f"{whole:.2f} s", f"{note / whole:.1%}")


if __name__ == "__main__":
    main()
