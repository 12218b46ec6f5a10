"""Both sides of each size threshold of the paper's algorithms, and of the winners."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from ptopk.algorithms import basic
from ptopk.algorithms.common.bounds import cutoff_mass_by_group
from ptopk.algorithms.ranked import Goal
from ptopk.algorithms.winners.likeliest_set import likeliest_sets
from ptopk.algorithms.winners.rank_winners import rank_winners
from ptopk.report import Report, no_progress
from tests.algorithms.helpers import ranked, relation, run
from tests.both_sides import HUGE, Blocks, Switch, assert_sides_agree, each, spying, with_threads

SETS, RACE = "algorithms.winners.likeliest_set.", "algorithms.winners.rank_winners."


def top(name):
    rows = relation(2, 40, 0, 3)
    return run(name, rows, 6) / rows.prob


def answer_set():
    rows, goal = relation(1, 900, 0, 2, 0.3), Goal(5, size=5)
    kept = rows.contenders(cutoff_mass_by_group(rows, goal))
    probabilities = run("fourier", rows.select(kept), goal.k)
    best = np.argsort(-probabilities)[: goal.size]
    return np.append(kept[best], probabilities[best])


def sets():
    """Return the likeliest sets of groups of which some need only their first rows, some all."""
    rows = relation(8, 200, 0, 2)
    rows.prob[rows.group % 2 == 0] *= 0.02
    return np.append(*likeliest_sets(rows, 3, no_progress))


def winners(per_part=False):
    return np.concatenate(rank_winners(relation(2, 300, 0, 2), 40, per_part, Report()))


SHORT_BLOCKS = (("algorithms.fourier.ranks._BLOCK_CELLS", 1),)


@each(
    Switch(
        "algorithms.choose._QUICK_SECONDS",
        HUGE,
        0,
        "algorithms.fourier.probabilities",
        partial(top, "auto"),
    ),
    Switch(
        "algorithms.common.bounds._LONG_SHORTLIST",
        HUGE,
        0,
        "algorithms.common.bounds.padded_runs",
        answer_set,
    ),
    Blocks(
        "algorithms.reduction._BLOCK_ENTRIES",
        HUGE,
        1,
        "algorithms.reduction._induced_events",
        partial(top, "reduction"),
    ),
    Blocks(
        "algorithms.reduction._MOST_BLOCK_ROWS",
        HUGE,
        7,
        "algorithms.reduction._induced_events",
        partial(top, "reduction"),
    ),
    Blocks(SETS + "_BATCH_ROWS", HUGE, 50, SETS + "_sets_of_batch", sets),
    Switch(
        SETS + "_MOST_LISTED_ROWS", HUGE, 0, SETS + "_iter_rows", sets, ((SETS + "_BATCH_ROWS", 7),)
    ),
    Blocks(SETS + "_GROWTH", 1000, 2, SETS + "_sets_of_batch", sets),
    Blocks(SETS + "_SPARE_ROWS", HUGE, 0, SETS + "_sets_of_batch", sets),
    Switch(RACE + "_FEW_RANKS", HUGE, 0, RACE + "_RowRace._may_win", winners),
    Switch(
        RACE + "_NEIGHBOURS",
        1,
        64,
        RACE + "_Neighbours",
        partial(winners, True),
        when=lambda block, run, heaviest, values: len(heaviest) < len(run),
    ),
    Blocks(RACE + "_HELD_ENTITIES", HUGE, 1, RACE + "in_parallel", winners, SHORT_BLOCKS),
    Blocks(RACE + "_BLOCK_FACTOR", 1000, 1, RACE + "_RowRace._may_win", winners, SHORT_BLOCKS),
    Switch(
        RACE + "_FEW_BLOCKS",
        HUGE,
        0,
        "util.parallel.ordered_map",
        winners,
        SHORT_BLOCKS,
        with_threads,
    ),
)
def test_both_sides(case, monkeypatch):
    monkeypatch.setattr("ptopk.util.parallel.cores", lambda: 2)
    assert_sides_agree(case, atol=1e-12)


@pytest.mark.parametrize(("count", "ticks"), [(256, [256]), (257, [256, 1])])
def test_progress_is_told_in_ticks(count, ticks):
    told = []
    probabilities = basic.probabilities(ranked(np.full(count, 0.01)), Goal(1, advance=told.append))
    assert told == ticks
    np.testing.assert_allclose(probabilities, 0.01 * 0.99 ** np.arange(count), rtol=1e-12)


@pytest.mark.parametrize(("k", "is_tilted"), [(5, False), (30, True)])
def test_only_faint_ranks_are_tilted(k, is_tilted):
    with spying(RACE + "tilted_band") as calls:
        prob = rank_winners(ranked(np.full(40, 0.25)), k, False, Report())[2]
    assert bool(calls) == is_tilted
    exact = 0.25 * stats.binom.pmf(np.arange(k)[:, None], np.arange(40), 0.25).max(axis=1)
    np.testing.assert_allclose(prob, exact, rtol=1e-9)
