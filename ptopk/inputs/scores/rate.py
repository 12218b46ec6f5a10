"""The form `--successes`: a rate with a Beta distribution, which is ranked by its logit."""

import math
import re

import numpy as np
import scipy  # which loads `scipy.special` only when it is used

from ptopk.algorithms.quadrature.distributions import Distributions
from ptopk.errors import quoted
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.form import UPPER_BOUND_Z, Form, Numbers
from ptopk.inputs.scores.logit_beta import LogitBeta, far_offset
from ptopk.inputs.scores.population import Evidence, Parameters, ScoreSummary
from ptopk.shell import shell_word
from ptopk.util.arrays import Floats, Mask, run_bounds, stable_order
from ptopk.util.double_double import DoubleDouble, FloatOrDoubleDouble

_SKEWED_COUNT = 30  # if a or b is smaller, Kerman's median has fewer than five correct digits


class Rate(Form):
    """Successes out of trials. By default the rate is Beta(1 + successes, 1 + failures)."""

    largest = 1e15
    population = "beta_population:BetaPopulation"
    raw_name = "rate"

    def check(self, cells: ScoreCells) -> None:
        successes = cells["successes"]
        for option in cells.names:
            fix = "a count has no percent sign, so name a column of counts, or multiply the rates "
            cells.fault(option, cells.has(option, "%"), "is a rate", fix + "by their trials")
            cells.fault(option, cells[option] < 0, "is negative", "a count is 0 or more")
        if name := cells.names.get("trials"):
            cells.fault(
                "successes",
                (successes > cells["trials"]) & (cells["trials"] >= 0),
                f"is more than the trials in {quoted(name)}",
                f"if that column counts the failures, use --failures {shell_word(name)} in place "
                "of --trials. If it is an exposure, as years are, scale it up until it is a "
                "thousand times the events or more",
            )
        if cells.batch.is_first:
            is_named = re.search(r"(?i)rate|pct|percent|share|%", cells.names["successes"])
            if is_named or not (successes > 1).any():
                words = "is taken as a count; if it is a rate, multiply it by the trials first"
                cells.note("maybe-rate", "successes", successes % 1 > 0, words)

    def describe(self, numbers: Numbers) -> ScoreSummary:
        successes, trials = self.evidence(numbers).values()
        return describe_rate(1 + successes, 1 + (trials - successes), self.options.ascending)

    def evidence(self, numbers: Numbers) -> Evidence:
        successes = numbers["successes"].real
        trials = numbers["trials"] if "trials" in numbers else successes + numbers["failures"]
        return {"successes": successes, "trials": trials.real}

    def mean_and_deviation(
        self, median: FloatOrDoubleDouble, parameters: Parameters
    ) -> tuple[Floats, Floats]:
        a, b = parameters["a"], parameters["b"]
        return a / (a + b), np.sqrt(a * b / (a + b + 1)) / (a + b)

    def has_no_data(self, parameters: Parameters) -> Mask:
        return np.equal(parameters["a"] + parameters["b"], 2)

    def scaled(self, scores: FloatOrDoubleDouble) -> Floats:
        return np.asarray(scipy.special.logit(scores.real.clip(0, 1)))

    def unscaled(self, values: Floats) -> Floats:
        return np.asarray(scipy.special.expit(values))

    def distributions(self, median: DoubleDouble, parameters: Parameters) -> Distributions:
        return LogitBeta(parameters["a"], parameters["b"])


def describe_rate(a: Floats, b: Floats, ascending: bool) -> ScoreSummary:
    """Describe Beta(a, b) rates by their logits. `ascending` swaps a and b, which negates those."""
    a, b = (b, a) if ascending else (a, b)
    return ScoreSummary(
        _median_logit(a, b), np.log(a / b) + far_offset(a, b, UPPER_BOUND_Z), {"a": a, "b": b}
    )


def _median_logit(a: Floats, b: Floats) -> Floats:
    """Return the logit of the median of each Beta(a, b).

    It is Kerman's approximation where that is close, and otherwise SciPy's exact value, which is
    computed once for each distinct pair.
    """
    skewed = np.flatnonzero(np.minimum(a, b) < _SKEWED_COUNT)
    with np.errstate(all="ignore"):
        result = np.log((a - 1 / 3) / (b - 1 / 3))
    if len(skewed):
        skewed = skewed[stable_order(a[skewed] + math.pi * b[skewed])]  # equal pairs together
        bounds = run_bounds(a[skewed] + 1j * b[skewed])
        first, second = a[skewed[bounds[:-1]]], b[skewed[bounds[:-1]]]
        rate = scipy.special.betaincinv(np.minimum(first, second), np.maximum(first, second), 0.5)
        logit = np.sign(second - first) * scipy.special.logit(np.maximum(rate, 1e-300))
        result[skewed] = np.repeat(logit, np.diff(bounds))
    return result
