"""From the columns of an uncertain score to its distribution, and the rules that they must obey."""

from statistics import NormalDist

import numpy as np

from ptopk.algorithms.rates import far_logit, median_logit
from ptopk.errors import quoted
from ptopk.options import Reading, Roles
from ptopk.read.rows.batch import Batch
from ptopk.util.arrays import Floats, Mask

# A tail beyond this normal score is below 3e-19, so a billion of them keep the accuracy promise.
_FAR = 9.25
_LARGEST = 1e100
_MOST_TRIALS = 1e15
_LEAST_SIDE = 0.01  # of an interval's longer side, so that a score at one of its ends works
_NARROWEST = 1e-150  # a smaller width is a certain score


def broken_rules(numbers: dict[str, Floats], roles: Roles) -> list[tuple[str, Mask, str]]:
    """For each rule, a column, its cells that break it, and the words that follow the value."""
    largest = _MOST_TRIALS if roles.form == "counts" else _LARGEST
    rules = []
    for name, values in numbers.items():
        rules += [
            (name, np.isinf(values), "is infinite; give a finite number, or drop the row"),
            (name, np.abs(values) > largest, f"is above the limit of {largest:g}; scale it down"),
        ]
    first, last = roles.spread[0], roles.spread[-1]
    if roles.form in ("se", "margin"):
        return [*rules, (first, numbers[first] < 0, "is negative; give the width without a sign")]
    is_reversed = numbers[first] > numbers[last]
    if roles.form == "counts":
        for name in roles.spread:
            rules.append((name, numbers[name] < 0, "is negative; a count is 0 or more"))
        fix = "correct it, or swap --successes and --trials"
        too_many = is_reversed & (numbers[last] >= 0)
        return [*rules, (first, too_many, f"is more than the trials in {quoted(last)}; {fix}")]
    fix = "correct it, or swap --lower and --upper"
    rules.append((first, is_reversed, f"is above the upper end in {quoted(last)}; {fix}"))
    score = numbers[roles.score]
    outside = ((score < numbers[first]) | (score > numbers[last])) & ~is_reversed
    problem = (
        f"is outside its interval from {quoted(first)} to {quoted(last)}; give the ends "
        "themselves, not their distances from the score"
    )
    return [*rules, (roles.score, outside, problem)]


def set_distributions(batch: Batch, roles: Roles, reading: Reading) -> None:
    """Make a valid batch's sort key the median, and give it a `spread`."""
    columns = [batch.numbers[name] for name in roles.spread]
    if roles.form == "counts":
        successes, trials = columns
        a, b = reading.prior_counts[0] + successes, reading.prior_counts[1] + (trials - successes)
        a, b = (b, a) if reading.ascending else (a, b)
        batch.sort_key, batch.sort_key_remainder = median_logit(a, b), None
        batch.spread = np.column_stack([np.log(a / b) + far_logit(a, b, _FAR), a, b])
        return

    z, sign = (
        -NormalDist().inv_cdf((1 - reading.interval_level) / 2),
        -1 if reading.ascending else 1,
    )
    skew = np.zeros(len(batch.prob))
    if roles.form == "ends":
        half = (columns[1] - columns[0]) / 2
        batch.sort_key, batch.sort_key_remainder = sign * (columns[0] + half), None
        scale = half / z
    elif roles.form == "interval":
        score = batch.numbers[roles.score]
        worse, better = [score - columns[0], columns[1] - score][::sign]
        scale, skew = _lopsided(worse, better, z)
    else:
        scale = columns[0] if roles.form == "se" else columns[0] / z
    is_certain = scale < _NARROWEST
    scale, skew = np.where(is_certain, 0.0, scale), np.where(is_certain, 0.0, skew)
    reach = scale * (_growth(skew * _FAR) * _FAR if skew.any() else _FAR)
    batch.spread = np.column_stack([batch.sort_key + reach, scale, skew])


def _lopsided(below: Floats, above: Floats, z: float) -> tuple[Floats, Floats]:
    """The scale and skew that put the normal scores ±z so far below and above the median."""
    least = np.maximum(below, above) * _LEAST_SIDE
    below, above = np.maximum(below, least), np.maximum(above, least)
    log_ratio = np.log(np.divide(above, below, out=np.ones(len(below)), where=below > 0))
    return above / (z * _growth(log_ratio)), log_ratio / z


def _growth(x: Floats) -> Floats:
    """(exp(x) - 1) / x."""
    return np.divide(np.expm1(x), x, out=np.ones(len(x)), where=x != 0)
