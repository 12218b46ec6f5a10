"""PT-k (Hua, Pei, Zhang and Lin): every row whose Global-Topk probability reaches a threshold."""

import numpy as np

from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.arrays import significant
from ptopk.semantics import global_topk
from ptopk.semantics.answer import Answer, Question

COLUMNS = global_topk.COLUMNS


def answer(rows: Ranked, question: Question) -> Answer:
    query = question.query
    # Both sides are rounded as they are printed, so a value that prints as the threshold is kept.
    threshold = significant(np.array([query.threshold], dtype=float)).item()
    goal = Goal(query.k, floor=0.0 if query.all else threshold * (1 - 1e-11))
    items, values = global_topk.probabilities(rows, question, goal)
    printed = significant(values)
    return items.ranking(values, -printed, printed >= threshold, len(rows), query.all)
