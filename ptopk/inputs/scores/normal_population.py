"""The normal population, which is the prior of estimates, or of the logarithms of ratios."""

import math
from decimal import Decimal

import numpy as np

from ptopk.algorithms.priors import normal
from ptopk.inputs.scores.normal import describe_normal
from ptopk.inputs.scores.population import (
    MOST_DRIFT,
    USUAL_DIGITS,
    Evidence,
    Fits,
    Population,
    Prior,
    ScoreSummary,
)
from ptopk.util.arrays import Floats, Ints, ranges
from ptopk.util.double_double import FloatOrDoubleDouble, dd_add, dd_distance, dd_from_sum

# Guards accuracy: a posterior mean is rounded to a double only if that moves it by at most this
# many of its standard deviations.
_NEGLIGIBLE_SHIFT = 1e-13


class NormalPopulation(Population):
    """The evidence is an `estimate` and its `error`; a prior has a `mean` and a `deviation`."""

    nothing_to_fit = "every score is certain"

    def given_prior(self) -> Prior:
        mean, deviation = self.options.normal_prior or ("0", math.inf)
        remainder = float(Decimal(mean) - Decimal(float(mean)))
        return {
            "mean": np.array([complex(float(mean), remainder)]),
            "deviation": np.array([deviation]),
        }

    def fit(self, evidence: Evidence, bounds: Ints) -> tuple[Ints, Fits]:
        estimate, error, sizes = evidence["estimate"], evidence["error"], np.diff(bounds)
        groups = np.flatnonzero((sizes > 1) & (np.maximum.reduceat(error, bounds[:-1]) > 0))
        if len(groups) < len(sizes):
            rows = ranges(bounds[groups], sizes[groups])
            estimate, error = estimate[rows], error[rows]
        fitted = normal.fit(estimate, error, np.append(0, np.cumsum(sizes[groups])))
        prior = {"mean": fitted.mean, "deviation": fitted.deviation}
        return groups, Fits(prior, np.zeros(len(groups), dtype=bool), fitted.has_converged)

    def format_prior(self, prior: Prior, evidence: Evidence) -> str:
        mean, deviation = complex(prior["mean"][0]), float(prior["deviation"][0])
        whole, error = Decimal(mean.real) + Decimal(mean.imag), evidence["error"]
        # The prior moves imprecise rows past precise ones, and the edge of the top k with them.
        sharpest = max(error.min() / math.hypot(error.min(), deviation), len(error) ** -0.5)
        allowed, digits = MOST_DRIFT * deviation * sharpest, USUAL_DIGITS
        while abs(Decimal(text := _format_digits(whole, digits)) - whole) > allowed:
            digits += 1
        return f"{text},{deviation:.{USUAL_DIGITS + (sharpest < 0.1) + (sharpest < 0.01)}g}"

    def posterior(self, evidence: Evidence, prior: Prior) -> ScoreSummary:
        mean, deviation = _posterior(evidence, prior)
        return describe_normal(-mean if self.options.ascending else mean, deviation)

    def raw_scores(self, evidence: Evidence) -> Floats:
        return self._unscaled(evidence["estimate"])

    def shrunk_scores(self, evidence: Evidence, prior: Prior) -> Floats:
        return self._unscaled(_posterior(evidence, prior)[0])

    def _unscaled(self, scores: FloatOrDoubleDouble) -> Floats:
        """Undo `Form.scaled`: return the scores in the input's units, as plain doubles."""
        return np.exp(scores.real) if self.options.ratio else np.ascontiguousarray(scores.real)


def _posterior(evidence: Evidence, prior: Prior) -> tuple[FloatOrDoubleDouble, Floats]:
    """Return the mean and the standard deviation of each row's posterior.

    The mean is reached from the more precise of the row and the prior, so the step is short and
    keeps its digits. A certain score does not move, nor does any under an infinite deviation.
    """
    estimate, error, deviation = evidence["estimate"], evidence["error"], prior["deviation"]
    narrower = np.minimum(error, deviation)
    ratio = (narrower / np.maximum(error, deviation)) ** 2
    step = dd_distance(estimate, prior["mean"]) * (ratio / (1 + ratio))
    is_precise = error <= deviation
    mean = dd_add(np.where(is_precise, estimate, prior["mean"]), np.where(is_precise, step, -step))
    scale = narrower / np.sqrt(1 + ratio)
    # Plain doubles sort faster, and nearly always suffice.
    remainder = mean.imag * (np.abs(mean.imag) > _NEGLIGIBLE_SHIFT * scale)
    return dd_from_sum(mean.real, remainder), scale


def _format_digits(number: Decimal, digits: int) -> str:
    """Format a number with so many significant digits, as a float would be if it has enough."""
    return f"{float(number) if digits <= 15 else number:.{digits}g}"
