"""Global-Topk (Zhang and Chomicki): the k rows likeliest to be in a world's top k."""

import numpy as np

from ptopk.algorithms.choose import topk_probabilities
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.arrays import Floats
from ptopk.semantics.answer import Answer, Items, Question

COLUMNS = ("topk_prob",)


def answer(rows: Ranked, question: Question) -> Answer:
    query = question.query
    goal = Goal(query.k, size=None if query.all else max(1, query.size))
    items, values = probabilities(rows, question, goal)
    return items.ranking(values, items.possible, query.size, query.all)


def probabilities(rows: Ranked, question: Question, goal: Goal) -> tuple[Items, Floats]:
    """The Global-Topk probability of each row or part."""
    contenders = rows.contenders(question.mass)
    by_row = np.zeros(len(rows))
    by_row[contenders] = topk_probabilities(
        rows.select(contenders), goal, question.query.algorithm, question.report
    )
    items = Items(rows, question.query.per_part)
    return items, np.minimum(items.total(by_row), 1.0)
