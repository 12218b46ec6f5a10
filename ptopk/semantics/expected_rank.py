"""Expected rank (Cormode, Li and Yi): the k rows of lowest mean rank.

A present row's rank is the number of strictly better rows present, and an absent row's is the
size of the world.
"""

from ptopk.model.base import Model
from ptopk.options import Query
from ptopk.semantics.answer import Answer, ranking

COLUMNS = ("expected_rank",)


def answer(model: Model, query: Query) -> Answer:
    model.report.explain("algorithm", "expected-rank")
    items, values = model.items, model.expected_ranks()
    return ranking(items, values, items.possible, query.size, query.all, lowest_first=True)
