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


def _law(masses, size):
    """The probability that 0, 1, ... size - 1 of these independent events happen."""
    law = np.zeros(size, np.longdouble)
    law[0] = 1
    for mass in masses[masses > 0]:
        moved = mass * law[:-1]
        law *= 1 - mass
        law[1:] += moved
    return law


def by_definition(rows, row, k):
    """One row's probability, from the joint law of better and tied parts in long doubles."""
    prob = rows.prob.astype(np.longdouble)
    above, tied = np.zeros((2, rows.part.max() + 1), np.longdouble)
    others = rows.part != rows.part[row]
    for masses, chosen in ((above, rows.tie < rows.tie[row]), (tied, rows.tie == rows.tie[row])):
        np.add.at(masses, rows.part[chosen & others], prob[chosen & others])
    # Only a part that may be either better or tied makes the two counts depend on each other.
    either = (above > 0) & (tied > 0)
    joint = np.outer(_law(above[~either], k), _law(tied[~either], np.count_nonzero(tied) + 1))
    height, width = np.count_nonzero(above[~either]) + 1, np.count_nonzero(tied[~either]) + 1
    for done, (a, b) in enumerate(zip(above[either], tied[either], strict=True), 1):
        reached = joint[: height + done, : width + done]  # the rest is still zero
        beats, equals = a * reached[:-1], b * reached[:, :-1]
        reached *= 1 - a - b
        reached[1:] += beats
        reached[:, 1:] += equals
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


def relation(groups, rows, levels, size, scale=1.0, seed=0):
    """Groups of unlike lengths, so that they fall on several grids."""
    random = np.random.default_rng(seed)
    lengths = random.integers(rows // 4, rows, groups) + 1
    group = np.repeat(np.arange(groups), lengths * size)
    part = np.arange(len(group)) // size
    score = random.integers(0, levels or 10**9, len(group))
    prob = np.minimum(random.random(len(group)) * scale, 1.0) / size
    order = np.lexsort((score, group))
    tie = np.unique((group * 10**9 + score)[order], return_inverse=True)[1]
    return ranked(prob[order], part[order], tie, group)
