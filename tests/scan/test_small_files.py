"""Small files are read together, and must give just what each gives on its own."""

import logging

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ptopk
from ptopk.api.shortlist import shortlist
from ptopk.scan import small_files
from ptopk.scan.source_scan import SourceScan

HEADER = "id,score,prob,part\n"
HALVES = pytest.approx([0.5**rank for rank in range(1, 10)])  # top-1 of nine rows of 0.5


def lines(file):
    return "".join(
        f"r{file}-{n},{(file * 7 + n * 3) % 23}.5,0.25,p{file}-{n // 2}\n" for n in range(6)
    )


@pytest.fixture
def bundled(monkeypatch):
    """Whether each bundle was read as one."""
    outcomes, real = [], small_files.scan_as_one

    def spy(*args):
        found = real(*args)
        outcomes.append(found is not None)
        return found

    monkeypatch.setattr(small_files, "scan_as_one", spy)
    return outcomes


def outcome(caplog, *args, **options):
    caplog.clear()
    with caplog.at_level(logging.INFO, "ptopk"):
        try:
            return ptopk.topk(*args, **options).to_pylist(), caplog.messages
        except ptopk.PtopkError as error:
            return str(error), []


def assert_as_one_by_one(threshold, caplog, *args, **options):
    together = outcome(caplog, *args, **options)
    threshold("scan.local.LEAST_BUNDLE", 10**9)
    assert together == outcome(caplog, *args, **options)
    return together[0]


ODD_FILES = {
    "plain": (HEADER + lines(4), True),
    "no last line end": (HEADER + lines(4).rstrip(), True),
    "only a header": (HEADER, True),
    "quotes": (HEADER + '"a, b",99,0.5,"x"\n', True),
    "an overfull part": (HEADER + "a,99,0.9,x\nb,98,0.9,x\n", True),
    "other column order": ("score,id,prob,part\n99,a,0.5,x\n", False),
    "a blank line": (HEADER + "\n" + lines(4), False),
    "a cell of two lines": (HEADER + '"a\nb",99,0.5,x\n', False),
    "an open quote": (HEADER + '"a,99,0.5,x\n', False),
    "a short row": (HEADER + "a,99\n", False),
    "a bad probability": (HEADER + lines(4) + "a,99,7,x\n", False),
    "a missing score": (HEADER + "a,,0.5,x\n", False),
    "an ambiguous number": (HEADER + 'a,"1,234",0.5,x\n', False),
    "decimal commas": (HEADER + 'a,"99,5","0,5",x\n', False),
    "a totals row": (HEADER + "a,1,0.1,x\nb,2,0.1,y\nTotal,3,0.2,z\n", False),
    "a footer": (HEADER + lines(4) + "(6 rows)\n", False),
    "dates": (HEADER + "a,2024-01-02,0.5,x\n", False),
    "empty": ("", False),
    "a lone CR and a blank line": (HEADER + "a,99,0.5,x\rb,98,0.5,y\n\n", False),
    "an escaped quote": (HEADER + '"a \\"b\\" c",99,0.5,x\n', False),
    "a backslash": (HEADER + '"\\\\server",99,0.5,x\n', True),
    "a padded footer": (HEADER + lines(4) + "Source: made up,,,\n", False),
    "trailing separators": (HEADER + lines(4).replace("\n", ",\n"), True),
    "numbered rows with one cell more": (HEADER + "1,9,0.5,x,\n2,8,0.5,y,\n", False),
}


@pytest.mark.parametrize("odd", ODD_FILES)
def test_one_odd_file_among_many(tmp_path, threshold, caplog, bundled, odd):
    text, is_alike = ODD_FILES[odd]
    for file in range(9):
        (tmp_path / f"{file}.csv").write_text(text if file == 4 else HEADER + lines(file))
    assert_as_one_by_one(threshold, caplog, tmp_path, 5)
    assert bundled == [is_alike]


@pytest.mark.parametrize(
    "options", [{"by": "day"}, {"where": "day>2"}, {"where": "day=1", "ties": "first"}]
)
@pytest.mark.parametrize("extension", ["csv", "parquet"])
def test_folders_belong_to_their_own_files(
    tmp_path, threshold, caplog, bundled, extension, options
):
    for day in range(9):
        (folder := tmp_path / f"day={day}").mkdir()
        if extension == "csv":
            (folder / "a.csv").write_text(HEADER + lines(day))
        else:
            table = pa.table(
                {"id": [f"r{day}-0", f"r{day}-1"], "score": [day, 3], "prob": [0.5, 0.5]}
            )
            pq.write_table(table, folder / "a.parquet")
    rows = assert_as_one_by_one(threshold, caplog, tmp_path, 2, **options)
    assert rows
    assert all(row["id"].startswith(f"r{row['day']}-") for row in rows)
    assert bundled == [True]


