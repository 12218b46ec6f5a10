"""The contract of `Model`: every method and every semantics, on every model.

In each input, a and b are as likely to be first, and c is last. The values are worked by hand.
"""

import math
from typing import get_args

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from ptopk.algorithms.kth_best import Question
from ptopk.algorithms.ranked import Goal
from ptopk.api.invocation import Invocation
from ptopk.inputs.kinds import kind_entries
from ptopk.inputs.scores.options import FORMS
from ptopk.model import Model, Need, NotDeclared
from ptopk.options import Query
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from ptopk.semantics import league, rank_matrix
from ptopk.semantics.answer import semantics_named
from ptopk.semantics.registry import SEMANTICS

NEEDS = get_args(Need)
PARTS = ["a", "b", "c"]
_SD = math.sqrt(math.pi) / 2  # the mean of the larger of two normals is σ/√π above their own
_Z = 1.959963984540054
_NORMAL = {"part": PARTS, "score": [0, 0, -50], "width": [_SD, _SD, 0]}
INPUTS = {
    "rows": (
        {"part": ["a", "a", "b", "c"], "score": [1, -1, 0, -49.5], "prob": [0.5, 0.5, 1, 1]},
        {"per_part": True},
    ),
    "se": (_NORMAL, {"se": "width"}),
    "margin": (_NORMAL | {"width": [_Z * _SD, _Z * _SD, 0]}, {"margin": "width"}),
    "interval": (
        _NORMAL | {"low": [-_Z * _SD] * 2 + [-50], "high": [_Z * _SD] * 2 + [-50]},
        {"lower": "low", "upper": "high"},
    ),
    "interval cell": (
        _NORMAL | {"ends": [f"-{_Z * _SD} to {_Z * _SD}"] * 2 + ["-50 to -50"]},
        {"interval": "ends"},
    ),
    "counts": (
        {"part": PARTS, "won": [0, 0, 0], "tried": [0, 0, 1e14]},
        {"successes": "won", "trials": "tried"},
    ),
    "weighted": (
        {"a": [1, 1, -1, 9], "b": [0] * 4, "c": [-49.5] * 4, "weight": [1, 2, 3, 0]},
        {"wide": "?", "weight": "weight"},
    ),
    "wide": ({"a": [1, -1], "b": [0, 0], "c": [-49.5, -49.5]}, {"wide": "?"}),
    "means": (
        {"part": PARTS * 2, "score": [-_SD, -_SD, -50 - _SD, _SD, _SD, -50 + _SD]},
        {"mean": True},
    ),
    "wide means": (
        {"a": [-_SD, _SD], "b": [-_SD, _SD], "c": [-50 - _SD, -50 + _SD]},
        {"mean": True, "wide": "?", "independent": True},
    ),
    "paired": (
        {"item": [1, 1, 1, 2, 2, 2], "part": PARTS * 2, "score": [1, 1, -49, 3, 3, -47]},
        {"mean": True, "paired": "item", "samples": 10},
    ),
    "wide paired": (
        {"a": [1, 3], "b": [1, 3], "c": [-49, -47]},
        {"mean": True, "wide": "?", "samples": 10},
    ),
    "long": (
        {"draw": [1, 1, 1, 2, 2, 2], "part": PARTS * 2, "score": [1, 0, -49.5, -1, 0, -49.5]},
        {"draw": "draw"},
    ),
    "totals": (
        {"part": ["a", "a", "b", "c"], "score": [-1, 2, 0, -49.5], "prob": [1, 0.5, 1, 1]},
        {"total_by": "part", "independent": True},
    ),
    "totals that share a part": (
        {"part": ["a", "a", "b", "c"], "score": [1, -1, 0, -49.5], "prob": [0.5, 0.5, 0.5, 1]}
        | {"match": [1, 1, 1, 2], "result": [1, 2, 1, 1]},
        {"total_by": "part", "part": "match", "together": "result"},
    ),
}
TOTALS = ("totals", "totals that share a part")
TIED = ("paired", "wide paired")  # a and b are equal, so neither is ever strictly better
LOSSES = {
    **dict.fromkeys(TIED, (0, 0, 50)),
    "counts": [1 / 6, 1 / 6, 2 / 3],
    **dict.fromkeys(["rows", "wide", "weighted", "long", *TOTALS], (0.5, 0.5, 50)),
}
each_input = pytest.mark.parametrize("name", INPUTS)


def read(name, needs, query=None):
    """Read one of the `INPUTS`, and return its model and the names of its entities."""
    columns, options = INPUTS[name]
    invocation = Invocation.of({"k": 2, **options}, Report(quiet=True))
    requirements = InputRequirements("query", query or invocation.query, needs)
    loaded = invocation.read(pa.table(columns), requirements)
    return loaded.model, np.array(
        loaded.table(loaded.model.items.row, ["part"])["part"].to_pylist()
    )


def is_refused(name, needs):
    return bool(Invocation.of(INPUTS[name][1], Report()).kind.refusals.keys() & needs)


