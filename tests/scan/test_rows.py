import numpy as np
import pyarrow as pa
import pytest

from ptopk.inputs.rows.scored import ScoredRows


@pytest.mark.parametrize(("many", "is_shared"), [(5, False), (4, True)])
def test_many_rows_hold_a_column_and_its_numbers_only_once(threshold, many, is_shared):
    threshold("scan.rows._MANY_ROWS", many)
    whole = {"score": [5.0, 4.0, 3.0, 2.0, 1.0], "prob": [0.1, 0.2, 0.3, 0.4, 0.5]}
    pieces = []
    for start, stop in ((0, 2), (2, 2), (2, 5)):
        table = pa.table(whole).slice(start, stop - start)
        score, prob = (column.to_numpy() for column in table.columns)
        pieces.append(ScoredRows(table, np.arange(start, stop), sort_key=-score, prob=prob))
    rows = ScoredRows.concat(pieces)
    assert np.shares_memory(rows.table["prob"].chunk(0).to_numpy(), rows.prob) == is_shared
    assert rows.table.to_pydict() == whole
    assert {"score": (-rows.sort_key).tolist(), "prob": rows.prob.tolist()} == whole
