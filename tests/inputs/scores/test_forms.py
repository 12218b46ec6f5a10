"""The contract of a form of score: what it states must agree with integrals of its own density.

The Gamma form here is no part of ptopk. It implements only the abstract methods, and so shows that
a new form inherits nothing from the normal distribution. Unlike a real form, it does not mirror its
scores for `--ascending`, and it borrows the flag `--se`.
"""

from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from scipy import integrate, special, stats

import ptopk
from ptopk.algorithms.quadrature.distributions import Distributions
from ptopk.api.invocation import Invocation
from ptopk.inputs.scores import normal
from ptopk.inputs.scores.form import UPPER_BOUND_Z, Form
from ptopk.inputs.scores.options import FORMS
from ptopk.inputs.scores.population import ScoreSummary
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from tests.inputs.scores.helpers import Z


class LogGamma(Distributions):
    """The logarithm of a Gamma score, as an offset from that of its mean."""

    def __init__(self, mean, shape):
        self.anchor, self.scale, self._shape = np.log(mean).astype(complex), shape**-0.5, shape

    def normal_score(self, rows, offset):
        deviance = self._shape[rows] * (np.expm1(offset) - offset)
        return np.copysign(np.sqrt(2 * deviance), offset)

    def density(self, rows, offset):
        return stats.loggamma.pdf(offset + np.log(self._shape[rows]), self._shape[rows])

    def offset_at(self, rows, z):
        reach = z * self.scale[rows]
        return reach - np.minimum(reach, 0) ** 2 / 2

    def survival(self, rows, offset):
        return special.gammaincc(self._shape[rows], self._shape[rows] * np.exp(offset))

    def tail_bound(self, z):
        return np.exp(-z * z / 2)

    def value(self, rows, offset, centre):
        return np.exp(self.anchor.real[rows] + offset) - np.exp(centre)

    def mean(self, centre):
        return np.exp(self.anchor.real) - np.exp(centre)


class Gamma(Form):
    population = None

    def check(self, cells):
        cells.fault("score", cells["score"] <= 0, "is not above 0", "correct it")

    def describe(self, numbers):
        mean, shape = numbers["score"], (numbers["score"] / numbers["se"]) ** 2
        median = np.log(stats.gamma.median(shape, scale=mean / shape))
        return ScoreSummary(
            median, np.log(mean) + UPPER_BOUND_Z * shape**-0.5, {"mean": mean, "shape": shape}
        )

    def evidence(self, numbers):
        return dict(numbers)

    def mean_and_deviation(self, median, parameters):
        return parameters["mean"], parameters["mean"] * parameters["shape"] ** -0.5

    def distributions(self, median, parameters):
        return LogGamma(parameters["mean"], parameters["shape"])


@pytest.fixture
def gamma_form(monkeypatch):
    """`--se` then gives the deviation of a Gamma score."""
    monkeypatch.setattr(normal, "Gamma", Gamma, raising=False)
    monkeypatch.setitem(FORMS, "se", FORMS["se"]._replace(path="normal:Gamma"))


TABLE = pa.table(
    {
        "score": [3.0, 2.5], "width": [1.0, 1.25], "low": [2.0, 0.5], "high": [5.5, 3.5],
        "cell": ["2.0 to 5.5", "0.5 to 3.5"], "won": [3, 140], "tried": [9, 400],
    }
)  # fmt: skip
_COUNTS = {"successes": "won", "trials": "tried"}
_ENDS = {"lower": "low", "upper": "high"}
# The options that read `TABLE` in each form. A new form needs an entry under its key in `FORMS`.
INPUTS = {
    "se": {"se": "width"},
    "margin": {"margin": "width"},
    "interval": _ENDS,
    "interval cell": {"interval": "cell"},
    "counts": _COUNTS,
    "ratio": {"margin": "width", "ratio": True},
    "asymmetric ratio": {**_ENDS, "ratio": True, "ascending": True},
    "gamma": {"se": "width"},
}


def model_of(options, table=TABLE):
    invocation = Invocation.of({"k": 1, **options}, Report(quiet=True))
    return invocation.read(table, InputRequirements("query", invocation.query)).model


def distributions_of(options, table=TABLE):
    return model_of(options, table)._scores.distributions


def integral(distributions, row, weight=lambda offset: 1.0, start=-np.inf):
    """Integrate a row's density times `weight(offset)`, from the offset `start` upwards."""
    rows = np.array([row])
    edges = [max(start, distributions.offset_at(rows, float(z))[0]) for z in np.arange(-9.5, 10)]

    def integrand(offset):
        return (distributions.density(rows, np.array([offset])) * weight(np.array([offset])))[0]

    return sum(integrate.quad(integrand, *ends)[0] for ends in pairwise(edges))


def test_every_form_has_an_input():
    assert FORMS.keys() <= INPUTS.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", INPUTS)
