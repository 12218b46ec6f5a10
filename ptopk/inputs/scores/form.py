"""The base class of the forms, which are the ways to give an uncertain score.

An estimate with its standard error is one form, and successes out of trials are another. A form
turns the numbers in a row's columns into the distribution of its true score, in three steps:

1. For each batch, `prepare` sees the cells before they are parsed, and `check` afterwards.
2. `describe` reduces the valid rows to a median, an upper bound and some parameters. The scan needs
   only the first two to drop the rows that cannot reach the top k.
3. After the scan, `distributions` turns the medians and parameters of the remaining rows into the
   object that is integrated.

With `--shrink` or `--prior`, step 2 calls `evidence` instead, and the form's `Population` describes
the posteriors. Without a prior, a row is taken *at face value*.

Medians, upper bounds and distributions are on the *ranking scale*. A form may choose any scale that
keeps the order of the scores, such as the logit of a rate, but higher must be better on it. So each
form handles `--ascending` itself, for example with `signed`. All arrays have one entry for each
row.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ptopk.algorithms.quadrature.distributions import Distributions
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.options import ScoreOptions
from ptopk.inputs.scores.population import Evidence, Parameters, ScoreSummary
from ptopk.util.arrays import Floats, Mask, significant
from ptopk.util.double_double import DoubleDouble, FloatOrDoubleDouble

# The normal score of a row's *upper bound*. A normal score is a distance from the row's centre, in
# units that make its tails normal or thinner; for a normal distribution it is the z-score. Less
# than 3e-19 lies beyond this one, so dropping a billion such tails keeps the promised accuracy.
UPPER_BOUND_Z = 9.25

# The parsed columns of some rows by the name of their option, such as "score" and "se". An array
# is complex if its numbers have more digits than a double holds; `.real` gives the doubles.
Numbers = Mapping[str, FloatOrDoubleDouble]


class Form(ABC):
    """One way to give an uncertain score. List each subclass in `options.FORMS`.

    Threads share one instance, so it must not change once it is made.
    """

    largest = 1e100  # a number of larger absolute value in the form's columns is a fault
    # The option whose column holds standard errors or margins, if any. Such a width may be 0.
    width_option: str | None = None
    # What the output of `--shrink` calls the score before shrinking, if no input column holds it.
    raw_name: str | None = None

    def __init__(self, options: ScoreOptions) -> None:
        self.options = options

    @property
    @abstractmethod
    def population(self) -> str | None:
        """The `Population` of this form's priors, or None to refuse `--shrink` and `--prior`.

        Give it as `"module:Class"` in this folder, so that it is imported only when it is used. It
        must accept what `evidence` returns, and give the parameters that `posterior_form` expects.
        A subclass may set this as a class attribute.
        """

    def prepare(self, cells: ScoreCells) -> None:  # noqa: B027
        """Change `cells.texts` before they are parsed: split a cell, or remove a sign like ±."""

    @abstractmethod
    def check(self, cells: ScoreCells) -> None:
        """Report the parsed cells that break this form's rules, with `cells.fault`.

        It may also correct numbers with `cells.replace`. Missing and unreadable cells are NaN here,
        and need no report. `checks.py` has the rules that hold for every form.
        """

    @abstractmethod
    def describe(self, numbers: Numbers) -> ScoreSummary:
        """Return each row's median, upper bound and parameters, without a prior.

        `numbers` holds only valid rows, in the input's units. The form chooses the names of the
        parameters, and gets them back in `distributions`. Rows with equal medians and parameters
        are taken to have the same distribution.

        Under `--ascending`, describe the mirrored score, so that higher is still better. Its far
        tail comes from the original's lower tail. `rate.py` does that by swapping its parameters.
        """

    @abstractmethod
    def evidence(self, numbers: Numbers) -> Evidence:
        """Return the data of valid rows as the arrays that this form's `Population` expects.

        They are not negated for `--ascending`. A form with no population may return
        `dict(numbers)`.
        """

    @abstractmethod
    def mean_and_deviation(
        self, median: FloatOrDoubleDouble, parameters: Parameters
    ) -> tuple[Floats, Floats]:
        """Return each row's approximate mean and standard deviation, from its `describe` values.

        They serve notes such as the one that suggests `--shrink`, and the standard errors shown for
        `--mean`. The two must share a scale, which need not be the ranking scale.
        """

    @abstractmethod
    def distributions(self, median: DoubleDouble, parameters: Parameters) -> Distributions:
        """Return the rows' distributions on the ranking scale, from their `describe` values.

        The rows are those that the scan kept, in the model's order. For `--ratio`, return the
        distributions of the logarithms; the model converts the losses.
        """

    def is_certain(self, parameters: Parameters) -> Mask:
        """Say for each row whether its score is known exactly. Only such scores can tie."""
        return np.zeros(len(next(iter(parameters.values()))), dtype=bool)

    def has_no_data(self, parameters: Parameters) -> Mask:
        """Say for each row whether nothing was observed for it, as for a rate of 0 out of 0."""
        return np.zeros(len(next(iter(parameters.values()))), dtype=bool)

    def posterior_form(self) -> "Form":
        """Return the form whose `distributions` takes the parameters of `Population.posterior`."""
        return self

    def scaled(self, scores: FloatOrDoubleDouble) -> FloatOrDoubleDouble:
        """Return scores on the ranking scale, but not negated for `--ascending`.

        By default they are their logarithms for `--ratio`, and otherwise the scores themselves. A
        value below or above all possible scores gives an infinity.
        """
        return np.log(scores.real.clip(min=0)) if self.options.ratio else scores

    def unscaled(self, values: Floats) -> Floats:
        """Return the scores that `scaled` turns into these values."""
        if not self.options.ratio:
            return values
        ratios = np.exp(values)
        short = significant(ratios, 14)  # This gives a certain score back as it was typed.
        return np.where(np.log(short) == values, short, ratios)

    def to_ranking_scale(self, keys: FloatOrDoubleDouble) -> FloatOrDoubleDouble:
        """Convert sort keys that are in the user's units to the ranking scale."""
        with np.errstate(divide="ignore"):
            return self.signed(self.scaled(self.signed(keys)))

    def from_ranking_scale(self, places: Floats) -> Floats:
        """Convert places on the ranking scale to sort keys in the user's units."""
        with np.errstate(all="ignore"):
            return self.signed(self.unscaled(self.signed(places)))

    def signed(self, scores: FloatOrDoubleDouble) -> FloatOrDoubleDouble:
        """Return the scores, negated for `--ascending`, so that higher is better."""
        return -scores if self.options.ascending else scores
