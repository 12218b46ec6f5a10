"""PT-k (Hua, Pei, Zhang and Lin): every row whose Global-Topk probability reaches a threshold.

A value reaches it if it prints as the threshold, or falls short by no more than its rounding.
"""

import numpy as np

from ptopk.model import Model, Needs
from ptopk.semantics import global_topk
from ptopk.semantics.answer import THRESHOLD_SLACK, Answer, goal_of, ranking
from ptopk.semantics.query import Query
from ptopk.util.arrays import printed_sort_keys

NEEDS: Needs = {"topk_probabilities"}
OPTIONS = ("all", "threshold", "per_part")
COLUMNS = global_topk.COLUMNS


def answer(model: Model, query: Query) -> Answer:
    """Return the entities whose top-k probability reaches the threshold, likeliest first."""
    values = model.topk_probabilities(goal_of(query))
    threshold = np.array([query.threshold], dtype=float)
    slack = np.minimum(model.rounding * model.items.presence, THRESHOLD_SLACK * threshold)
    reached = (values >= threshold - slack) | (
        printed_sort_keys(values) >= printed_sort_keys(threshold)
    )
    return ranking(model.items, values, reached, len(values), query.all)
