"""`--uniform` counts whole parts across pieces and files before it drops any row."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ptopk
from tests.helpers import cli


@pytest.mark.parametrize("options", [{}, {"per_part": True}, {"by": "group"}])
def test_it_is_the_same_as_writing_the_probabilities_out(tmp_path, options):
    random = np.random.default_rng(0)
    part = (random.random(30_000) ** 2 * 900).astype(int)
    is_alone = random.random(len(part)) < 0.001
    group = random.integers(0, 2, len(part)) * ("by" in options)
    key = np.where(is_alone, 2000 + np.arange(len(part)), part * 2 + group)
    table = pa.table(
        {
            "part": pa.array(part, mask=is_alone).cast(pa.string()),
            "group": group,
            "score": random.normal(size=len(part)),
        }
    )
    for file in range(3):
        pq.write_table(table.slice(file * 10_000, 10_000), tmp_path / f"{file}.parquet")
    result = ptopk.topk(tmp_path, 4, uniform=True, **options)
    written = table.append_column("prob", [1 / np.bincount(key)[key]])
    expected = ptopk.topk(written, 4, no_prune=True, **options)
    assert result["part"].equals(expected["part"])
    np.testing.assert_allclose(result["topk_prob"], expected["topk_prob"], rtol=1e-11)


def test_a_part_that_is_not_utf8(save):
    path = save(pa.table({"part": ["a", "GOOD"], "score": [1, 2]}), compression="none")
    path.write_bytes(path.read_bytes().replace(b"GOOD", b"GO\xff\xfe"))
    cli(path, "--uniform").assert_error("row 2", "not valid UTF-8")
