"""The lines of `cutoff` and `total` from their definition, given each world's value."""

from collections import defaultdict
from fractions import Fraction

import pytest

CHANCES = ["1", "0.9", "0.5", "0.3", "0.1", "0.001"]


def expected_lines(outcomes, at, sign=1, chances=CHANCES):
    """Return (value, reach_prob) for each chance and then for each value in `at`.

    `outcomes` has pairs of a probability and a value, which is None if no value is reached.
    """
    mass = defaultdict(Fraction)
    for prob, value in outcomes:
        if value is not None and prob:
            mass[value] += prob

    def reached(target):
        return sum(prob for value, prob in mass.items() if sign * value >= sign * target)

    best_first = sorted(mass, reverse=sign > 0)
    values = [next((v for v in best_first if reached(v) >= Fraction(c)), None) for c in chances]
    return [
        (None, None)
        if value is None
        else (float(value), pytest.approx(float(reached(value)), abs=1e-12))
        for value in [*values, *at]
    ]


def lines_of(table, **group):
    """Return (value, reach_prob) for the lines of one group."""
    lines = [line for line in table.to_pylist() if group.items() <= line.items()]
    return [(line["value"], line["reach_prob"]) for line in lines]


def assert_agrees_with_at(function, *args, tolerance=1e-10, **options):
    """Check that each line of a result without groups has the probability of its own value."""
    lines = [line for line in lines_of(function(*args, **options)) if line[0] is not None]
    again = function(*args, **options | {"chance": None, "at": [value for value, _ in lines]})
    assert lines and lines_of(again) == [
        (value, pytest.approx(prob, abs=tolerance)) for value, prob in lines
    ]
