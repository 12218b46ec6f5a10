"""Written workbooks, as openpyxl reads them."""

import datetime
import io
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pytest

from ptopk import DataError
from ptopk.write import output, workbook
from ptopk.write.cells import Style
from ptopk.write.display import Display
from tests.helpers import ADMISSION, cli, spawn


def sheet_of(*args):
    """Run a command with `-f xlsx`, and return the sheet that it writes."""
    result = cli(*args, "-f", "xlsx")
    assert result.code == 0, result.err
    return openpyxl.load_workbook(io.BytesIO(result.raw)).active


def written(save, column):
    """Return the sheet's cells for a typed column, after `annotate` has written it back."""
    path = save(pa.table({"x": column, "score": [1] * len(column), "prob": [1] * len(column)}))
    return [cell for [cell] in sheet_of("annotate", path, "-c", "x").iter_rows(min_row=2)]


def test_text_stays_text(save):
    texts = ["=1+1", "{=A1}", "007", "7", "https://example.org", "<r><t>a</t></r>", " a ", "TRUE"]
    cells = written(save, texts)
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (t, "s", None) for t in texts
    ]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ([7, None, 2**60 + 1, 10**18], [7, None, str(2**60 + 1), 1e18]),
        ([0.25, float("nan"), float("-inf"), 1], [0.25, None, "-inf", 1]),
        ([0.1 + 0.2, 1.7976931348623157e308], [0.1 + 0.2, 1.7976931348623157e308]),
        (pa.array([0.1], pa.float32()), [0.1]),
        ([Decimal("1.50"), Decimal("1234567890123456.25")], [1.5, "1234567890123456.25"]),
        ([True, False], [True, False]),
        (
            [datetime.date(2024, 3, 4), datetime.date(1850, 1, 2)],
            [datetime.datetime(2024, 3, 4), "1850-01-02"],
        ),
        (pa.array([0], pa.timestamp("s", "Asia/Tokyo")), [datetime.datetime(1970, 1, 1)]),
        ([[1, 2]], ["[1, 2]"]),
        (
            [datetime.time(9, 10), datetime.time(9, 10, 0, 5)],
            [datetime.time(9, 10), "09:10:00.000005"],
        ),
    ],
)
def test_numbers_and_dates_are_typed_unless_a_sheet_would_change_them(save, column, expected):
    assert [cell.value for cell in written(save, column)] == expected


def test_columns_of_a_text_file_are_typed_where_nothing_is_lost(save):
    path = save(
        "zip,n,day,version,score,prob\n007,400,2024-03-04,1.10,1.5,1\n120,,2024-03-05,1.2,2,1\n"
    )
    sheet = sheet_of("annotate", path, "-k", 1)
    assert list(sheet.values)[:2] == [
        ("zip", "n", "day", "version", "score", "prob", "topk_rank", "topk_prob", "in_topk"),
        ("007", 400, datetime.datetime(2024, 3, 4), "1.10", 1.5, 1, None, 0, False),
    ]
    assert (sheet["A3"].value, sheet.freeze_panes) == ("120", "A2")


@pytest.mark.slow
def test_the_same_result_gives_the_same_bytes_and_can_be_read_again(tmp_path):
    assert cli(ADMISSION, "-k", 2, "-o", path := tmp_path / "a.xlsx").code == 0
    assert (
        spawn(ADMISSION, "-k", 2, "-f", "xlsx", env={"TZ": "Asia/Tokyo"}).raw == path.read_bytes()
    )
    assert cli(path, "-k", 2).out == cli(ADMISSION, "-k", 2).out


def test_what_a_sheet_cannot_hold_is_an_error(save, threshold):
    old = save("old", "out.xlsx")
    assert written(save, ["é" * 32_767])[0].value == "é" * 32_767
    for long in ("a" * 32_768, "🙂" * 16_384):
        path = save(f"name,score,prob\n{long},1,1\n")
        cli(path, "-o", old).assert_error("column 'name'", "row 1", "32,767")
    threshold("write.workbook.MOST_ROWS", 3)
    cli(ADMISSION, "-k", 3, "-o", old).assert_error("does not fit a sheet", "Parquet")
    assert old.read_text() == "old" and sheet_of(ADMISSION, "-k", 2).max_row == 3


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(output, "find_spec", lambda name: None)
    cli(ADMISSION, "-f", "xlsx").assert_error('pip install ".[excel]"', code=2)


def test_a_point_that_may_separate_thousands_stays_text(save):
    path = save("score;prob\n1.234;0,5\n950;0,5\n")
    assert list(sheet_of("annotate", path, "--decimal", ",", "-c", "score").values)[1:] == [
        ("1.234",),
        ("950",),
    ]


@pytest.mark.parametrize("text", ["_x0041_", "_x0041_x0042_", "a_x0041\x01", "<r>\x01_x0041_</r>"])
def test_text_that_looks_like_an_escape_comes_back(save, tmp_path, text):
    path = save(pa.table({"x": [text], "score": [1], "prob": [1]}))
    assert cli(path, "-o", out := tmp_path / "out.xlsx").code == 0
    assert cli(out).column("x") == [text]


def test_a_later_table_can_keep_a_column_text(save, small_blocks, threshold):
    threshold("read.formats.pieces.PIECE_ROWS", 10)
    path = save("zip,n,score,prob\n" + "120,7,1,1\n" * 60 + "007,2.5,1,1\n")
    rows = list(sheet_of("annotate", path, "-c", "zip,n").values)
    assert rows[1:] == [("120", 7)] * 60 + [("007", 2.5)]


def test_a_long_cell_is_refused_before_later_tables_are_made():
    def tables():
        yield pa.table({"x": ["a"]})
        yield pa.table({"x": ["a" * 32_768]})
        pytest.fail("the writer went on")

    with pytest.raises(DataError, match="row 2 of the result"):
        workbook.write(tables(), None, Style(Display(), True, False))


@pytest.mark.usefixtures("forked")
def test_no_temporary_file_is_left(tmp_path):
    assert spawn(ADMISSION, "-f", "xlsx", env={"TMPDIR": str(tmp_path)}).raw.startswith(b"PK")
    assert not list(tmp_path.iterdir())
