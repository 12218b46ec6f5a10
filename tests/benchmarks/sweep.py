"""Random shapes of a million rows, to find the queries that are slow. BENCH_SEED picks others."""

import os
import random
import statistics
import subprocess
import time
from contextlib import suppress

from tests.benchmarks.measure import heading, line, medians, read_and_sort
from tests.benchmarks.shape import Shape

COUNT = int(os.environ.get("BENCH_SHAPES", "100"))
SEED = int(os.environ.get("BENCH_SEED", "0"))
LIMIT = 10
PATIENCE = 30  # seconds, after which a query is stopped
SEMANTICS = ["global-topk"] * 3 + ["pt-k", "u-topk", "u-kranks", "expected-rank"]
PLAIN = ["rows"] * 6 + ["uniform", "draws"]
KINDS = [*PLAIN, "errors", "counts"]


def random_shape(chance):
    def spread_over_decades(most):
        return round(most ** chance.random())

    kind = chance.choice(KINDS)
    groups = 1 if chance.random() < 0.2 else spread_over_decades(100_000)
    levels = 0 if chance.random() < 0.3 or kind == "counts" else spread_over_decades(10_000)
    size = chance.choice([1, 1, 2, 3, 4, 10, 100])
    scale = chance.choice([1, 1, 1, 0.1, 0.001])
    if kind in ("uniform", "draws"):
        size, scale = chance.choice([2, 5, 20, 100, 1000]), 1
    groups = min(groups, 10**6 // size // 2)
    k = spread_over_decades(min(100_000, 10**6 // size // groups))
    has_sets = kind in ("rows", "draws")
    semantics = chance.choice([name for name in SEMANTICS if has_sets or name != "u-topk"])
    return Shape(groups, levels, size, k, semantics, scale, kind)


def main():
    chance, found = random.Random(SEED), []
    for shape in (random_shape(chance) for _ in range(COUNT)):
        path = shape.write()
        [theirs] = medians(read_and_sort(path), rounds=1)
        start = time.perf_counter()
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(shape.command(path), check=True, timeout=PATIENCE)
        ours = time.perf_counter() - start
        found.append((ours / theirs, ours, theirs, shape))
    found.sort(reverse=True)
    for title, kinds in (("all", KINDS), ("those with plain scores", PLAIN)):
        heading(f"The five slowest of {title}", "shape", "ptopk", "read, sort", "ratio")
        for ratio, ours, theirs, shape in [one for one in found if one[-1].kind in kinds][:5]:
            over = "over " * (ours >= PATIENCE)
            line(shape, f"{over}{ours:.1f} s", f"{theirs:.2f} s", f"{over}{ratio:.1f}×")
    heading(f"{COUNT} random shapes", "kind", "shapes", "median", "worst", f"above {LIMIT}×")
    for kind in ["all", *dict.fromkeys(KINDS)]:
        if ratios := [ratio for ratio, *_, shape in found if kind in ("all", shape.kind)]:
            slow = sum(ratio > LIMIT for ratio in ratios)
            line(kind, len(ratios), f"{statistics.median(ratios):.1f}×", f"{ratios[0]:.1f}×", slow)


if __name__ == "__main__":
    main()
