"""Running an algorithm on plain arrays, and a slow reference in extended precision."""

import numpy as np

from ptopk.algorithms.choose import topk_probabilities
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.report import Report


def ranked(prob, part=None, tie=None, group=None):
    """Rows that are already in score order."""
    each = np.arange(len(prob))
    part, tie = (each if given is None else np.asarray(given, int) for given in (part, tie))
    group = np.zeros_like(each) if group is None else np.asarray(group)
    return Ranked(np.asarray(prob, float), part, tie, group)


def in_score_order(rows):
    """Rows of the oracle, sorted, and the same as `Ranked`."""
    rows = sorted(rows, key=lambda row: -row.score)
    columns = ([float(r.prob) for r in rows], [r.part for r in rows], [-r.score for r in rows])
    return rows, ranked(*columns)


def run(name, rows, k):
    return topk_probabilities(rows, Goal(k), name, Report())


def assert_promise(found, exact, prob):
    """The accuracy promise: within 1e-11 × p of the exact value, and within [0, p]."""
    found, exact, prob = (np.asarray(values, float) for values in (found, exact, prob))
    assert found.shape == exact.shape
    assert (np.abs(found - exact) <= 1e-11 * prob).all(), np.max(np.abs(found - exact) / prob)
    assert ((found >= 0) & (found <= prob)).all()


def by_definition(rows, row, k):
    """One row's probability, from the joint law of better and tied parts in long doubles."""
    prob = rows.prob.astype(np.longdouble)
    above, tied = np.zeros((2, rows.part.max() + 1), np.longdouble)
    others = rows.part != rows.part[row]
    for masses, chosen in ((above, rows.tie < rows.tie[row]), (tied, rows.tie == rows.tie[row])):
        np.add.at(masses, rows.part[chosen & others], prob[chosen & others])
    joint = np.zeros((k, np.count_nonzero(tied) + 1), np.longdouble)
    joint[0, 0] = 1
    for a, b in zip(above[above + tied > 0], tied[above + tied > 0], strict=True):
        beats, equals = a * joint[:-1], b * joint[:, :-1]
        joint *= 1 - a - b
        joint[1:] += beats
        joint[:, 1:] += equals
    share = np.minimum(1, np.arange(k, 0, -1)[:, None] / np.arange(1, joint.shape[1] + 1))
    return float(prob[row] * (joint * share).sum())


def draws(parts, each, seed=0, decimals=None):
    """Equally likely draws from a normal distribution for each part."""
    random = np.random.default_rng(seed)
    part = np.repeat(np.arange(parts), each)
    score = random.normal(random.normal(size=parts)[part])
    if decimals is not None:
        score = score.round(decimals)
    order = np.argsort(score)
    tie = np.unique(score, return_inverse=True)[1]
    return ranked(np.full(len(part), 1 / each), part[order], tie[order])
