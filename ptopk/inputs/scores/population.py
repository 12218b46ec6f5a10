"""The base class of the populations, which supply the priors of `--shrink` and `--prior`.

A population is the distribution that the rows' true scores are assumed to be drawn from. It is each
row's prior. Bayes' rule combines it with the row's *evidence*, such as an estimate and its standard
error, and the row is ranked by the resulting posterior. `--prior` gives the population's two
parameters, and `--shrink` fits them to the rows of each group (empirical Bayes).

A new form can name an existing population if it can supply that one's evidence.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ptopk.inputs.scores.options import ScoreOptions
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import FloatOrDoubleDouble

# The data of some rows, as arrays by row. Each population says which names it expects.
Evidence = dict[str, FloatOrDoubleDouble]
# A prior's parameters by name. Each array has one entry for all rows, or one for each row or group.
Prior = dict[str, FloatOrDoubleDouble]
# The parameters of some rows' distributions, as arrays by row, under names that the form chooses.
Parameters = dict[str, Floats]

# Printing a fitted prior rounds it by at most this many standard deviations. Passing the printed
# numbers to `--prior` then repeats the fit's probabilities to within 1e-4.
MOST_DRIFT = 1e-4
USUAL_DIGITS = 6  # a fitted prior is printed with at least this many significant digits


class ScoreSummary(NamedTuple):
    """The score distributions of some rows, as arrays with one entry for each row.

    `median` and `upper_bound` are on the ranking scale: any scale that keeps the order of the
    scores, and on which higher is better.
    """

    median: FloatOrDoubleDouble
    # All but never exceeded: where the normal score is `form.UPPER_BOUND_Z`, or higher.
    upper_bound: Floats
    parameters: Parameters


class Fits(NamedTuple):
    """The fitted priors, as arrays with one entry for each group that was fitted."""

    prior: Prior
    is_at_limit: Mask  # the fit stopped at the limit of what `--prior` accepts
    has_converged: Mask


class Population(ABC):
    """A family of conjugate priors: normal for estimates, and Beta for rates.

    "Conjugate" means that each posterior is of the same family as the prior.
    """

    nothing_to_fit: str  # the reason that a note gives when a group of several rows has no fit

    def __init__(self, options: ScoreOptions) -> None:
        self.options = options

    @abstractmethod
    def given_prior(self) -> Prior:
        """Return the prior of `--prior`, or else the default, which takes rows at face value.

        Each parameter is an array of length 1, and they are in the order that the flag takes.
        """

    @abstractmethod
    def fit(self, evidence: Evidence, bounds: Ints) -> tuple[Ints, Fits]:
        """Fit a prior to each group. Return the numbers of the fitted groups, and their fits.

        Group g has the rows from `bounds[g]` to before `bounds[g + 1]`. A group is left out if it
        has a single row, or for the reason in `nothing_to_fit`.
        """

    @abstractmethod
    def format_prior(self, prior: Prior, evidence: Evidence) -> str:
        """Return one group's fitted prior as the text that `--prior` takes.

        `evidence` is that of the group's rows. It decides how many digits `MOST_DRIFT` requires.
        """

    @abstractmethod
    def posterior(self, evidence: Evidence, prior: Prior) -> ScoreSummary:
        """Return each row's posterior on the ranking scale, so with `--ascending` applied."""

    @abstractmethod
    def raw_scores(self, evidence: Evidence) -> Floats:
        """Return each row's score before shrinking, in the input's units, or NaN if it has none."""

    @abstractmethod
    def shrunk_scores(self, evidence: Evidence, prior: Prior) -> Floats:
        """Return each row's score after shrinking towards the prior, in the input's units."""
