"""The Beta population, which is the prior of rates."""

import math

import numpy as np

from ptopk.algorithms.priors import beta
from ptopk.inputs.scores.options import PRIOR_COUNT_LIMITS
from ptopk.inputs.scores.population import (
    MOST_DRIFT,
    USUAL_DIGITS,
    Evidence,
    Fits,
    Population,
    Prior,
    ScoreSummary,
)
from ptopk.inputs.scores.rate import describe_rate
from ptopk.util.arrays import Floats, Ints, run_totals


class BetaPopulation(Population):
    """The evidence is `successes` and `trials`; a prior has `a` and `b`."""

    nothing_to_fit = "no row has trials"

    def given_prior(self) -> Prior:
        a, b = self.options.prior_counts
        return {"a": np.array([a]), "b": np.array([b])}

    def fit(self, evidence: Evidence, bounds: Ints) -> tuple[Ints, Fits]:
        sizes, is_tried = np.diff(bounds), evidence["trials"] > 0
        is_tried &= np.repeat(sizes > 1, sizes)
        tried = run_totals(is_tried.astype(np.int64), bounds)
        groups = np.flatnonzero(tried)
        successes, trials = evidence["successes"][is_tried], evidence["trials"][is_tried]
        tried_bounds = np.append(0, np.cumsum(tried[groups]))
        fitted = beta.fit(successes, trials, tried_bounds, PRIOR_COUNT_LIMITS)
        return groups, Fits(
            {"a": fitted.a, "b": fitted.b}, fitted.is_at_limit, fitted.has_converged
        )

    def format_prior(self, prior: Prior, evidence: Evidence) -> str:
        a, b, trials = float(prior["a"][0]), float(prior["b"][0]), evidence["trials"]
        # The prior moves imprecise rows past precise ones, and the edge of the top k with them.
        sharpest = max((1 + trials.max() / (a + b)) ** -0.5, len(trials) ** -0.5)
        allowed = MOST_DRIFT * min(math.sqrt(1 / a + 1 / b), 1.0) * sharpest  # in logits
        for digits in range(USUAL_DIGITS, 18):
            first, second = (f"{count:.{digits}g}" for count in (a, b))
            if abs(float(first) / a - 1) + abs(float(second) / b - 1) <= allowed:
                break
        return f"{first},{second}"

    def posterior(self, evidence: Evidence, prior: Prior) -> ScoreSummary:
        return describe_rate(*_posterior(evidence, prior), self.options.ascending)

    def raw_scores(self, evidence: Evidence) -> Floats:
        with np.errstate(invalid="ignore"):  # 0 of 0 has no rate
            return np.asarray(evidence["successes"] / evidence["trials"])

    def shrunk_scores(self, evidence: Evidence, prior: Prior) -> Floats:
        a, b = _posterior(evidence, prior)
        return a / (a + b)


def _posterior(evidence: Evidence, prior: Prior) -> tuple[Floats, Floats]:
    """Return the parameters a and b of each row's Beta posterior."""
    successes = evidence["successes"]
    return prior["a"] + successes, prior["b"] + (evidence["trials"] - successes)
