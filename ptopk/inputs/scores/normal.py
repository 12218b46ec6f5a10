"""The forms `--se` and `--margin`: an estimate whose true score is normally distributed."""

import math
from statistics import NormalDist

import numpy as np

from ptopk.algorithms.quadrature.distributions import ROOT_TWO_PI, Distributions, TransformedNormals
from ptopk.inputs.scores import hints, widths
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.form import UPPER_BOUND_Z, Form, Numbers
from ptopk.inputs.scores.population import Evidence, Parameters, ScoreSummary
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import DoubleDouble, FloatOrDoubleDouble

NARROWEST = 1e-150  # a score with a smaller standard deviation counts as certain
NORMAL_POPULATION = "normal_population:NormalPopulation"


def deviations_within(level: float) -> float:
    """Return the z for which a standard normal lies within ±z with probability `level`."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def normal_evidence(estimate: FloatOrDoubleDouble, error: Floats) -> Evidence:
    """Return the evidence that `NormalPopulation` takes. Overwrites tiny errors with 0."""
    error[error < NARROWEST] = 0.0
    return {"estimate": estimate, "error": error}


def describe_normal(mean: FloatOrDoubleDouble, deviation: Floats) -> ScoreSummary:
    """Describe normal scores, whose `mean` is on the ranking scale already."""
    return ScoreSummary(mean, mean.real + deviation * UPPER_BOUND_Z, {"scale": deviation})


class StandardError(Form):
    """An estimate with its standard error, which is the one parameter, `scale`."""

    width_option: str = "se"
    population = NORMAL_POPULATION

    def deviations_per_width(self) -> float:
        """Return how many standard deviations a width of this form stands for."""
        return 1.0

    def prepare(self, cells: ScoreCells) -> None:
        widths.prepare(cells, self.width_option)

    def check(self, cells: ScoreCells) -> None:
        widths.check_and_convert(cells, self.width_option, self.options)
        hints.note_scale_of_errors(cells, self.width_option, self.options)

    def describe(self, numbers: Numbers) -> ScoreSummary:
        evidence = self.evidence(numbers)
        return describe_normal(self.signed(evidence["estimate"]), evidence["error"])

    def evidence(self, numbers: Numbers) -> Evidence:
        return normal_evidence(
            self.scaled(numbers["score"]),
            numbers[self.width_option].real / self.deviations_per_width(),
        )

    def mean_and_deviation(
        self, median: FloatOrDoubleDouble, parameters: Parameters
    ) -> tuple[Floats, Floats]:
        return median.real, parameters["scale"]

    def distributions(self, median: DoubleDouble, parameters: Parameters) -> Distributions:
        return Normal(median, parameters["scale"])

    def is_certain(self, parameters: Parameters) -> Mask:
        return np.equal(parameters["scale"], 0)


class Margin(StandardError):
    """An estimate with its margin of error, which is half of its interval at `--level`."""

    width_option = "margin"

    def deviations_per_width(self) -> float:
        return deviations_within(self.options.interval_level)


class Normal(TransformedNormals):
    """Normal distributions, each anchored at its mean. A deviation of 0 is a certain score."""

    def __init__(self, mean: DoubleDouble, deviation: Floats) -> None:
        self.anchor, self.scale = mean, deviation

    def normal_score(self, rows: Ints, offset: Floats) -> Floats:
        with np.errstate(all="ignore"):
            z = offset / self.scale[rows]
        z[np.isnan(z)] = np.inf  # no score is higher than a certain one's own value
        return z

    def density(self, rows: Ints, offset: Floats) -> Floats:
        scale = self.scale[rows]
        exponent = offset * (math.sqrt(0.5) / scale)
        exponent *= exponent
        np.subtract(-np.log(scale * ROOT_TWO_PI), exponent, out=exponent)
        return np.exp(exponent, out=exponent)

    def offset_at(self, rows: Ints, z: float | Floats) -> Floats:
        return z * self.scale[rows]

    def value(self, rows: Ints, offset: Floats, centre: Floats) -> Floats:
        return self.plain_value(rows, offset, centre)

    def mean(self, centre: Floats) -> Floats:
        return self.value(np.arange(len(centre)), np.zeros(len(centre)), centre)
