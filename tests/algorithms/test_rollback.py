import pytest

from ptopk.algorithms import rollback, rollbacksort
from ptopk.algorithms.ranked import Goal
from tests import oracle
from tests.algorithms.helpers import assert_promise, by_definition, draws, in_score_order, run


@pytest.mark.parametrize(("module", "last"), [(rollback, 2), (rollbacksort, 1)])
def test_depths_in_the_papers_example(module, last):
    rows = in_score_order(oracle.ROLLBACK)[1]
    assert [depth for _, depth in module.walk(rows, Goal(2))] == [0, 0, 0, 2, last]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["reduction", "rollback", "rollbacksort"])
def test_stable_where_unfolding_a_part_explodes(name):
    rows, chosen = draws(100, 10), list(range(0, 1000, 53))
    exact = [by_definition(rows, row, 50) for row in chosen]
    assert_promise(run(name, rows, 50)[chosen], exact, rows.prob[chosen])
