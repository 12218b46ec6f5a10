"""Both sides of each size threshold of `fourier`."""

from functools import partial

import numpy as np
import pytest

from ptopk.algorithms.choose import topk_probabilities
from ptopk.algorithms.fourier.logs import log_product
from ptopk.algorithms.fourier.ranks import rank_blocks
from ptopk.algorithms.ranked import Goal
from ptopk.report import Report, no_progress
from tests.algorithms.helpers import ranked, relation, run
from tests.both_sides import HUGE, Blocks, Switch, assert_sides_agree, each, spying, with_threads

HERE = "algorithms.fourier."


def top(k, *shape):
    """Return top-k probabilities as shares of the rows' own, which is how accuracy is promised."""
    rows = relation(*shape)
    return run("fourier", rows, k) / rows.prob


def ranks(k, *shape):
    """Return the probabilities of the first k ranks, as parts × ranks."""
    rows = relation(*shape)
    matrix = np.zeros((rows.part.max() + 1, k))
    for block_rows, band, values in rank_blocks(rows, k, True, no_progress):
        matrix[rows.part[block_rows], band] = values
    return matrix


def long_product():
    return log_product(np.full((2001, 1), 1e-4j - 1e-5), 2e-4)


UNTIED = partial(top, 40, 3, 200, 0, 3)
TIED = partial(top, 20, 3, 100, 12, 3)
LIGHT_TIES = partial(top, 5, 2, 900, 3, 2, 0.05)
NEW_TIES = partial(top, 20, 3, 200, 4, 1)
LIGHT_NEW_TIES = partial(top, 3, 2, 900, 2, 1, 0.02)
CUT_NEW_TIE = partial(top, 80, 2, 400, 1, 1)
RANKS = partial(ranks, 60, 2, 80, 0, 3)
LONG_RANKS = partial(ranks, 330, 1, 400, 0, 2, 50)
TIED_RANKS = partial(ranks, 200, 3, 400, 2, 3, 1.5)
DRAWN_RANKS = partial(ranks, 120, 2, 200, 0, 9, 3)
LONG_NEW_TIES = partial(top, 400, 3, 3000, 2, 1)

SHORT_BLOCKS = (HERE + "grid.BLOCK_ENTRIES", 1 << 10)
ALL_LARGE = (HERE + "ties._MOST_STEPS", 1)
NONE_LARGE = (HERE + "ties._START_NANOSECONDS", HUGE)


def case(kind, name, off, on, spy, work, *given, when=None):
    """Make a `Switch` or `Blocks` case, with `name` and `spy` given relative to `fourier`."""
    return kind(HERE + name, off, on, HERE + spy, work, given, when)


