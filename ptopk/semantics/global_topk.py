"""Global-Topk (Zhang and Chomicki): the k rows likeliest to be in a world's top k."""

from ptopk.model import Model, Needs
from ptopk.semantics.answer import Answer, goal_of, ranking
from ptopk.semantics.query import Query

NEEDS: Needs = {"topk_probabilities"}
OPTIONS = ("all", "limit", "per_part")
COLUMNS = ("topk_prob",)


def answer(model: Model, query: Query) -> Answer:
    """Return each group's entities of highest top-k probability, with those probabilities."""
    values = model.topk_probabilities(goal_of(query))
    return ranking(model.items, values, model.items.possible, query.size, query.all)
