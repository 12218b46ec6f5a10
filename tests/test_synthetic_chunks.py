import numpy as np
import pyarrow as pa
import pytest

from ptopk.synthetic import generate


@pytest.mark.parametrize(("chunk", "sizes"), [(1000, [1000]), (333, [333, 333, 333, 1])])
def test_the_shape_is_the_same_in_one_chunk_and_in_several(threshold, chunk, sizes):
    threshold("synthetic._CHUNK_ROWS", chunk)
    tables = list(generate(1000, exclusive=0.1, max_part=5))
    assert list(map(len, tables)) == sizes
    ids, score, prob, part = map(np.asarray, pa.concat_tables(tables).columns)
    assert ids.tolist() == list(range(1, 1001))
    assert len(set(score)) == 1000
    members = np.bincount(part)
    assert members[members > 1].sum() == 100
    assert members.max() <= 5
    assert np.bincount(part, prob).max() <= 1
