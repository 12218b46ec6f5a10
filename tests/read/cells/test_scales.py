"""Notes for numbers that are read on another scale than was meant, or lose their order."""

import pyarrow as pa
import pytest

from tests.helpers import cli

PERCENTAGES = "id,score,prob\na,9,30\nb,8,90\nc,7,40\n"


@pytest.mark.parametrize(
    ("cells", "is_noted"),
    [
        (["1e-400", "1e-500", "0.01"], True), (["0", "-3E-330", "1e30"], True),
        (["1,5e-400", "0,5"], True), ([f"0.{'0' * 400}1", "NA", "1"], True),
        (["0.0", "0e-400", "-0.000", "1e-300"], False),
    ],
)  # fmt: skip
def test_scores_that_become_zero(save, cells, is_noted):
    path = save("score;prob\n" + "".join(f"{cell};1\n" for cell in cells))
    said = cli(path, "-k", 1, "--skip-missing").err
    assert ("too small to hold" in said, "logarithm" in said) == (is_noted, is_noted)


def test_wide_scores_that_become_zero(save):
    assert "too small to hold" in cli(save("a,b\n1e-400,1e-500\n"), "--wide", "?").err


def test_a_shortlist_of_percentages_is_not_divided_twice(save, tmp_path):
    for name in ("list.csv", "list.parquet"):
        made = cli("shortlist", save(PERCENTAGES), "--percent", "-k", 2, "-o", tmp_path / name)
        assert (made.code, made.err) == (0, "")
        assert "drop --percent" in cli(tmp_path / name, "--percent", "-k", 2).err
        assert cli(tmp_path / name, "-k", 2).column("topk_prob") == ["0.9", "0.3"]
    assert cli(tmp_path / "list.parquet", "--percent", "-k", 2).code == 1


@pytest.mark.parametrize(("last", "is_noted"), [("1", True), ("1.5", False), ("0.5%", False)])
def test_the_whole_column_decides(save, small_blocks, last, is_noted):
    path = save("score,prob\n" + "2,0.5\n" * 200 + f"1,{last}\n")
    assert ("nothing above 1" in cli(path, "--percent", "-k", 1).err) == is_noted


@pytest.mark.slow
@pytest.mark.parametrize(("last", "is_noted"), [(1.0, True), (60.0, False)])
def test_row_groups_that_need_not_be_read_decide_too(save, last, is_noted):
    rows = 400_000
    table = pa.table({"score": range(rows, 0, -1), "prob": [1.0] * (rows - 1) + [last]})
    path = save(table, row_group_size=20_000)
    assert ("nothing above 1" in cli(path, "--percent", "-k", 1).err) == is_noted
