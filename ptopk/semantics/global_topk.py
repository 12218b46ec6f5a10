"""Global-Topk (Zhang and Chomicki): the k rows likeliest to be in a world's top k."""

from ptopk.model.base import Model, goal_of
from ptopk.options import Query
from ptopk.semantics.answer import Answer, ranking

COLUMNS = ("topk_prob",)


def answer(model: Model, query: Query) -> Answer:
    values = model.topk_probabilities(goal_of(query))
    return ranking(model.items, values, model.items.possible, query.size, query.all)
