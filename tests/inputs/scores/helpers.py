"""Helpers for tests with two rival rows, whose probabilities of winning have a closed form."""

import math
import shlex
from statistics import NormalDist

import pytest

from tests.helpers import cli

Z = NormalDist().inv_cdf(0.975)


def beats(lead, *deviations):
    """Return, as a `pytest.approx`, the probability that a normal score keeps its `lead`."""
    return pytest.approx(NormalDist().cdf(lead / math.hypot(*deviations)), abs=1e-9)


def ask(path, flags):
    """Run a top-1 query that lists every row, with the flags given as one shell string."""
    return cli(path, *shlex.split(flags), "-k", 1, "--all")


def chance(outcome, name="a"):
    """Return the top-k probability that a command printed for the row of this name."""
    [line] = [line for line in outcome.records if line["name"] == name]
    return float(line["topk_prob"])


def offered(outcome, start):
    """Return the flags at the end of an error, from `start` on, as a user would paste them."""
    return outcome.err[outcome.err.index(start) :].partition(". Its columns")[0].strip()
