"""Run the named suites, or all of them, and print their figures as Markdown tables."""

import compileall
import os
import platform
import subprocess
import sys
from importlib.metadata import version

SUITES = [
    "scan",
    "memory",
    "annotate",
    "shapes",
    "cliffs",
    "edges",
    "sweep",
    "slow",
    "semantics",
    "scores",
    "quadrature",
    "catalogues",
    "shrink",
    "calibration",
    "draws",
    "observations",
    "totals",
    "reach",
    "league",
    "monte_carlo",
    "paper",
    "costs",
    "cluster",
    "stores",
    "release",
]

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SUITES):
        sys.exit(f"no suite {', '.join(unknown)}; there are {', '.join(SUITES)}")
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("pyarrow", "numpy", "duckdb", "polars")
    )
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(versions, flush=True)
    # As an installed package has it, even where Python is told not to cache its bytecode.
    compileall.compile_dir("ptopk", quiet=1)
    # A process each, because a child's peak memory starts from that of its parent.
    for suite in sys.argv[1:] or SUITES:
        subprocess.run([sys.executable, "-m", f"tests.benchmarks.{suite}"], check=True)
