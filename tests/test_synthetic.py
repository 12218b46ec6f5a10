from collections import Counter

import pyarrow as pa
import pytest

from ptopk.synthetic import generate
from tests.helpers import cli


@pytest.mark.parametrize(
    ("rows", "share", "most", "exclusive"),
    [
        (1000, 0.1, 20, 100),
        (1001, 0.1, 3, 101),
        (500, 1.0, 5, 500),
        (50, 0.0, 20, 0),
        (9, 1.0, 2, 8),
    ],
)
@pytest.mark.parametrize("seed", range(5))
def test_shape(rows, share, most, exclusive, seed):
    table = pa.concat_tables(generate(rows, share, most, seed))
    sizes = Counter(table["part"].to_pylist()).values()
    assert table["id"].to_pylist() == list(range(1, rows + 1))
    assert sum(size for size in sizes if size > 1) == exclusive
    assert max(sizes) <= most
    assert max(table.group_by("part").aggregate([("prob", "sum")])["prob_sum"].to_pylist()) <= 1


def test_command_is_seeded():
    first, again, other = (cli("generate", "-n", 20, "--seed", seed).out for seed in (1, 1, 2))
    assert first == again != other
    assert cli("generate", "-n", 0).out == "id,score,prob,part\n"
    cli("generate", "--exclusive", 10).assert_error("--exclusive", "0 to 1", code=2)
