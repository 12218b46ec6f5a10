"""The population that true scores are taken to come from, which is the prior of each."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ptopk.inputs.scores.options import ScoreOptions
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import FloatOrDoubleDouble

Evidence = dict[
    str, FloatOrDoubleDouble
]  # what some rows say of their true scores, by the population's names
Prior = dict[
    str, FloatOrDoubleDouble
]  # its parameters: one of each for all rows, or one for each row or group
Parameters = dict[str, Floats]  # those of the rows' distributions, under names of the form's own

# `--prior` repeats a fit's probabilities to 1e-4 if it is off by no more than so many deviations.
MOST_DRIFT = 1e-4
USUAL_DIGITS = 6


class Described(NamedTuple):
    """Some rows' scores, on any scale that keeps their order and on which higher is better."""

    median: FloatOrDoubleDouble
    far_tail: Floats  # where the normal score is `FAR`, or somewhat higher
    parameters: Parameters


class Fits(NamedTuple):
    """By group."""

    prior: Prior
    is_at_limit: Mask  # of what `--prior` takes
    has_converged: Mask


class Population(ABC):
    """Its posteriors are of its own family: normal for estimates, and Beta for rates."""

    nothing_to_fit: str  # why a group of several rows may have no fit

    def __init__(self, options: ScoreOptions) -> None:
        self.options = options

    @abstractmethod
    def given(self) -> Prior:
        """The prior of `--prior`, or else the one that takes each row at face value.

        Its parameters stand in the order in which that flag takes them.
        """

    @abstractmethod
    def fit(self, evidence: Evidence, bounds: Ints) -> tuple[Ints, Fits]:
        """The runs of rows that have something to fit, and their fits."""

    @abstractmethod
    def spelled(self, prior: Prior, evidence: Evidence) -> str:
        """One group's fit as `--prior` takes it, with enough digits for these rows."""

    @abstractmethod
    def posterior(self, evidence: Evidence, prior: Prior) -> Described: ...

    @abstractmethod
    def raw_scores(self, evidence: Evidence) -> Floats:
        """On the user's scale, as the next are."""

    @abstractmethod
    def shrunk_scores(self, evidence: Evidence, prior: Prior) -> Floats: ...
