"""Both sides of each size threshold of the array tools and of the threads."""

import math
import threading
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest

from ptopk.util import arrays, parallel
from tests.both_sides import spying

KEYS = {
    "double": lambda random, n: random.normal(size=n).round(2),
    "close": lambda random, n: random.choice([-np.inf, -0.0, 0.0, 1, 1 + 2e-16, 1e300], n),
    "single": lambda random, n: random.normal(size=n).astype(np.float32),
    "signed": lambda random, n: random.integers(-(2**63), 2**63, n),
    "unsigned": lambda random, n: random.integers(0, 2**64, n, dtype=np.uint64),
    "short": lambda random, n: random.integers(-(2**31), 2**31, n, dtype=np.int32),
    "complex": lambda random, n: random.integers(0, 9, n) + 1j * random.normal(size=n).round(1),
    "boolean": lambda random, n: random.random(n) < 0.5,
}


def assert_sorts(keys, is_packed):
    with spying("util.arrays.np.argsort", lambda given, **_: given is keys) as outright:
        order = arrays.stable_order(keys)
    assert bool(outright) != is_packed
    assert order.tolist() == np.argsort(keys, kind="stable").tolist()


@pytest.mark.parametrize("kind", KEYS)
def test_few_keys_and_many_sort_alike(kind):
    for count, is_packed in ((arrays._FEW_KEYS - 1, False), (arrays._FEW_KEYS, True)):
        assert_sorts(KEYS[kind](np.random.default_rng(0), count), is_packed)


@pytest.mark.parametrize(("highest", "is_radix"), [(65_535, True), (65_536, False)])
def test_only_keys_of_sixteen_bits_get_the_radix_sort(highest, is_radix):
    keys = np.random.default_rng(0).choice([0, 1, 300, highest], 3000) - 7
    with spying("util.arrays.np.argsort", lambda given, **_: given.dtype == np.uint16) as calls:
        assert_sorts(keys, is_packed=True)
    assert bool(calls) == is_radix


@pytest.mark.parametrize("size", [3000, 2999, 7])
def test_keys_are_packed_a_slice_at_a_time(threshold, size):
    threshold("util.arrays._SLICE", size)
    assert_sorts(KEYS["double"](np.random.default_rng(0), 3000), is_packed=True)


@pytest.mark.parametrize("extra", [0, 1])
def test_sums_of_few_terms_and_of_many(extra):
    values = np.random.default_rng(0).random(arrays._FEW_TERMS + extra)
    totals = arrays.totals_by(np.ones(len(values), int), values, 3)
    np.testing.assert_allclose(totals, [0, math.fsum(values), 0], rtol=1e-15)

    values = np.random.default_rng(1).random(arrays._FEW_TERMS**2 + extra)
    with spying("util.arrays.total_before") as levels:
        before = arrays.total_before(values, np.array([0, len(values)]))
    assert len(levels) == 1 + extra
    exact = accumulate(map(Fraction, values[:-1]), initial=0)
    np.testing.assert_allclose(before, list(map(float, exact)), rtol=1e-15)


@pytest.mark.parametrize(
    ("value", "by_text"), [(1e-11, False), (1e-12, True), (1e11, False), (1e12, True)]
)
def test_rounding_goes_through_text_where_no_power_of_ten_is_exact(threshold, value, by_text):
    """Within 1e-4 of a half in the last digit, the product may round either way."""
    digits = np.random.default_rng(0).integers(10**11, 10**12, (50, 1)) + np.array([0.499, 0.501])
    values = value * 1e-11 * digits.ravel()
    exact = [float(f"{value:.12g}") for value in values]
    assert arrays.significant(values).tolist() == exact
    threshold("util.arrays._EXACT_POWERS", arrays._EXACT_POWERS * np.nan)
    assert (arrays.significant(values).tolist() == exact) == by_text


@pytest.mark.parametrize("extra", [0, 1])
def test_few_items_start_no_threads(monkeypatch, extra):
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    items = range(parallel._FEW_ITEMS + extra)
    main_thread = threading.get_ident()
    results = parallel.in_parallel(lambda item: (item, threading.get_ident() != main_thread), items)
    assert list(results) == [(item, bool(extra)) for item in items]


@pytest.mark.parametrize(("usable", "threads"), [(7, 7), (64, 8)])
def test_the_most_threads(monkeypatch, usable, threads):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(usable), raising=False)
    with spying("util.parallel.threading.Thread.start") as started:
        assert list(parallel.in_parallel(abs, range(-40, 0))) == list(range(40, 0, -1))
    assert len(started) == threads
