"""Both sides of each size threshold of `quadrature`, through the public functions."""

from functools import partial

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from tests.both_sides import HUGE, Blocks, Switch, assert_sides_agree, each, numbers, with_threads

HERE = "algorithms.quadrature."


def normal(function, *args, count=40, narrowest=0.1, certain=0, **options):
    """Run `function` on `count` normal scores, and return the numbers of its result."""
    score, se = np.random.default_rng(0).normal(size=count), np.geomspace(narrowest, 0.6, count)
    se[:certain] = 0
    table = pa.table({"score": score, "se": se})
    return numbers(function(table, *args, se="se", quiet=True, **options).sort_by("score"))


def at_ends():
    """Return the rank probabilities of three scores at the lower ends of their intervals."""
    score = np.array([0.0, 0.3, 0.9])
    table = pa.table({"score": score, "low": score, "high": score + 1})
    return numbers(ptopk.ranks(table, 3, lower="low", upper="high", quiet=True))


FEW = partial(normal, ptopk.topk, 3, all=True)
MANY = partial(normal, ptopk.topk, 3, count=300)
SOME_CERTAIN = partial(normal, ptopk.league, count=70, certain=8, narrowest=0.4)
MEANS = partial(FEW, count=100, narrowest=0.01, certain=5, semantics="expected-rank")
CROWDED = partial(normal, ptopk.topk, 300, count=800, narrowest=0.3)
CROWDED_RANKS = partial(normal, ptopk.ranks, 300, count=600, narrowest=0.3, all=True)
NO_TABLES = (HERE + "tables.WIDEST", 0)
COUNTER = "counts.SpectrumCounter."
SHARP = "sharp_parts.SharpParts._in_pieces"
DESCEND = "integrate._Walk.descend"


def case(kind, name, off, on, spy, work, *given, when=None):
    """Make a `Switch` or `Blocks` case, with `name` and `spy` given relative to `quadrature`."""
    return kind(HERE + name, off, on, HERE + spy, work, given, when)


@each(
    case(Switch, "tables.WIDEST", 0, 16, "tables._leave_one_out", FEW),
    case(Switch, "tables.MOST_PARTS", 0, 512, "tables._leave_one_out", FEW),
    case(Switch, "narrowing._SMALL_GROUP", 0, 512, "narrowing.SmallGroups", MANY),
    case(Blocks, "tables._BLOCK_ENTRIES", HUGE, 1, "tables._leave_one_out", partial(FEW, count=9)),
    case(Switch, "narrowing._ROWS_PER_RANK", HUGE, 3, "window.SmallGroups.row_bounds", MANY),
    case(Blocks, "window._TRIALS", 1, 4, "window.SmallGroups._doubt_below", MANY),
    case(Blocks, "window._STEPS", (0.5,), (0.2, 0.33, 0.48), "window.SmallGroups._table", MANY),
    case(
        Switch, "window._SPARE_PARTS", HUGE, 8, "window.SmallGroups._table", MANY,
        when=lambda self, leading, start: start[1].max() > 1e-99,
    ),
    case(Switch, "background._MANY_PARTS", HUGE, 1, "background.power_sums", MANY, NO_TABLES),
    case(Switch, "leaves._MANY_SMOOTH", HUGE, 48, SHARP, SOME_CERTAIN),
    case(Switch, "leaves._SHARP_SHARE", 0.0, 0.25, SHARP, SOME_CERTAIN),
    case(Blocks, "sharp_parts._BATCH_TERMS", HUGE, 1, SHARP, SOME_CERTAIN),
    case(Switch, "integrate._SMOOTH", 0.1, 4.0, SHARP, SOME_CERTAIN),
    case(Blocks, "integrate._CROWDED", HUGE, 0.5, DESCEND, FEW),
    case(Blocks, "values.CHUNK_PAIRS", HUGE, 30, "values.at_nodes", MANY, NO_TABLES),
    case(Blocks, "counts._BLOCK_PAIRS", HUGE, 7, COUNTER + "_by_division", FEW, NO_TABLES),
    case(Switch, "counts._MOST_TERMS", 1, 14, COUNTER + "_by_series", CROWDED),
    case(Switch, "counts._SERIES_PAIRS", HUGE, 1, COUNTER + "_by_series", CROWDED_RANKS),
    case(
        Blocks, "integrate._FEW_RANKS", HUGE, 1, DESCEND, partial(normal, ptopk.league),
        (HERE + "panels.BATCH_PAIRS", 400),
    ),
    case(Blocks, "counts._TABLED_PARTS", 1, 8, "tables.add_part", FEW, NO_TABLES),
    case(Blocks, "background._MANY_PARTS", HUGE, 1, "values.densities", MEANS),
    case(Blocks, "values.CHUNK_PAIRS", HUGE, 30, "values.densities", MEANS),
    case(Blocks, "panels.BATCH_PAIRS", HUGE, 10, "values.densities", MEANS),
    case(Blocks, "panels.BATCH_PAIRS", HUGE, 10, "values.at_nodes", FEW),
    case(Blocks, "panels._BATCH_PANELS", HUGE, 1, DESCEND, partial(normal, ptopk.league, count=12)),
    case(
        Blocks, "cutting._MOST_PIECES", 64, 3, DESCEND, partial(FEW, narrowest=0.01),
        (HERE + "cutting._NARROW", HUGE),
    ),
    case(Blocks, "cutting._NARROW", 80.0, HUGE, DESCEND, partial(FEW, count=5, narrowest=1e-9)),
    case(Blocks, "cutting._CROWDED_SHARE", 1 / 64, -1, DESCEND, at_ends),
    case(
        Switch, "integrate._THREADED_PAIRS", HUGE, 0, "integrate.ordered_map", FEW,
        (HERE + "panels._BATCH_PANELS", 1), (HERE + "integrate.cores", lambda: 2),
        when=with_threads,
    ),
)  # fmt: skip
def test_both_sides(case):
    assert_sides_agree(case, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_windows_and_tables_change_nothing_in_many_small_groups(seed, threshold):
    """With unlikely rows, parts and certain scores, and k both near 1 and near the size."""
    random, size = np.random.default_rng(seed), [4, 12, 45, 90][seed % 4]
    row, options = np.arange(6 * size), {"se": "se", "by": "group", "quiet": True}
    columns = {"id": row, "group": row // size, "score": random.normal(size=len(row)).round(1)}
    columns["se"] = random.uniform(0.2, 0.9, len(row)) * (random.random(len(row)) < 0.97)
    if seed >= 4:
        columns |= {"part": row // 2, "p": np.where(row % 7, 0.5, 1e-6)}
        options |= {"part": "part", "prob": "p"}
    table = pa.table(columns)

    def results():
        outputs = [ptopk.topk(table, k, **options).sort_by("id") for k in (1, 3, 10, 30)]
        outputs.append(ptopk.ranks(table, 3, all=True, **options).sort_by("id"))
        return [numbers(one.drop_columns("topk_rank")) for one in outputs]

    tabled = results()
    threshold(f"{HERE}tables.MOST_PARTS", 0)
    threshold(f"{HERE}narrowing._SMALL_GROUP", 0)
    for ours, plain in zip(tabled, results(), strict=True):
        row_prob = ours[:, [5]] if seed >= 4 else 1.0
        np.testing.assert_allclose(ours / row_prob, plain / row_prob, 0, 1e-10)