def call(model, need, k):
    """Call a method of the model and return its result, with rank blocks joined in one matrix."""
    if need == "rank_probabilities":
        matrix = np.zeros((3, k))
        for entities, ranks, values in model.rank_probabilities(Goal(k, everything=True)):
            matrix[entities, ranks] = values
        return matrix
    if need == "topk_probabilities":
        return model.topk_probabilities(Goal(k, everything=True))
    if need == "kth_best":
        return model.kth_best(Question(k, np.array([0.9]), np.array([-1e3, 1e3], dtype=complex)))
    return getattr(model, need)(*([] if need.startswith("expected") else [k]))


def test_the_inputs_and_the_needs_are_all_there_are():
    invocations = [Invocation.of(options, Report()) for _, options in INPUTS.values()]
    assert len({invocation.kind for invocation in invocations}) == len(
        {entry.path for entry in kind_entries()}
    )
    assert {invocation.reading.form for invocation in invocations} == {"", *FORMS}
    public = {name for name in vars(Model) if not name.startswith("_")}
    assert public == {*NEEDS, "summary", "part_counts", "group_count", "as_rows", "promised_error"}


@each_input
@pytest.mark.parametrize("need", NEEDS)
def test_a_method_that_alone_was_declared(name, need):
    if is_refused(name, {need}):
        with pytest.raises(ptopk.UsageError):
            read(name, {need})
        return
    model, parts = read(name, {need})
    result = call(model, need, 2)
    if need == "rank_winners":
        assert set(parts[result.entities]) <= {"a", "b"}
        assert (list(result.rank), list(result.prob)) == ([1, 2], pytest.approx([0.5, 0.5]))
    elif need == "kth_best":
        assert result.prob[0, 0] >= 0.9 and list(result.prob[0, 1:]) == pytest.approx([1, 0])
    elif need == "likeliest_sets":  # of the paper's rows, each has half of a
        assert set(parts[np.minimum(result.entities, 1)]) == {"a", "b"}
        assert math.exp(result.log_prob[0]) == pytest.approx(0.5 if name == "rows" else 1)
    else:
        expected = {
            "topk_probabilities": [1, 1, 0],
            "rank_probabilities": [[0.5, 0.5], [0.5, 0.5], [0, 0]],
            "expected_ranks": [0, 0, 2] if name in TIED else [0.5, 0.5, 2],
            "expected_losses": LOSSES.get(name, [0.5, 0.5, 50.5]),
        }
        np.testing.assert_allclose(result[np.argsort(parts)], expected[need], 0, 1e-9)


@each_input
@pytest.mark.parametrize("need", NEEDS)
def test_a_method_that_was_not_declared(name, need):
    others = {other for other in NEEDS if other != need and not is_refused(name, {other})}
    with pytest.raises(NotDeclared, match=need):
        call(read(name, others)[0], need, 2)


@each_input
@pytest.mark.parametrize("need", [*NEEDS[:4], "kth_best"])
def test_a_larger_k_than_was_declared(name, need):
    model, _ = read(name, set() if is_refused(name, {need}) else {need})
    with pytest.raises(NotDeclared, match="k = 3"):
        call(model, need, 3)


@each_input
def test_what_needs_no_declaration(name):
    model, _ = read(name, set())
    assert (list(model.part_counts()), model.summary()["parts"]) == ([3], 3)
    assert (list(model.items.presence), model.as_rows()) == ([1, 1, 1], None)


@each_input
@pytest.mark.parametrize("semantics", SEMANTICS)
def test_a_semantics_gets_by_with_what_it_declares(name, semantics):
    method = semantics_named(semantics)
    if is_refused(name, method.NEEDS):
        assert (semantics, name in (*FORMS, "means", "wide means", *TOTALS)) == ("u-topk", True)
        return
    options = {"per_part": name == "rows", "threshold": 0.75}
    query = Query(2, semantics=semantics, **{o: options[o] for o in method.OPTIONS if o in options})
    model, parts = read(name, method.NEEDS, query)
    answer = method.answer(model, query)
    assert (len(answer.items), len(answer.values)) == (2, len(method.COLUMNS))
    assert set(parts[answer.items]) <= {"a", "b"}
    is_sure = "topk_probabilities" in method.NEEDS or (semantics == "u-topk" and name != "rows")
    value = 0 if semantics == "expected-rank" and name in TIED else 1 if is_sure else 0.5
    assert list(answer.values[0]) == pytest.approx([value] * 2)


@each_input
def test_ranks_and_league_get_by_with_what_they_declare(name):
    answer = rank_matrix.answer(read(name, rank_matrix.NEEDS)[0], Query(2))
    np.testing.assert_allclose(answer.values, [[0.5, 0.5], [0.5, 0.5], [1, 1]], 0, 1e-9)
    model, _ = read(name, league.NEEDS, Query(3, per_part=True))
    assert list(league.answer(model, 1, 0.9, None, True).values[0]) == pytest.approx([1.5, 1.5, 3])


def test_a_semantics_under_another_name(monkeypatch):
    monkeypatch.setitem(SEMANTICS, "mean-rank", "expected_rank")
    draws = pa.table({"a": [3, 1, 4, 4], "b": [2, 2, 2, 2]})
    answer = ptopk.topk(draws, 2, wide="?", semantics="mean-rank")
    assert answer["expected_rank"].to_pylist() == [0.25, 0.75]
