"""Every algorithm against the enumeration of worlds and the paper's printed values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ptopk.algorithms.choose import SUPPORTED_FEATURES
from tests import oracle
from tests.algorithms.helpers import assert_promise, in_score_order, ranked, run

WITH_PARTS = [name for name, supported in SUPPORTED_FEATURES.items() if supported.exclusions]
WITH_TIES = [name for name, supported in SUPPORTED_FEATURES.items() if supported.ties]


@pytest.mark.parametrize("name", SUPPORTED_FEATURES)
@given(data=st.data(), k=st.integers(0, 8))
def test_agrees_with_enumeration(name, data, k):
    supported = SUPPORTED_FEATURES[name]
    parts = supported.exclusions and data.draw(st.booleans())
    rows, arrays = in_score_order(data.draw(oracle.relations(parts=parts, ties=supported.ties)))
    probabilities = run(name, arrays, k)
    assert_promise(probabilities, oracle.topk_probabilities(rows, k), arrays.prob)
    expected_size = sum(chance * min(k, len(world)) for chance, world in oracle.worlds(rows))
    assert probabilities.sum() == pytest.approx(float(expected_size), abs=1e-12)


@pytest.mark.parametrize("name", SUPPORTED_FEATURES)
def test_admission_example(name):
    probabilities = run(name, in_score_order(oracle.ADMISSION)[1], 2)
    assert probabilities == pytest.approx([0.3, 0.9, 0.292], rel=1e-12)


@pytest.mark.parametrize("name", WITH_PARTS)
def test_rollback_example(name):
    probabilities = run(name, in_score_order(oracle.ROLLBACK)[1], 2)
    assert probabilities == pytest.approx([0.3, 0.1, 0.194, 0.392, 0.602], rel=1e-12)


@pytest.mark.parametrize("name", WITH_PARTS)
@pytest.mark.parametrize("k", [1, 2])
def test_sensor_example(name, k):
    rows, arrays = in_score_order(oracle.SENSORS)
    assert_promise(run(name, arrays, k), oracle.topk_probabilities(rows, k), arrays.prob)


@pytest.mark.parametrize("name", WITH_TIES)
def test_tie_example(name):
    rows = ranked([0.6, 0.5, 0.2, 0.25, 0.6, 0.4], [1, 2, 3, 2, 3, 4], [0, 1, 2, 3, 3, 3])
    assert run(name, rows, 2)[-1] == pytest.approx(0.156, rel=1e-12)


@pytest.mark.parametrize("name", SUPPORTED_FEATURES)
def test_tiny_probabilities_keep_their_digits(name):
    probabilities = run(name, ranked([1e-300, 0.5, 1e-300, 1.0]), 1)
    np.testing.assert_allclose(probabilities, [1e-300, 0.5, 0.5e-300, 0.5], rtol=1e-12)


@pytest.mark.parametrize("name", WITH_PARTS)
def test_a_total_just_above_one_is_capped(name):
    rows = ranked([0.5, 0.5000005, 0.7], [0, 0, 1])
    assert run(name, rows, 1) == pytest.approx([0.5, 0.5000005, 0.0], abs=1e-13)
