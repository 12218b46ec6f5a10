"""JSON that is wrapped, deep, sparse or saved by columns, and numbers that no double holds."""

import json
import shutil

import pandas as pd
import pyarrow as pa
import pytest

from tests.both_sides import spying
from tests.helpers import THREE, cli, shell, spawn

ROWS = pa.table(THREE).to_pylist()
NESTED = [{"name": row["name"], "my metrics": row} for row in ROWS]
needs_jq = pytest.mark.skipif(not shutil.which("jq"), reason="jq is not installed")


def lines(objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


@needs_jq
@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"context": {"host": "x"}, "results": ROWS}),
        json.dumps({"errors": [{"code": 1}], "data": {"all rows": ROWS}}, indent=2),
        json.dumps([{"page": 1, "rows": ROWS[:2]}, {"page": 2, "rows": ROWS[2:]}]),
        lines([{"rows": ROWS[:2]}, {"rows": ROWS[2:]}]),
        lines(NESTED),
        json.dumps(NESTED),
    ],
)
@pytest.mark.usefixtures("forked")
def test_the_command_that_is_offered_gives_the_answer(save, text):
    refused = cli(save(text, "my results.json"))
    refused.assert_error("run jq -c")
    outcome = shell(f"{refused.err.partition('; run ')[2].strip()} -k 1 --all")
    assert outcome.column("topk_prob") == ["0.4", "0.3", "0.24"]


@pytest.mark.usefixtures("forked")
def test_a_pipe_has_no_name_to_give_to_jq():
    spawn(stdin=json.dumps({"results": ROWS}).encode()).assert_error("| jq -c '.results[]' | ptopk")


@needs_jq
@pytest.mark.usefixtures("forked")
def test_lists_of_observations(save):
    path = save(lines([{"part": "a", "run times": [1, 3]}, {"part": "b", "run times": [1, 2, 6]}]))
    refused = cli(path, "--mean", "-s", "run times")
    refused.assert_error("line 1", "it is a list, and each observation needs a row")
    jq = refused.err[refused.err.index("jq -c") :].partition(" makes")[0]
    outcome = shell(f"{jq} {path} | ptopk --mean -s 'run times' -k 1 --all")
    assert outcome.column("mean_score") == ["3", "2"]


def test_lists_in_a_typed_column(save):
    refused = cli(save(pa.table({"part": ["a"], "score": [[1, 2]]})), "--mean")
    refused.assert_error("a row of its own")


@pytest.mark.parametrize("orient", ["columns", "index", "split"])
def test_a_table_that_pandas_saved_as_one_object(save, orient):
    cli(save(pd.DataFrame(THREE).to_json(orient=orient))).assert_error('orient="records"')


@pytest.mark.parametrize(("rows", "is_parsed"), [(1000, True), (100_000, False)])
def test_a_long_one_is_refused_without_being_parsed(save, rows, is_parsed):
    path = save(pd.DataFrame({"score": range(rows), "prob": 0.5}).to_json())
    with spying("read.formats.json.shapes.parsed_object") as calls:
        cli(path).assert_error('orient="records"')
    assert bool(calls) == is_parsed


def test_one_that_is_longer_than_a_record_may_be(save, threshold):
    threshold("read.formats.json.blocks.BLOCK_BYTES", 16)
    threshold("read.formats.limits.LONGEST_RECORD", 20)
    cli(save(pd.DataFrame(THREE).to_json())).assert_error("limit", 'orient="records"')


@pytest.mark.parametrize("rows_before", [0, 50])
@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a": ', "}")])
def test_nesting_up_to_the_limit(save, rows_before, opening, closing):
    def query(levels):
        value = opening * (levels - 1) + "1" + closing * (levels - 1)
        text = (
            '{"score": 0, "prob": 1}\n' * rows_before + f'{{"score": 1, "prob": 1, "x": {value}}}'
        )
        return value, cli(save(text), "-k", 1)

    value, outcome = query(500)
    assert outcome.column("x") == [value]
    for levels in (501, 100_000):
        query(levels)[1].assert_error(f"line {rows_before + 1}", "limit of 500 levels")


def test_sparse_keys_are_not_given_to_arrow(save, threshold):
    """Each of the first lines has a key of its own, and the later blocks have none of those."""
    rows = [{"score": n, "prob": 0.5} | ({f"k{n}": n} if n < 300 else {}) for n in range(2000)]
    path, results = save(lines(rows)), []
    threshold("read.formats.json.blocks.BLOCK_BYTES", 1 << 14)
    for cells_per_byte, is_given in ((2, False), (1000, True)):
        constants = [("read.formats.json.piece._MOST_CELLS_PER_BYTE", cells_per_byte)]
        with spying(
            "read.formats.json.by_arrow.columns", lambda *args: len(args[2]) > 300, constants
        ) as calls:
            results.append(cli(path, "-k", 1, "--ascending"))
        assert bool(calls) == is_given
    assert results[0] == results[1]
    assert (results[0].column("k0"), results[0].column("k1")) == (["0"], [""])


def test_the_limit_on_columns_holds_for_the_whole_file(save, threshold):
    threshold("read.formats.json.blocks.BLOCK_BYTES", 128)
    threshold("read.formats.limits.MOST_COLUMNS", 20)
    rows = [{"score": n, "prob": 0.5, f"k{n}": 1} for n in range(19)]
    assert cli(save(lines(rows[:18])), "-k", 1).column("k17") == ["1"]
    cli(save(lines(rows))).assert_error("limit of 20")


@pytest.mark.parametrize(
    ("number", "beside", "words"),
    [
        ("1e-400", "2", "too small"), ("-2.5E-324", "2", "too small"), ("1e400", "2", "too large"),
        ("1e-400", '"1,5"', "too small"), ("-1e999", '"1,5"', "too large"),
        ("0e-400", "2", None), ("1e-300", "0.0", None), ("1e308", "0.0", None),
    ],
)  # fmt: skip
def test_a_number_that_no_double_holds(save, number, beside, words):
    rows = [f'{{"score": {score}, "prob": 0.5, "other": 1e-500}}\n' for score in (beside, number)]
    outcome = cli(save("".join(rows)), "-k", 1, "--all")
    assert len(outcome.records) == 2
    assert f"'{number}' is {words}" in outcome.err if words else outcome.err == ""