def test_what_a_form_states_is_what_its_density_gives(name, request):
    if name == "gamma":
        request.getfixturevalue("gamma_form")
    distributions = distributions_of(INPUTS[name])
    centre = np.full(2, 0.25)
    for row in range(2):
        rows = np.array([row])
        assert integral(distributions, row) == pytest.approx(1, abs=1e-9)
        for z in (-3.0, -0.5, 1.0, 4.0):
            offset = distributions.offset_at(rows, z)
            above = integral(distributions, row, start=offset[0])
            assert distributions.survival(rows, offset)[0] == pytest.approx(above, abs=1e-9)
            normal_score = distributions.normal_score(rows, offset)
            tail = above if z > 0 else 1 - above
            assert distributions.tail_bound(normal_score)[0] >= tail
            assert np.exp(-(normal_score[0] ** 2) / 2) >= tail
        mean = integral(distributions, row, partial(distributions.value, rows, centre=centre[:1]))
        assert distributions.mean(centre)[row] == pytest.approx(mean, abs=1e-8)


@pytest.mark.parametrize("ascending", [False, True])
@pytest.mark.parametrize("name", INPUTS)
def test_the_median_and_the_upper_bound_by_which_the_scan_drops_rows(name, ascending, request):
    if name == "gamma":
        request.getfixturevalue("gamma_form")
    model = model_of(INPUTS[name] | {"ascending": ascending})
    distributions, scanned = model._scores.distributions, model.relation.rows.take(model._order)
    median, upper_bound = (
        np.array([scanned.sort_key.real, scanned.upper_bound]) - distributions.anchor.real
    )
    for row in range(2):
        assert integral(distributions, row, start=median[row]) == pytest.approx(0.5, abs=1e-4)
        assert (
            distributions.normal_score(np.array([row]), upper_bound[[row]])[0]
            >= UPPER_BOUND_Z - 1e-9
        )


@pytest.mark.parametrize(
    ("name", "rivals"),
    [
        ("se", [stats.norm(3, 1), stats.norm(2.5, 1.25)]),
        ("counts", [stats.beta(4, 7), stats.beta(141, 261)]),
        ("ratio", [stats.lognorm(1 / Z, scale=3), stats.lognorm(1.25 / Z, scale=2.5)]),
        ("gamma", [stats.gamma(9, scale=1 / 3), stats.gamma(4, scale=2.5 / 4)]),
    ],
)
def test_losses_are_in_the_units_of_the_scores(name, rivals, request):
    """A score's loss is the integral of the chance that it is lower and its rival higher."""
    if name == "gamma":
        request.getfixturevalue("gamma_form")
    result = ptopk.league(TABLE, **INPUTS[name], quiet=True).sort_by("won")
    first, rival = rivals
    ends = {"a": rival.ppf(1e-14), "b": rival.isf(1e-14), "points": [rival.median()], "limit": 200}
    best = integrate.quad(lambda x: first.sf(x) * rival.pdf(x), **ends)[0]
    ends["a"] = first.ppf(1e-14)
    loss = integrate.quad(lambda x: first.cdf(x) * rival.sf(x), **ends)[0]
    assert (result["best_prob"][0].as_py(), result["expected_loss"][0].as_py()) == pytest.approx(
        (best, loss), abs=1e-7
    )


@pytest.mark.parametrize("name", FORMS)
def test_a_form_mirrors_its_scores_for_ascending(name):
    """Of two rows, one is the lowest whenever the other is the highest."""
    highest, lowest = (
        ptopk.league(TABLE, **INPUTS[name], ascending=ascending, quiet=True).sort_by("won")
        for ascending in (False, True)
    )
    np.testing.assert_allclose(lowest["best_prob"], highest["best_prob"][::-1], 0, 1e-9)
    np.testing.assert_allclose(lowest["expected_loss"], highest["expected_loss"][::-1], 0, 1e-8)


@pytest.mark.parametrize("name", [name for name in FORMS if "prior" in FORMS[name].settings])
def test_a_form_s_population_follows_bayes_rule(name):
    """A prior reweights the density that the row has at face value. The intervals are symmetric."""
    options = INPUTS[name]
    if name == "counts":
        prior, density = (2, 5), stats.beta(2, 5).pdf
    else:
        prior, density = (2, 0.5), stats.norm(2, 0.5).pdf
    table = TABLE[:1].set_column(0, "score", [[3.75]])
    flat, posterior = (distributions_of(options | more, table) for more in ({}, {"prior": prior}))
    far_below = np.array([-800.0 if name == "counts" else 0.0])  # so that a value is the score

    def score(offset):
        return flat.value(np.array([0]), offset, far_below)

    total = integral(flat, 0, lambda offset: density(score(offset)))
    mean = integral(flat, 0, lambda offset: density(score(offset)) * score(offset)) / total
    assert posterior.mean(far_below)[0] == pytest.approx(mean, abs=1e-8)


@pytest.mark.parametrize("options", [{"shrink": True}, {"prior": "1,1"}])
def test_a_form_without_a_population_refuses_a_prior(gamma_form, options):
    with pytest.raises(ptopk.UsageError, match="`se` take no prior"):
        ptopk.topk(TABLE, 1, se="width", **options)


def test_a_new_form_must_state_what_is_not_normal():
    assert {"survival", "tail_bound", "value", "mean"} <= Distributions.__abstractmethods__
    assert "population" in Form.__abstractmethods__