@each(
    case(Blocks, "grid.BLOCK_ENTRIES", HUGE, 200, "sweep.Sweep._relative_spectra", TIED),
    case(
        Blocks,
        "grid._LEAST_BLOCK_STEPS",
        HUGE,
        1,
        "sweep.Sweep._relative_spectra",
        UNTIED,
        (HERE + "grid.BLOCK_ENTRIES", 100),
    ),
    case(Switch, "grid.LIGHT", 0.0, 0.1, "logs.light_logs", partial(top, 70, 2, 4000, 0, 1, 0.08)),
    case(
        Blocks,
        "large_tie._NEW_BLOCK_FACTOR",
        64,
        1,
        "large_tie._separate_powers",
        LIGHT_NEW_TIES,
        SHORT_BLOCKS,
        ALL_LARGE,
    ),
    case(Switch, "logs._SMALL_CHANGE", 0.25, 0.0, "logs.np.arctan2", long_product),
    case(Switch, "logs._FEW_FACTORS", HUGE, 0, "logs.np.arctan2", UNTIED, SHORT_BLOCKS),
    case(Switch, "logs._LOG_RANGE", 600.0, 0.0, "logs.np.arctan2", UNTIED, SHORT_BLOCKS),
    case(Switch, "new_ties._MOST_STEPS", 1, 4096, "new_ties.averages", NEW_TIES),
    case(Blocks, "ranks._LEAST_BAND", HUGE, 1, "ranks.sweeps", RANKS),
    case(Blocks, "ranks._BLOCK_CELLS", HUGE, 1, "ranks.SpectrumInverter.__call__", RANKS),
    case(
        Blocks,
        "ranks._LEAST_BLOCK_ENTITIES",
        HUGE,
        1,
        "ranks.SpectrumInverter.__call__",
        RANKS,
        (HERE + "ranks._BLOCK_CELLS", 1),
    ),
    case(Switch, "ranks._TABLE_STEPS", HUGE, 1, "ranks._by_table", LONG_RANKS),
    case(Switch, "ranks._TABLE_STEPS", HUGE, 1, "ranks._by_table", TIED_RANKS),
    case(Switch, "ranks._MOST_TABLE_CELLS", 1, HUGE, "ranks._by_table", DRAWN_RANKS),
    case(Switch, "ranks._MEAN_PASSES", 0, 4, "ranks.place_in_run", RANKS),
    case(Switch, "ranks._MOST_PASSES", 0, 16, "ranks.place_in_run", RANKS),
    case(Switch, "sweep._SEGMENT_GROWTH", 250.0, 0.5, "sweep.LargeTie.averages", TIED, NONE_LARGE),
    case(
        Blocks,
        "sweep._BLOCK_SEGMENTS",
        64,
        1,
        "sweep.Sweep._relative_spectra",
        UNTIED,
        SHORT_BLOCKS,
    ),
    case(Switch, "sweep._FEW_BLOCKS", HUGE, 0, "sweep.in_parallel", TIED, SHORT_BLOCKS)._replace(
        spy="util.parallel.ordered_map", when=with_threads
    ),
    case(
        Switch,
        "sweep._MANY_FREQUENCIES",
        HUGE,
        0,
        "window.CountProfile.cut_at_variances",
        LONG_RANKS,
    ),
    case(
        Blocks,
        "sweep._VARIANCES",
        (),
        (3.0, 8.0),
        "sweep.Sweep.spectra",
        UNTIED,
        (HERE + "sweep._MANY_FREQUENCIES", 0),
    ),
    case(
        Blocks, "sweep._SWEEP_STEPS", HUGE, 50, "sweep.Sweep.spectra", partial(top, 3, 20, 12, 3, 2)
    ),
    case(Switch, "ties._MOST_TERMS", 1, 40, "ties._by_series", LIGHT_TIES, NONE_LARGE),
    case(Switch, "ties._MOST_STEPS", HUGE, 1, "sweep.LargeTie.averages", TIED, NONE_LARGE),
    case(Switch, "ties._START_NANOSECONDS", HUGE, 0, "sweep.LargeTie.averages", LIGHT_NEW_TIES),
    case(Blocks, "ties._BATCH_ENTRIES", HUGE, 1, "ties._by_nodes", TIED),
    case(Switch, "ties._STEPS_PER_POINT", HUGE, 8, "ties._by_interpolation", LONG_NEW_TIES),
    case(Switch, "window._MOST_UNCUT_MASS", 0, 170, "new_ties.averages", CUT_NEW_TIE),
)
def test_both_sides(case, monkeypatch):
    monkeypatch.setattr("ptopk.util.parallel.cores", lambda: 2)
    assert_sides_agree(case, atol=1e-12)


@pytest.mark.parametrize(("exponent", "is_tilted"), [(4, False), (6, True)])
def test_a_faint_floor_is_reached_by_tilting(exponent, is_tilted):
    rows, floor = ranked(np.full(200, 0.5)), 10.0**-exponent
    with spying(HERE + "faint._below_k") as calls:
        result = topk_probabilities(rows, Goal(10, floor=floor), "fourier", Report())
    assert bool(calls) == is_tilted
    exact = run("basic", rows, 10)
    wanted = exact >= (0 if is_tilted else floor)
    np.testing.assert_allclose(result[wanted], exact[wanted], rtol=1e-8)
