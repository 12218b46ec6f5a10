"""An estimate with its standard error or its margin of error: a normal distribution."""

import math
from statistics import NormalDist

import numpy as np

from ptopk.algorithms.quadrature.distributions import ROOT_TWO_PI, Distributions, TransformedNormals
from ptopk.inputs.scores import hints, widths
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.form import FAR, Form, Numbers
from ptopk.inputs.scores.population import Described, Evidence, Parameters
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import DoubleDouble, FloatOrDoubleDouble

NARROWEST = 1e-150  # a smaller width is a certain score
NORMAL_POPULATION = "normal_population:NormalPopulation"


def deviations_within(level: float) -> float:
    """How many standard deviations to either side of the mean hold this probability."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def normal_evidence(estimate: FloatOrDoubleDouble, error: Floats) -> Evidence:
    error[error < NARROWEST] = 0.0
    return {"estimate": estimate, "error": error}


def described_normal(mean: FloatOrDoubleDouble, deviation: Floats) -> Described:
    return Described(mean, mean.real + deviation * FAR, {"scale": deviation})


class StandardError(Form):
    width: str = "se"
    population = NORMAL_POPULATION

    def deviations(self) -> float:
        """How many a width is."""
        return 1.0

    def prepare(self, cells: ScoreCells) -> None:
        widths.prepare(cells, self.width)

    def check(self, cells: ScoreCells) -> None:
        widths.settle(cells, self.width, self.options)
        hints.note_scale_of_errors(cells, self.width, self.options)

    def described(self, numbers: Numbers) -> Described:
        evidence = self.evidence(numbers)
        return described_normal(self.signed(evidence["estimate"]), evidence["error"])

    def evidence(self, numbers: Numbers) -> Evidence:
        return normal_evidence(
            self.scaled(numbers["score"]), numbers[self.width].real / self.deviations()
        )

    def estimates(
        self, median: FloatOrDoubleDouble, parameters: Parameters
    ) -> tuple[Floats, Floats]:
        return median.real, parameters["scale"]

    def distributions(self, median: DoubleDouble, parameters: Parameters) -> Distributions:
        return Normal(median, parameters["scale"])

    def is_certain(self, parameters: Parameters) -> Mask:
        return np.equal(parameters["scale"], 0)


class Margin(StandardError):
    width = "margin"

    def deviations(self) -> float:
        return deviations_within(self.options.interval_level)


class Normal(TransformedNormals):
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
