"""Every numeric constant is accounted for in `thresholds.py`, and every test named there exists."""

import ast
from collections import Counter
from importlib import import_module

from tests.helpers import ROOT
from tests.thresholds import INLINE, NO_THRESHOLDS, THRESHOLDS


def assignments(source):
    """The names that a module assigns at its top level, each with its expression."""
    for node in ast.parse(source).body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                names = getattr(target, "elts", [target])
                values = getattr(node.value, "elts", ()) if len(names) > 1 else ()
                for number, name in enumerate(names):
                    if isinstance(name, ast.Name) and name.id.isupper():
                        yield name.id, values[number] if values else node.value


def is_numeric(node, known):
    """Numbers, the `known` constants, and arithmetic, tuples and calls of nothing else."""
    match node:
        case ast.Constant(value):
            return type(value) in (int, float)
        case ast.Name(name) | ast.Attribute(attr=name):
            return name in known
        case ast.UnaryOp(operand=inner):
            return is_numeric(inner, known)
        case ast.BinOp(left, _, right):
            return is_numeric(left, known) and is_numeric(right, known)
        case ast.Tuple(inner) | ast.Call(args=inner):
            return bool(inner) and all(is_numeric(each, known) for each in inner)
    return False


def numeric_constants(sources):
    """From the source by module. One constant may be made of others, in any module."""
    found = [(module, *pair) for module, text in sources.items() for pair in assignments(text)]
    known = {"pi", "inf"}
    while more := {name for _, name, value in found if is_numeric(value, known)} - known:
        known |= more
    return {f"{module}.{name}" for module, name, value in found if is_numeric(value, known)}


def exists(test_id):
    """An id in brackets must be one that a `parametrize` of the test gives as its `ids`."""
    path, _, name = test_id.partition("::")
    name, _, case = name.removesuffix("]").partition("[")
    if not (ROOT / "tests" / path).is_file():
        return False
    test = getattr(import_module("tests." + path.removesuffix(".py").replace("/", ".")), name, None)
    ids = [one for mark in getattr(test, "pytestmark", ()) for one in mark.kwargs.get("ids", ())]
    return name.startswith("test_") and test is not None and (not case or case in ids)


def test_every_numeric_constant_is_in_one_list():
    package = ROOT / "ptopk"
    sources = {
        ".".join(path.relative_to(package).with_suffix("").parts): path.read_text("utf-8")
        for path in package.rglob("*.py")
    }
    constants = numeric_constants(sources)
    others = [name for names in NO_THRESHOLDS.values() for name in names]
    listed = Counter([*THRESHOLDS, *others])
    assert sorted(constants - listed.keys()) == [], "add these to tests/thresholds.py"
    assert sorted(listed.keys() - constants) == [], "remove these from tests/thresholds.py"
    assert [name for name, count in listed.items() if count > 1] == []


def test_every_named_test_exists():
    assert [test for test in (*THRESHOLDS.values(), *INLINE.values()) if not exists(test)] == []


def test_the_scan_finds_every_way_to_write_a_number():
    first = "A = 1 << 4\n_B: int = -2\nC, D = 1e3, 'x'\nE = (1, 2.0)\nF = True\nG = f('x')\nh = 1"
    second = "I = f(2 * J)\nJ = first.A + 1\ndef f():\n    K = 1"
    found = numeric_constants({"first": first, "second": second})
    assert found == {"first.A", "first._B", "first.C", "first.E", "second.I", "second.J"}


def test_a_missing_test_is_noticed():
    table = "algorithms/test_thresholds.py::test_both_sides"
    assert exists(f"{table}[algorithms.ranked._DENSE_RANGE]")
    assert not any(map(exists, [f"{table}[other]", f"{table}_2", "test_none.py::test_both_sides"]))
