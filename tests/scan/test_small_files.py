"""Small files are read together, and must give just what each gives on its own."""

import logging

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ptopk
from ptopk.api.shortlist import shortlist
from ptopk.scan import small_files

HEADER = "id,score,prob,part\n"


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


def assert_as_one_by_one(monkeypatch, caplog, *args, **options):
    together = outcome(caplog, *args, **options)
    monkeypatch.setattr("ptopk.scan.local._LEAST_BUNDLE", 10**9)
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
}


@pytest.mark.parametrize("odd", ODD_FILES)
def test_one_odd_file_among_many(tmp_path, monkeypatch, caplog, bundled, odd):
    text, is_alike = ODD_FILES[odd]
    for file in range(9):
        (tmp_path / f"{file}.csv").write_text(text if file == 4 else HEADER + lines(file))
    assert_as_one_by_one(monkeypatch, caplog, tmp_path, 5)
    assert bundled == [is_alike]


@pytest.mark.parametrize(
    "options", [{"by": "day"}, {"where": "day>2"}, {"where": "day=1", "ties": "first"}]
)
@pytest.mark.parametrize("extension", ["csv", "parquet"])
def test_folders_belong_to_their_own_files(
    tmp_path, monkeypatch, caplog, bundled, extension, options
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
    rows = assert_as_one_by_one(monkeypatch, caplog, tmp_path, 2, **options)
    assert rows
    assert all(row["id"].startswith(f"r{row['day']}-") for row in rows)
    assert bundled == [True]


@pytest.mark.parametrize("odd", ["shortlist", "index", "type", "damage"])
def test_a_parquet_file_with_a_meaning_of_its_own(tmp_path, monkeypatch, caplog, bundled, odd):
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
    assert_as_one_by_one(monkeypatch, caplog, tmp_path, 9)
    assert bundled == [False]
