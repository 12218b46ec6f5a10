"""Running one piece of work on both sides of a size threshold.

A case names a constant, a value for each side, and a function to spy on. The calls of that function
show which path ran, and the two results must agree. Names are dotted paths within `ptopk`.
"""

from collections.abc import Callable
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np
import pytest

import ptopk

HUGE = 1 << 40


class Switch(NamedTuple):
    """A threshold between two paths. The spied function runs under `on`, and never under `off`."""

    name: str
    off: object
    on: object
    spy: str
    work: Callable  # gives an array, or bytes
    given: tuple = ()  # pairs of another constant and its value on both sides
    when: Callable | None = None  # says from the arguments whether a call counts

    def assert_calls(self, off, on):
        assert off == 0 < on


class Blocks(Switch):
    """A size of blocks. The spied function runs on both sides, and more often under `on`."""

    def assert_calls(self, off, on):
        assert 0 < off < on


def each(*cases):
    return pytest.mark.parametrize("case", cases, ids=[case.name for case in cases])


def set_constant(patch, name, value):
    """Set a constant in its own module, and in every module that imports it."""
    path, _, constant = f"ptopk.{name}".rpartition(".")
    old = getattr(home := import_module(path), constant)
    # All are imported first, since a module that is imported later would keep the new value.
    for module in {home, *([] if constant.startswith("_") else _modules_that_name(constant))}:
        if vars(module).get(constant) is old:
            patch.setattr(module, constant, value)


@cache
def _modules_that_name(constant):
    root = Path(ptopk.__file__).parent
    paths = [path for path in root.rglob("*.py") if constant in path.read_text(encoding="utf-8")]
    return [
        import_module(".".join(p.relative_to(root.parent).with_suffix("").parts)) for p in paths
    ]


@contextmanager
def spying(name, when=None, constants=()):
    """A list that gains an entry for each call of the function."""
    path, _, attribute = f"ptopk.{name}".rpartition(".")
    owner, calls = resolve_name(path), []
    function = getattr(owner, attribute)

    def spy(*args, **options):
        if when is None or when(*args, **options):
            calls.append(name)
        return function(*args, **options)

    with pytest.MonkeyPatch.context() as patch:
        for constant, value in constants:
            set_constant(patch, constant, value)
        patch.setattr(owner, attribute, spy)
        yield calls


def assert_sides_agree(case, rtol=0.0, atol=0.0):
    counts, results = [], []
    for value in (case.off, case.on):
        with spying(case.spy, case.when, [*case.given, (case.name, value)]) as calls:
            results.append(case.work())
        counts.append(len(calls))
    case.assert_calls(*counts)
    if isinstance(results[0], bytes):
        assert results[0] == results[1] != b""
    else:
        assert np.shape(results[0]) == np.shape(results[1])
        assert np.any(results[0])
        np.testing.assert_allclose(*results, rtol, atol, equal_nan=False)


def numbers(table):
    """All the cells of a table of numbers, with -1 for a blank."""
    return np.nan_to_num(np.column_stack(table.columns).astype(float), nan=-1)


def with_threads(function, items, threads):
    """For a spy on `ordered_map`."""
    return threads > 0
