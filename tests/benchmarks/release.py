"""This tree beside a release, on the work of the suites `scan`, `shapes`, `draws` and `memory`.

`BENCH_RELEASE` names another commit, and `BENCH_ONLY` keeps the lines that contain its text.
"""

import compileall
import os
import statistics
import subprocess
import sys

from tests.benchmarks.measure import DATA, ROUNDS, data, heading, line, run
from tests.benchmarks.shapes import SHAPES

COMMIT = os.environ.get("BENCH_RELEASE", "75367d0")
_WIDE = ["--wide", "theta.*", "-k", 10]
# The file, its flags, and how many times the usual rounds it gets.
WORK = {
    "3 rows": ("", ["examples/admission.csv", "-k", 2], 9),
    "`--help`": ("", ["--help"], 9),
    "1M rows, Parquet": ("paper-1000000.parquet", ["-k", 100], 5),
    **{
        f"{rows // 10**6}M rows, {shape}, {kind}": (f"{shape}-{rows}.{kind}", ["-k", 100], rounds)
        for kind in ("parquet", "csv")
        for shape, rows, rounds in (
            ("paper", 10**7, 2),
            ("ascending", 10**7, 2),
            ("paper", 10**8, 1),
        )
    },
    "`--all`, 10M rows": ("paper-10000000.parquet", ["-k", 100, "-a", "-o", DATA / "a.parquet"], 1),
    **{
        f"{name}, {rows // 10**6}M rows": (f"{shape}-{rows}.parquet", ["-k", k], rounds)
        for name, shape, k in SHAPES
        for rows, rounds in ((10**6, 2), (10**7, 1))
    },
    "20,000 wide draws": ("wide-20000.parquet", _WIDE, 2),
    "200,000 wide draws": ("wide-200000.parquet", _WIDE, 1),
    "20,000 long draws": ("long-20000000.parquet", ["--draw", "draw", "-k", 10], 1),
    "1M estimates": ("narrow-1000000.parquet", ["--se", "se", "-k", 100, "-q"], 2),
    "1M estimates, CSV": ("narrow-1000000.csv", ["--se", "se", "-k", 100, "-q"], 2),
}


def unpacked():
    folder = DATA / COMMIT
    if not folder.exists():
        folder.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", COMMIT, "ptopk"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        compileall.compile_dir(folder, quiet=1)
    return str(folder)


def command(folder, args):
    start = f"import sys; sys.path[0] = {folder!r}; from ptopk.cli.process import main; main()"
    return [sys.executable, "-c", start, *map(str, args)]


def main():
    heading(f"Beside {COMMIT}", "work", "now", "then", "time ratio", "memory ratio")
    folders = ".", unpacked()
    for work, (name, flags, rounds) in WORK.items():
        if os.environ.get("BENCH_ONLY", "") in work:
            args = [data(name), *flags] if name else flags
            runs = [[run(command(f, args)) for f in folders] for _ in range(rounds * ROUNDS + 1)][
                1:
            ]
            seconds = [statistics.median(pair[side][0] for pair in runs) for side in (0, 1)]
            # A ratio for each pair of runs cancels the drift of a shared machine.
            ratios = [statistics.median(now[n] / then[n] for now, then in runs) for n in (0, 1)]
            line(work, *(f"{s:.2f} s" for s in seconds), *(f"{r:.2f}×" for r in ratios))


if __name__ == "__main__":
    main()
