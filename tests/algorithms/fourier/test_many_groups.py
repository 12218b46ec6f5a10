"""Groups that share arrays, against a plain table for each group in extended precision."""

import itertools

import numpy as np
import pytest
from scipy import stats

from ptopk.algorithms.choose import topk_probabilities
from ptopk.algorithms.common.bounds import cutoff_mass_by_group
from ptopk.algorithms.fourier.grid import max_deviation
from ptopk.algorithms.fourier.ranks import rank_blocks
from ptopk.algorithms.ranked import Goal
from ptopk.algorithms.winners.likeliest_set import likeliest_sets
from ptopk.algorithms.winners.rank_winners import rank_winners
from ptopk.report import Report, no_progress
from tests.algorithms.helpers import assert_promise, by_definition, ranked, relation, run


def rank_table(rows):
    """Return one group's rank probabilities as rows × ranks, and each row's part.

    At the position u in a tie group, the distribution of the count of other parts is a polynomial
    in u, which Gauss-Legendre nodes integrate exactly.
    """
    parts = np.unique(rows.part, return_inverse=True)[1]
    count, prob = parts.max() + 1, rows.prob.astype(np.longdouble)
    table = np.zeros((len(rows), count), np.longdouble)
    for tie in np.unique(rows.tie):
        above, tied = np.zeros((2, count), np.longdouble)
        np.add.at(above, parts[rows.tie < tie], prob[rows.tie < tie])
        tied_rows = np.flatnonzero(rows.tie == tie)
        np.add.at(tied, parts[tied_rows], prob[tied_rows])
        places, weights = np.polynomial.legendre.leggauss(np.count_nonzero(tied) // 2 + 1)
        law = np.zeros((len(tied_rows), len(places), count), np.longdouble)
        law[:, :, 0] = 1
        for other in np.flatnonzero(above + tied):
            mass = np.outer(
                parts[tied_rows] != other, above[other] + tied[other] * (places + 1) / 2
            )
            moved = law * mass[:, :, None]
            law -= moved
            law[:, :, 1:] += moved[:, :, :-1]
        table[tied_rows] = prob[tied_rows, None] * np.einsum("ijk,j", law, weights / 2)
    return table, parts


SHAPES = [
    (40, 120, 5, 3, 1, 10),
    (30, 160, 100, 4, 1, 10),
    (6, 900, 1, 1, 1, 300),
    (6, 500, 2, 2, 1, 150),
    (10, 300, 1, 1, 1, 60),
    (8, 400, 3, 2, 5, 200),
    (4, 1500, 2, 2, 0.02, 8),
    (3, 3000, 3, 3, 1, 5),
    (300, 12, 3, 2, 1, 3),
    (20, 400, 0, 3, 1, 90),
]


@pytest.mark.slow
@pytest.mark.parametrize(("groups", "length", "levels", "size", "scale", "k"), SHAPES)
def test_top_k_probabilities(groups, length, levels, size, scale, k):
    rows = relation(groups, length, levels, size, scale)
    result = run("fourier", rows, k)
    doubtful = np.flatnonzero((result > 1e-6 * rows.prob) & (result < 0.999999 * rows.prob))
    for row in [*doubtful[np.linspace(0, len(doubtful) - 1, 5).astype(int)], 0, len(rows) - 1]:
        group_rows = np.flatnonzero(rows.group == rows.group[row])
        exact = by_definition(rows.select(group_rows), row - group_rows[0], k)
        assert_promise(result[[row]], [exact], rows.prob[[row]])
    for span, group in itertools.islice(rows.groups(), 6):
        assert_promise(result[span], run("fourier", group, k), group.prob)


@pytest.mark.slow
@pytest.mark.parametrize("per_part", [False, True])
@pytest.mark.parametrize(
    ("levels", "size", "scale"), [(0, 1, 1), (4, 2, 1), (30, 3, 0.01), (2, 1, 3), (9, 2, 99)]
)
def test_rank_winners_down_to_the_last_rank(levels, size, scale, per_part):
    rows = relation(12, 50, levels, size, scale)
    winners, rank, prob = rank_winners(rows, 50, per_part, Report())
    for number, (span, group) in enumerate(rows.groups()):
        table, parts = rank_table(group)
        if per_part:
            table = np.array([table[parts == part].sum(axis=0) for part in parts])
        in_group = rows.group[winners] == number
        assert (
            rank[in_group].tolist()
            == (np.flatnonzero(table.max(axis=0) > 1e-17 * (scale > 10)) + 1).tolist()
        )
        best = table.max(axis=0)[rank[in_group] - 1].astype(float)
        np.testing.assert_allclose(prob[in_group], best, rtol=1e-8)
        np.testing.assert_allclose(
            table[winners[in_group] - span.start, rank[in_group] - 1], best, rtol=1e-8
        )


@pytest.mark.parametrize("goal", [Goal(10, size=10), Goal(3, size=7), Goal(10, floor=0.01)])
@pytest.mark.parametrize("levels", [0, 5])
def test_the_rows_left_out_are_not_in_the_answer(goal, levels):
    rows = relation(120, 150, levels, 2)
    kept = rows.contenders(cutoff_mass_by_group(rows, goal))
    assert len(kept) < 0.9 * len(rows)
    values = topk_probabilities(rows, goal, "fourier", Report())
    dropped = np.delete(np.arange(len(rows)), kept)
    floors = [goal.floor or np.sort(values[span])[-goal.size] for span, _ in rows.groups()]
    assert (values[dropped] < np.array(floors)[rows.group[dropped]]).all()


def test_a_likeliest_set_far_down_a_long_group():
    faint, strong = [1e-4] * 3000, [0.9] * 2
    prob = [*faint, *strong, *faint, 0.5, *faint, 0.0]
    group = np.repeat([0, 1, 2], [6002, 3001, 1])
    members, log_prob = likeliest_sets(ranked(prob, group=group), 2, no_progress)
    assert members.tolist() == [3000, 3001, 6002]
    expected = [0.9999**3000 * 0.81, 0.9999**3000 * 0.5, 1.0]
    np.testing.assert_allclose(np.exp(log_prob), expected, rtol=1e-11)


@pytest.mark.parametrize("variance", [0.01, 0.1, 4.0, 50.0, 1e6])
def test_the_maximum_deviation_covers_a_poisson_tail_closely(variance):
    distance = max_deviation(variance)
    assert stats.poisson.sf(variance + distance, variance) < 1.3e-14
    assert stats.poisson.sf(variance + distance / 1.3 - 5, variance) > 1e-14


@pytest.mark.slow
@pytest.mark.parametrize("per_part", [False, True])
@pytest.mark.parametrize("levels", [0, 60])
def test_ranks_of_long_groups_add_up_to_their_top_k_probabilities(levels, per_part):
    """The parts fill up, so the variance rises and falls again within the bands."""
    rows = relation(3, 900, levels, 3, scale=50)
    matrix = np.zeros((len(rows), 900))
    for block_rows, ranks, values in rank_blocks(rows, 900, per_part, no_progress):
        assert not matrix[block_rows, ranks].any()
        matrix[block_rows, ranks] = values
    for k in (5, 100, 230, 500, 900):
        expected = run("fourier", rows, k)
        entity = rows.part if per_part else np.arange(len(rows))
        totals = np.bincount(entity, matrix[:, :k].sum(axis=1))
        np.testing.assert_allclose(totals, np.bincount(entity, expected), atol=1e-11)
    winners, rank, prob = rank_winners(rows, 200, per_part, Report())
    best = np.maximum.reduceat(matrix, rows.group_bounds[:-1])[rows.group[winners], rank - 1]
    np.testing.assert_allclose(prob, best, atol=1e-12)
