"""A form of uncertain score: from the numbers in its columns to a distribution for each row."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ptopk.algorithms.quadrature.distributions import Distributions
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.options import ScoreOptions
from ptopk.inputs.scores.population import Described, Evidence, Parameters
from ptopk.util.arrays import Floats, Mask
from ptopk.util.double_double import DoubleDouble, FloatOrDoubleDouble

# A tail beyond this normal score is below 3e-19, so a billion of them keep the accuracy promise.
FAR = 9.25

Numbers = Mapping[str, FloatOrDoubleDouble]  # the columns of some rows, by the name of their option


class Form(ABC):
    largest = 1e100  # of the numbers in its columns
    width: str | None = None  # the option of its column of errors, if it has one

    raw_name: str | None = None  # what a view calls the raw score, where no column holds it

    def __init__(self, options: ScoreOptions) -> None:
        self.options = options

    @property
    @abstractmethod
    def population(self) -> str | None:
        """The `Population` of its priors as `module:Class` in this folder, which is imported late.

        It must take the form's `evidence`, and its posteriors must be those of `of_posteriors`.
        A form that gives None refuses `--shrink` and `--prior`.
        """

    def prepare(self, cells: ScoreCells) -> None:  # noqa: B027
        """Before parsing, cut up the cells or take off the marks that only this form knows."""

    @abstractmethod
    def check(self, cells: ScoreCells) -> None:
        """After parsing, adjust the numbers, and report the cells that break a rule."""

    @abstractmethod
    def described(self, numbers: Numbers) -> Described:
        """At face value, from rows that break no rule."""

    @abstractmethod
    def evidence(self, numbers: Numbers) -> Evidence:
        """The same rows as the population takes them."""

    @abstractmethod
    def estimates(
        self, median: FloatOrDoubleDouble, parameters: Parameters
    ) -> tuple[Floats, Floats]:
        """The rough centre and deviation of rows that were described."""

    @abstractmethod
    def distributions(self, median: DoubleDouble, parameters: Parameters) -> Distributions: ...

    def is_certain(self, parameters: Parameters) -> Mask:
        """The scores of no width, which are the only ones that can tie."""
        return np.zeros(len(next(iter(parameters.values()))), dtype=bool)

    def has_no_data(self, parameters: Parameters) -> Mask:
        return np.zeros(len(next(iter(parameters.values()))), dtype=bool)

    def of_posteriors(self) -> "Form":
        """The form whose distributions the population's posteriors are."""
        return self

    def scaled(self, scores: FloatOrDoubleDouble) -> FloatOrDoubleDouble:
        """Ratios are ranked by their logarithms."""
        return np.log(scores.real) if self.options.ratio else scores

    def signed(self, scores: FloatOrDoubleDouble) -> FloatOrDoubleDouble:
        return -scores if self.options.ascending else scores
