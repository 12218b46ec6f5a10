"""Many files as one relation, and what a scan may leave unread."""

import datetime as dt
import re

import numpy as np
import pyarrow as pa
import pytest

from tests.helpers import cli, windows_lacks


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["", "--by region", "--all", "--per-part", "--ties first", "--uniform"]
)
def test_same_answer_as_one_file(files, save, flags):
    whole, many = files
    for ignored in ("_SUCCESS", ".hidden.crc", "_temporary/part.csv"):
        save("not data", f"many/{ignored}")
    expected = cli(whole, *flags.split()).out
    for arguments in ([many], [many / "*"], sorted(many.glob("[01]*"))):
        assert cli(*arguments, *flags.split()).out == expected


def test_input_order_is_argument_order(save):
    a, b = (save(f"name,score,prob\n{name},1,1\n", f"{name}.csv") for name in "ab")
    assert cli(b, a, "--ties", "first", "-k", 1).column("name") == ["b"]


def test_hive_folders_become_columns(save, tmp_path):
    for folder, score in (
        ("year=2023/city=S%C3%A3o Paulo", 1),
        ("year=2024/city=Oslo", 2),
        ("year=2024/city=__HIVE_DEFAULT_PARTITION__", 3),
    ):
        save(f"score,prob\n{score},1\n", f"data/{folder}/0.csv")
    assert cli(tmp_path / "data").column("city") == ["", "Oslo", "São Paulo"]
    assert cli(tmp_path / "data", "--by", "year", "-k", 1).column("score") == ["1", "3"]
    assert cli(tmp_path / "data/*/*/*.csv", "--where", "year!=2024").column("score") == ["1"]


def test_columns_may_differ_in_order_width_and_format(save):
    narrow = pa.table({"part": pa.array([7], pa.int8()), "score": np.float32([3.5]), "prob": [0.5]})
    wide = pa.table({"Prob": np.float32([0.25]), "score": [2], "part": [7]})
    paths = save(narrow, "a.parquet"), save(wide, "b.parquet"), save("score;part;prob\n1;7;0,25\n")
    found = cli(*paths, "-k", 1, "--all")
    assert found.out.splitlines()[1:] == [
        "1,7,3.5,0.5,0.5,true",
        "2,7,2,0.25,0.25,false",
        "3,7,1,0.25,0.25,false",
    ]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"id": [1], "score": [1]}, ["no column 'prob'"]),
        ({"id": [1], "score": [1], "prob": [1.0], "part": [1]}, ["'part'"]),
        ({"id": ["x"], "score": [1], "prob": [1.0]}, ["'id'", "string", "int64"]),
        ({"id": [1], "score": [dt.date(2024, 1, 1)], "prob": [1.0]}, ["'score'", "date32"]),
        ({"id": [1, 2], "score": [1, 1], "prob": [1.0, 2.0]}, ["row 2"]),
    ],
)
def test_a_mismatch_names_the_file(save, columns, words):
    first = save(pa.table({"id": [1], "score": [1], "prob": [1.0]}), "a.parquet")
    cli(first, save(pa.table(columns), "b.parquet")).assert_error("b.parquet", *words)


def test_dates_and_numbers_do_not_mix_across_files(save):
    paths = save("score,prob\n1,1\n", "a.csv"), save("score,prob\n2024-01-01,1\n", "b.csv")
    cli(*paths).assert_error("b.csv", "dates", "a.csv", "numbers")


def test_nothing_to_read(tmp_path):
    cli(tmp_path).assert_error("no data files")
    cli(tmp_path / "*.csv").assert_error("no file matches")


def test_part_totals_are_checked_in_the_head_and_in_what_is_kept(save, threshold):
    threshold("inputs.rows.shortlist.HEAD_ROWS", 1000)

    def with_a_shared_part(first_row):
        part = np.arange(5000)
        part[first_row + 1] = first_row
        return save(pa.table({"score": np.arange(5000), "prob": np.full(5000, 0.6), "part": part}))

    cli(with_a_shared_part(10)).assert_error("row 11", "part '10'", "1.2 or more")
    cli(with_a_shared_part(4990)).assert_error("row 4991", "part '4990'")
    unseen = with_a_shared_part(2500)
    assert cli(unseen, "-k", 1).column("score") == ["4999"]
    cli(unseen, "--all").assert_error("part '2500'", "1.2,")
    assert cli("check", unseen).code == 1


@pytest.fixture
def row_groups(save, threshold):
    threshold("read.formats.pieces.PIECE_ROWS", 2)

    def write(kind=None, **changes):
        table = pa.table(
            {"score": pa.array(range(50_000)).cast(kind or pa.int64()), "prob": [0.5] * 50_000}
            | changes
        )
        return save(table, row_group_size=1000)

    return write


@pytest.mark.parametrize("kind", [pa.uint32(), pa.float32(), pa.timestamp("us")], ids=str)
@pytest.mark.parametrize("flags", [[], ["--ascending"]])
def test_row_groups_are_passed_over_by_their_statistics(row_groups, kind, flags):
    path = row_groups(kind)
    found = cli(path, "--explain", *flags)
    assert int(re.search(r"rows read: ([\d,]+)", found.err)[1].replace(",", "")) <= 20_000
    assert found.out == cli(path, "--no-prune", "--algorithm", "ta", *flags).out


def test_durations_are_not_judged_by_their_raw_statistics(save, threshold):
    threshold("read.formats.pieces.PIECE_ROWS", 2)
    ticks = [[10_000 + group, *[10**6] * 199] for group in range(30)]
    scores = pa.array(np.ravel(ticks), pa.duration("ms"))
    path = save(pa.table({"score": scores, "prob": np.ones(6000)}), row_group_size=200)
    assert cli(path, "--ascending", "-k", 30).column("score")[-1] == "10029 ms"


@pytest.mark.parametrize("bad", [None, 1.5, -0.5])
def test_a_row_group_with_a_fault_is_not_passed_over(row_groups, bad):
    cli(row_groups(prob=[0.5] * 1500 + [bad] + [0.5] * 48_499)).assert_error("row 1501")


@windows_lacks("file names that are bytes")
def test_a_file_name_that_is_not_utf8(files, tmp_path):
    odd = tmp_path / "caf\udce9.parquet"
    odd.write_bytes(files[0].read_bytes())
    assert cli(odd).out == cli(files[0]).out


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2, 8])
def test_a_nan_counts_only_in_a_row_group_that_reaches_the_cut_off(
    row_groups, monkeypatch, threads
):
    monkeypatch.setattr("ptopk.scan.local.cores", lambda: threads)
    below = row_groups(prob=[0.5] * 48_500 + [np.nan] + [0.5] * 1499)
    assert cli(below).err == cli(below, "--skip-missing").err == ""
    assert cli("check", below).code == 1
    cli(row_groups(prob=[0.5] * 49_001 + [np.nan] + [0.5] * 998)).assert_error("row 49002")
