import numpy as np
import pytest

from ptopk.util.arrays import significant, stable_order, total_before

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    "keys",
    [
        RANDOM.normal(size=5000),
        RANDOM.integers(0, 5, 5000),
        RANDOM.integers(-(2**63), 2**63 - 1, 5000),
        RANDOM.choice([0.0, -0.0, np.inf, -np.inf, 1.0, np.nextafter(1, 2), 5e-324], 5000),
    ],
)
def test_stable_order_is_a_stable_argsort(keys):
    assert stable_order(keys).tolist() == sorted(range(len(keys)), key=keys.tolist().__getitem__)


def test_total_before_keeps_a_tiny_run_exact_after_a_large_one():
    values = np.array([1.0] * 9 + [2.0**-100] * 6)
    expected = [*range(9), *(count * 2.0**-100 for count in range(6))]
    assert total_before(values, np.array([0, 9, 15])).tolist() == expected


def test_significant_agrees_with_printf():
    values = RANDOM.random(500) * 10.0 ** RANDOM.integers(-40, 20, 500)
    assert significant(values).tolist() == [float(f"{value:.12g}") for value in values]
