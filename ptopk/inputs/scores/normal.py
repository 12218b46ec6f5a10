"""An estimate with its standard error or its margin of error: a normal distribution."""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.algorithms.quadrature.distributions import ROOT_TWO_PI, Distributions
from ptopk.arrow.text import raw_bytes
from ptopk.arrow.types import is_text
from ptopk.inputs.scores.form import FAR, Described, Form, Numbers, Parameters, Rules
from ptopk.read.cells.notation import BadCells
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import Points

NARROWEST = 1e-150  # a smaller width is a certain score


def deviations_within(level: float) -> float:
    """How many standard deviations to either side of the mean hold this probability."""
    return -NormalDist().inv_cdf((1 - level) / 2)


class StandardError(Form):
    width = "se"  # the option that names the column of widths

    def deviations(self) -> float:
        """How many a width is."""
        return 1.0

    def cleaned(self, option: str, cells: pa.Array) -> pa.Array:
        """A width is often written as `±0.5`."""
        is_width = option == self.width and is_text(cells.type)
        if is_width and any(sign.encode() in raw_bytes(cells) for sign in "±/"):
            return pc.replace_substring_regex(cells, r"^\s*(?:±|\+/-)", "")
        return cells

    def rules(self, numbers: Numbers, names: Mapping[str, str]) -> Rules:
        is_negative = numbers[self.width] < 0
        yield self.width, BadCells(is_negative, "is negative", "give the width without a sign")

    def described(self, numbers: Numbers) -> Described:
        mean, scale = self.signed(numbers["score"]), numbers[self.width].real / self.deviations()
        scale[scale < NARROWEST] = 0.0
        return Described(mean, mean.real + scale * FAR, {"scale": scale})

    def distributions(self, median: Points, parameters: Parameters) -> Distributions:
        return Normal(median, parameters["scale"])

    def is_certain(self, parameters: Parameters) -> Mask:
        return np.equal(parameters["scale"], 0)


class Margin(StandardError):
    width = "margin"

    def deviations(self) -> float:
        return deviations_within(self.options.interval_level)


class Normal(Distributions):
    def __init__(self, mean: Points, deviation: Floats) -> None:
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

    def offset_at(self, rows: Ints, z: float) -> Floats:
        return z * self.scale[rows]
