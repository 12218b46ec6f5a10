"""Expected rank (Cormode, Li and Yi): the k rows of lowest mean rank.

A present row's rank is the number of strictly better rows present, and an absent row's is the
size of the world.
"""

from ptopk.model import Model, Needs
from ptopk.semantics.answer import Answer, ranking
from ptopk.semantics.query import Query

NEEDS: Needs = {"expected_ranks"}
OPTIONS = ("all", "limit", "per_part")
COLUMNS = ("expected_rank",)


def answer(model: Model, query: Query) -> Answer:
    """Return each group's entities of lowest expected rank, with those ranks."""
    model.report.add_fact("algorithm", "expected-rank")
    entities, values = model.items, model.expected_ranks()
    return ranking(entities, values, entities.possible, query.size, query.all, lowest_first=True)
