"""Running an algorithm on plain arrays, and a slow reference in extended precision."""

import numpy as np

from ptopk.algorithms.choose import topk_probabilities
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.report import Report


def ranked(prob, part=None, tie=None, group=None):
    """Return `Ranked` for rows in score order: by default independent, untied and one group."""
    each = np.arange(len(prob))
    part, tie = (each if given is None else np.asarray(given, int) for given in (part, tie))
    group = np.zeros_like(each) if group is None else np.asarray(group)
    return Ranked(np.asarray(prob, float), part, tie, group)


def in_score_order(rows):
    """Return the oracle's rows sorted by score, both as a list and as `Ranked`."""
    rows = sorted(rows, key=lambda row: -row.score)
    columns = ([float(r.prob) for r in rows], [r.part for r in rows], [-r.score for r in rows])
    return rows, ranked(*columns)


def run(name, rows, k):
    return topk_probabilities(rows, Goal(k), name, Report())


def assert_promise(actual, exact, prob):
    """Assert the accuracy promise: within 1e-11 × p of the exact value, and within [0, p]."""
    actual, exact, prob = (np.asarray(values, float) for values in (actual, exact, prob))
    assert actual.shape == exact.shape
    assert (np.abs(actual - exact) <= 1e-11 * prob).all(), np.max(np.abs(actual - exact) / prob)
    assert ((actual >= 0) & (actual <= prob)).all()


def _count_distribution(masses, size):
    """Return the probabilities that 0, 1, ... size - 1 of these independent events happen."""
    law = np.zeros(size, np.longdouble)
    law[0] = 1
    for mass in masses[masses > 0]:
        moved = mass * law[:-1]
        law *= 1 - mass
        law[1:] += moved
    return law


def by_definition(rows, row, k):
    """Return one row's top-k probability, computed in long doubles.

    It comes from the joint distribution of the numbers of better and of tied parts.
    """
    prob = rows.prob.astype(np.longdouble)
    above, tied = np.zeros((2, rows.part.max() + 1), np.longdouble)
    others = rows.part != rows.part[row]
    for masses, chosen in ((above, rows.tie < rows.tie[row]), (tied, rows.tie == rows.tie[row])):
        np.add.at(masses, rows.part[chosen & others], prob[chosen & others])
    # Only a part that may be either better or tied makes the two counts depend on each other.
    either = (above > 0) & (tied > 0)
    joint = np.outer(
        _count_distribution(above[~either], k),
        _count_distribution(tied[~either], np.count_nonzero(tied) + 1),
    )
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
    """Return rows that are `each` equally likely draws from a normal distribution per part."""
    random = np.random.default_rng(seed)
    part = np.repeat(np.arange(parts), each)
    score = random.normal(random.normal(size=parts)[part])
    if decimals is not None:
        score = score.round(decimals)
    order = np.argsort(score)
    tie = np.unique(score, return_inverse=True)[1]
    return ranked(np.full(len(part), 1 / each), part[order], tie[order])


def relation(groups, rows, levels, size, scale=1.0, seed=0):
    """Return random groups of unequal lengths, so that they fall on several Fourier grids.

    A group has up to `rows` parts of `size` rows each. `levels` is the number of distinct scores,
    or 0 for practically no ties. `scale` multiplies the probabilities.
    """
    random = np.random.default_rng(seed)
    lengths = random.integers(rows // 4, rows, groups) + 1
    group = np.repeat(np.arange(groups), lengths * size)
    part = np.arange(len(group)) // size
    score = random.integers(0, levels or 10**9, len(group))
    prob = np.minimum(random.random(len(group)) * scale, 1.0) / size
    order = np.lexsort((score, group))
    tie = np.unique((group * 10**9 + score)[order], return_inverse=True)[1]
    return ranked(prob[order], part[order], tie, group)
