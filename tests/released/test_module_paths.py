"""The public module paths of docs/python.md, called as commit 16f772b takes them.

This file must pass on that commit and on every later release too. The rows are the paper's
Aidan, Bob and Chris.
"""

import subprocess
import sys
from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np
import pytest

import ptopk
from ptopk import api, errors
from ptopk.algorithms import basic
from ptopk.algorithms.choose import topk_probabilities
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.api.check import check
from ptopk.api.compare import compare
from ptopk.api.shortlist import shortlist
from ptopk.api.worlds import worlds
from ptopk.options import Query, Reading
from ptopk.report import Report
from ptopk.semantics import global_topk
from ptopk.synthetic import generate
from tests.helpers import ADMISSION

TOP_TWO = [0.3, 0.9, 0.292]


@pytest.fixture
def rows():
    each = np.arange(3)
    return Ranked(prob=np.array([0.3, 0.9, 0.4]), part=each, tie=each, group=np.zeros(3, int))


def test_the_functions_of_the_commands():
    assert api.topk(source=ADMISSION, k=2)["name"].to_pylist() == ["Bob", "Aidan"]
    assert api.ranks(ADMISSION, 1)["rank_1"].to_pylist() == pytest.approx([0.63, 0.3, 0.028])
    assert api.league(ADMISSION, 2)["topk_prob"].to_pylist() == pytest.approx(TOP_TWO)
    report, faults = check(source=ADMISSION, independent=True)
    assert (report.to_pylist()[0], faults) == ({"measure": "rows", "value": "3"}, 0)
    assert compare(ADMISSION, 2, 0.25, quiet=True)["semantics"].to_pylist().count("pt-k") == 3
    assert len(compare(source=ADMISSION, k=2, threshold=None)) == 8
    assert worlds(source=ADMISSION, k=2)["world_prob"][0].as_py() == pytest.approx(0.378)
    assert shortlist(source=ADMISSION, k=1, columns="name").to_pydict() == {
        "name": ["Aidan", "Bob", "Chris"]
    }


def test_the_algorithms(rows):
    assert (len(rows), rows.has_ties, rows.has_exclusions, rows.part_count) == (3, False, False, 3)
    assert basic.probabilities(rows=rows, goal=Goal(k=2)) == pytest.approx(TOP_TWO)
    for name in ("auto", "rollback", "fourier"):
        found = topk_probabilities(rows=rows, goal=Goal(2), name=name, report=Report())
        assert found == pytest.approx(TOP_TWO)


def test_the_semantics_with_a_model_of_the_callers_own(rows):
    model = SimpleNamespace(
        items=SimpleNamespace(group=rows.group, possible=rows.prob > 0),
        topk_probabilities=lambda goal: basic.probabilities(rows, goal),
    )
    items, rank, [values], chosen = global_topk.answer(model=model, query=Query(2, all=True))
    assert (list(items), list(rank), list(chosen)) == ([1, 0, 2], [1, 2, 3], [True, True, False])
    assert values == pytest.approx([0.9, 0.3, 0.292])


def test_the_options_keep_their_order_and_attributes():
    query = "k all limit algorithm ties no_prune semantics threshold per_part coverage"
    reading = (
        "score prob part by where independent ascending percent uniform normalize skip_missing "
        "fill_prob delimiter encoding decimal date_order skip_rows no_headers scheduler quoting "
        "null se margin lower upper successes trials level prior draw wide reference"
    )
    for record, names in ((Query, query), (Reading, reading)):
        positional = [field.name for field in fields(record) if not field.kw_only]
        assert positional[: len(names.split())] == names.split()
    assert (Query().size, Query(3, limit=5).size, Query(coverage=80).interval_coverage) == (
        10,
        5,
        0.8,
    )
    plain = Reading("s", "p", by="region", where="a>1", delimiter="tab")
    assert (plain.by, plain.delimiter, plain.form, plain.spread) == (("region",), "\t", "", {})
    assert plain.conditions == [("a", "1", False, ">")]
    assert replace(plain) == plain
    margin = Reading(margin="m", level="90%")
    assert (margin.form, margin.spread, margin.interval_level) == ("margin", {"margin": "m"}, 0.9)
    assert Reading(successes="a", trials="b", prior="2,3").prior_counts == (2, 3)
    assert (Reading(wide="a*").has_draws, margin.has_draws) == (True, False)


@pytest.mark.parametrize(
    ("record", "options"),
    [
        (Query, {"k": -1}),
        (Query, {"semantics": "pt-k"}),
        (Query, {"semantics": "u-topk", "all": True}),
        (Reading, {"independent": True, "part": "a"}),
        (Reading, {"se": "a", "margin": "b"}),
        (Reading, {"lower": "a"}),
        (Reading, {"wide": "a", "se": "b"}),
        (Reading, {"reference": "a"}),
    ],
)
def test_the_options_check_themselves(record, options):
    with pytest.raises(errors.UsageError):
        record(**options)


def test_the_errors():
    with pytest.raises(errors.DataError) as raised:
        ptopk.topk("absent.csv")
    assert isinstance(raised.value, errors.PtopkError)
    assert (str(errors.DataError("words")), raised.value.exit_code) == ("words", 1)


def test_the_synthetic_data():
    [table] = generate(rows=6, exclusive=1.0, max_part=2, seed=3, first_id=11)
    assert table.column_names == ["id", "score", "prob", "part"]
    assert (table["id"].to_pylist(), len(table["part"].unique())) == (list(range(11, 17)), 3)
    assert list(generate(6, 1.0, 2, 3, 11)) == [table]


def test_the_entry_point():
    command = [sys.executable, "-P", "-c", "from ptopk.cli.process import main; main()"]
    done = subprocess.run([*command, ADMISSION, "-k", "1", "-c", "name"], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"name\nBob\n")