def test_lines_that_end_in_cr_cr_lf_stay_in_their_folders(save, tmp_path):
    for day in range(6):
        save(f"id,score,prob\r\r\nlow{day},1,1\r\r\ntop{day},2,1\r\r\n", f"day={day}/a.csv")
    found = ptopk.topk(tmp_path, 1, by="day")
    assert found["id"].to_pylist() == [f"top{day}" for day in range(6)]


def test_one_file_s_escapes_leave_the_others_alone(save, tmp_path):
    for number, name in enumerate(["a", "b", r'"\\server"', r'"the \"big\" one"', "e"]):
        save(f"id,score,prob\n{name},{-number},1\n", f"{number}.csv")
    found = ptopk.topk(tmp_path)
    assert found["id"].to_pylist() == ["a", "b", r"\\server", 'the "big" one', "e"]


def test_a_padded_footer_is_told_even_if_where_would_drop_it(save, tmp_path, caplog):
    for file in range(6):
        save(HEADER + lines(file) + "Source: made up,,,\n" * (file == 3), f"{file}.csv")
    assert "below the table" in outcome(caplog, tmp_path, 1, where="part!=")[1][0]


@pytest.mark.parametrize(
    ("constant", "value", "outcomes"),
    [
        ("LEAST_BUNDLE", 8, [True]),
        ("LEAST_BUNDLE", 9, []),
        ("_SMALL_FILE_BYTES", 20, [True]),
        ("_SMALL_FILE_BYTES", 19, []),
        ("_BUNDLE_BYTES", 8 * 20, [True]),
        ("_BUNDLE_BYTES", 4 * 20, [True, True]),
        ("_BUNDLE_BYTES", 4 * 20 - 1, []),
    ],
)
def test_limits_of_a_bundle(save, tmp_path, threshold, bundled, constant, value, outcomes):
    threshold(f"scan.local.{constant}", value)
    for file in range(9):  # of 20 bytes each, and the first is read on its own
        save(f"id,score,p\nr{file},{file},0.5\n", f"{file}.csv")
    assert ptopk.topk(tmp_path, 1, all=True)["topk_prob"].to_pylist() == HALVES
    assert bundled == outcomes


@pytest.mark.parametrize(
    ("constant", "value", "is_alike"),
    [
        ("_MOST_CELLS_PER_BYTE", 16, True),
        ("_MOST_CELLS_PER_BYTE", 0.001, False),
        ("PIECE_BYTES", 1000, True),
        ("PIECE_BYTES", 10, False),
    ],
)
def test_limits_of_a_parquet_bundle(save, tmp_path, threshold, bundled, constant, value, is_alike):
    threshold(f"read.formats.bundle.{constant}", value)
    for file in range(9):
        save(pa.table({"id": [f"r{file}"], "score": [file], "p": [0.5]}), f"{file}.parquet")
    assert ptopk.topk(tmp_path, 1, all=True)["topk_prob"].to_pylist() == HALVES
    assert bundled == [is_alike]


@pytest.mark.parametrize(("cores", "threads"), [(5, 5), (4, 0)])
def test_threads_share_each_file_only_if_files_are_few(
    save, tmp_path, monkeypatch, threshold, cores, threads
):
    asked, run = [], SourceScan.run
    monkeypatch.setattr(SourceScan, "run", lambda scan, n: asked.append(n) or run(scan, n))
    monkeypatch.setattr("ptopk.scan.local.cores", lambda: cores)
    threshold("scan.local.LEAST_BUNDLE", 9)
    for file in range(9):
        save(f"score,p\n{file},0.5\n", f"{file}.csv")
    assert ptopk.topk(tmp_path, 1, all=True)["topk_prob"].to_pylist() == HALVES
    assert asked == [threads] * 9


@pytest.mark.parametrize("odd", ["shortlist", "index", "type", "damage"])
def test_a_parquet_file_with_a_meaning_of_its_own(tmp_path, threshold, caplog, bundled, odd):
    table = pa.table({"score": np.arange(4.0), "prob": [0.5] * 4})
    for file in range(9):
        pq.write_table(table, tmp_path / f"{file}.parquet")
    path = tmp_path / "4.parquet"
    if odd == "shortlist":
        pq.write_table(shortlist(table, 1), path)
    elif odd == "index":
        table.to_pandas().rename_axis("number").to_parquet(path)
    elif odd == "type":
        pq.write_table(table.set_column(0, "score", pa.array([9, 8, 7, 6])), path)
    else:
        path.write_bytes(path.read_bytes()[:-9])
    assert_as_one_by_one(threshold, caplog, tmp_path, 9)
    assert bundled == [False]
