"""Arrow's parser and Python's give the same rows, however the input is cut into blocks."""

import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.both_sides import Blocks, Switch, assert_sides_agree, each, spying
from tests.helpers import cli

PIECE, BLOCK = "read.formats.json.piece", "read.formats.json.blocks.BLOCK_BYTES"
BY_PYTHON = f"{PIECE}.JsonPiece._parse_with_python"


def output(rows, *flags, as_array=False):
    text = json.dumps(rows, indent=1) if as_array else "".join(json.dumps(r) + "\n" for r in rows)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "input")).write_text(text)
        return cli(path, *flags).out.encode()


def logged():
    rows = [
        {"score": n % 7 + 0.5, "prob": 0.5, "id": n, "doc": {"tags": [None, "a"][: n % 3]}}
        for n in range(200)
    ]
    return output(rows, "-k", 50, "-f", "jsonl")


@each(
    Blocks(BLOCK, 1 << 20, 500, "read.formats.json.by_arrow.columns", logged),
    Switch(f"{PIECE}._SAMPLE_LINES", 32, 0, BY_PYTHON, logged),
    Switch(f"{PIECE}._SAMPLE_BYTES", 1000, 0, BY_PYTHON, logged),
    Switch("read.formats.json.by_arrow._LONGEST_SHAPE", 1000, 0, BY_PYTHON, logged),
)
def test_both_sides(case):
    assert_sides_agree(case)


def test_keys_that_are_not_needed_may_hold_anything():
    """Python reads only the first block, whose keys must all be known."""
    rows = [{"part": n % 3, "score": n, "answer": [n, str(n), {"a": n}][n % 3]} for n in range(300)]
    with spying(BY_PYTHON, constants=[(BLOCK, 1000)]) as calls:
        result = output(rows, "--mean")
    assert len(calls) == 1
    assert result == output([{"part": r["part"], "score": r["score"]} for r in rows], "--mean")


def test_nested_values_are_spelled_only_for_rows_that_may_be_kept():
    rows = [{"score": -n, "prob": 1, "part": n, "doc": {"n": n}} for n in range(3000)]
    with spying("read.formats.json.by_python.parsed") as calls:
        assert output(rows, "-k", 1, "-c", "doc") == b'doc\n"{""n"": 0}"\n'
    assert 0 < len(calls) < 200


LEAVES = [
    st.none(), st.booleans(), st.integers(-9, 9), st.integers(2**53, 2**65),
    st.sampled_from([0.5, -1e-7, 1e20]), st.sampled_from(["", "a", "2024-01-01", '"\\}', "é"]),
]  # fmt: skip
NESTED = st.recursive(
    st.one_of(LEAVES),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("xy"), inner),
    max_leaves=4,
)
COLUMNS = st.sampled_from([*LEAVES, NESTED, st.lists(st.none() | st.just(1))]).flatmap(
    lambda values: st.lists(values, min_size=1, max_size=4)
)


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.sampled_from("abc"), COLUMNS), max_size=5),
    st.sampled_from([60, 10**6]),
    st.booleans(),
)
def test_any_values_survive(runs, block, as_array):
    """A value comes out as it went in, or in a column of several types as its text."""
    extras = [{}, *({key: value} for key, values in runs for value in values)]
    rows = [{"score": -n, "prob": 1, **more} for n, more in enumerate(extras)]
    with spying(BY_PYTHON, constants=[(BLOCK, block)]):
        result = json.loads(output(rows, "-k", 99, "-f", "json", as_array=as_array))
    assert len(result) == len(rows)
    for row, line in zip(rows, result, strict=True):
        for key in "abc":
            value, shown = row.get(key), line.get(key)
            is_spelled = isinstance(shown, str) and not isinstance(value, str)
            assert (json.loads(shown) if is_spelled else shown) == value


@pytest.mark.parametrize("first", ["null", "{}", "[null]"])
def test_a_block_that_starts_with_no_row(save, first):
    """A line of `null` at the start of a block would end the process inside Arrow."""
    with spying(BY_PYTHON, constants=[(BLOCK, 24)]):
        cli(save('{"score": 1, "prob": 1}\n' + f"{first}\n" * 3)).assert_error("line 2")
