"""U-Topk (Soliman, Ilyas and Chang): the set likeliest to be a world's whole top k."""

import math

import numpy as np

from ptopk.errors import counted
from ptopk.model import Model, Needs
from ptopk.semantics.answer import Answer
from ptopk.semantics.query import Query
from ptopk.util.arrays import place_in_run, run_bounds

NEEDS: Needs = {"likeliest_sets"}
OPTIONS = ()
COLUMNS = ("set_prob", "log10_set_prob")


def answer(model: Model, query: Query) -> Answer:
    """Return the members of each group's likeliest set, and add a note if a set is empty."""
    model.report.add_fact("algorithm", "u-topk")
    members, log_prob = model.likeliest_sets(query.k)
    group = model.items.group[members]
    bounds = run_bounds(group)
    message = f"the likeliest top-{query.k} set is empty"
    if len(log_prob) <= 1 and not len(members):
        model.report.add_note(
            "empty-set", f"{message}, at probability {math.exp(log_prob.sum()):.12g}"
        )
    elif empty_groups := len(log_prob) - (len(bounds) - 1):
        model.report.add_note("empty-set", f"{message} in {counted(empty_groups, 'group')}")
    log_prob_by_line = log_prob[group]
    return Answer(
        members,
        place_in_run(bounds) + 1,
        [np.exp(log_prob_by_line), log_prob_by_line / math.log(10)],
    )
