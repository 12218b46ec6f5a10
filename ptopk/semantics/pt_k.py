"""PT-k (Hua, Pei, Zhang and Lin): every row whose Global-Topk probability reaches a threshold.

A value that prints as the threshold reaches it.
"""

import numpy as np

from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.arrays import as_printed
from ptopk.semantics import global_topk
from ptopk.semantics.answer import Answer, Question

COLUMNS = global_topk.COLUMNS


def answer(rows: Ranked, question: Question) -> Answer:
    query = question.query
    threshold = np.array([query.threshold], dtype=float)
    goal = Goal(query.k, floor=0.0 if query.all else threshold.item() * (1 - 1e-10))
    items, values = global_topk.probabilities(rows, question, goal)
    reached = as_printed(values) >= as_printed(threshold)
    return items.ranking(values, reached, len(rows), query.all)
