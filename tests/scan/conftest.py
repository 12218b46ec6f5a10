import pyarrow as pa
import pytest

from ptopk.synthetic import generate


@pytest.fixture(scope="session")
def relation():
    """Parts and tie groups lie all over it, so any cut into files splits them."""
    [table] = generate(6000, exclusive=0.5, max_part=6, seed=2)
    table = table.set_column(1, "score", [(table["score"].to_numpy() * 300).round()])
    table = table.append_column("se", [(table["id"].to_numpy() % 5) / 2])
    return table.append_column("region", pa.array(["north", "east", "south"] * 2000))


@pytest.fixture
def files(save, relation, tmp_path):
    """The relation as one file, and as a directory of twenty."""
    for number in range(20):
        save(relation.slice(300 * number, 300), f"many/{number:02}.parquet")
    return save(relation, "whole.parquet"), tmp_path / "many"
