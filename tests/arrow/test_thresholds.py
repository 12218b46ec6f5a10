"""Tests on both sides of each size at which the work on a column takes another path."""

import numpy as np
import pyarrow as pa
import pytest

from ptopk.arrow import tables, types
from ptopk.arrow.text import as_text
from tests.spies import spy


@pytest.mark.parametrize("excess", [0, 1])
def test_many_rows_are_picked_on_threads(monkeypatch, excess):
    monkeypatch.setattr(tables, "cores", lambda: 2)
    maps = spy(monkeypatch, tables, "ordered_map")
    rows = np.arange(tables._PARALLEL_ROWS + excess) % 2
    taken = tables.take(pa.table({"a": [5, 6], "b": [7, 8]}), rows)
    assert taken == pa.table({"a": rows + 5, "b": rows + 7})
    assert [args[2] for args, _ in maps] == [2 * excess]


@pytest.mark.parametrize(("excess", "kind"), [(0, pa.string()), (1, pa.large_string())])
def test_much_text_gets_large_offsets(threshold, excess, kind):
    column = pa.chunked_array([["ab", "c"], ["def"]])
    threshold("arrow.types._SMALL_OFFSET_BYTES", column.nbytes - excess)
    assert types.normalized(column) == pa.array(["ab", "c", "def"], kind)
    assert tables.take(pa.table({"a": column}), np.array([2]))["a"][0] == pa.scalar("def", kind)


@pytest.mark.parametrize(("limit", "kind"), [(300, pa.string()), (299, pa.large_string())])
def test_a_dictionary_of_much_text_gets_large_offsets(threshold, limit, kind):
    threshold("arrow.types._SMALL_OFFSET_BYTES", limit)
    text = ["t" * 100] * 3
    assert types.normalized(pa.array(text).dictionary_encode()) == pa.array(text, kind)


@pytest.mark.parametrize(("highest", "codes"), [(12, [12, 0, 12]), (13, [0, 1, 0])])
def test_only_dense_ids_are_their_own_codes(highest, codes):
    assert tables.codes(pa.chunked_array([[highest, 0, highest]])).tolist() == codes


def test_only_very_large_numbers_have_an_exponent():
    texts = as_text(pa.array([1e10 - 1, 1e10, 1e16 - 2, 1e16])).to_pylist()
    assert texts == ["9999999999", "10000000000", "9999999999999998", "1e+16"]
