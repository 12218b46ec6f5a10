"""PT-k (Hua, Pei, Zhang and Lin): every row whose Global-Topk probability reaches a threshold.

A value that prints as the threshold reaches it.
"""

import numpy as np

from ptopk.model.base import Model, goal_of
from ptopk.options import Query
from ptopk.semantics import global_topk
from ptopk.semantics.answer import Answer, ranking
from ptopk.util.arrays import as_printed

COLUMNS = global_topk.COLUMNS


def answer(model: Model, query: Query) -> Answer:
    values = model.topk_probabilities(goal_of(query))
    reached = as_printed(values) >= as_printed(np.array([query.threshold], dtype=float))
    return ranking(model.items, values, reached, len(values), query.all)
