"""Two rivals whose chances have a closed form."""

import math
import shlex
from statistics import NormalDist

import pytest

from tests.helpers import cli

Z = NormalDist().inv_cdf(0.975)


def beats(lead, *deviations):
    """The probability that a normal score stays ahead of another."""
    return pytest.approx(NormalDist().cdf(lead / math.hypot(*deviations)), abs=1e-9)


def ask(path, flags):
    return cli(path, *shlex.split(flags), "-k", 1, "--all")


def chance(outcome, name="a"):
    [line] = [line for line in outcome.records if line["name"] == name]
    return float(line["topk_prob"])


def offered(outcome, start):
    """The flags at the end of an error, from `start` on, as a user would paste them."""
    return outcome.err[outcome.err.index(start) :].partition(". Its columns")[0].strip()
