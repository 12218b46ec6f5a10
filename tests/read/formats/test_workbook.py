"""A sheet gives the result of the clean CSV, however it is laid out."""

import datetime
import io
import zipfile

import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

import ptopk
from ptopk.read.formats.workbook import loading
from tests.helpers import THREE_CSV, cli, limiting, spawn, three

ROWS = [["name", "score", "prob"], ["x", 9, 0.4], ["y", 5, 0.5], ["z", 2, 0.8]]


@pytest.fixture
def book(tmp_path):
    """Write sheets, given as rows by name. `then` is called with the workbook before it closes."""

    def book(rows=None, start=(0, 0), then=lambda book: None, **sheets):
        path = tmp_path / "book.xlsx"
        with xlsxwriter.Workbook(path, {"default_date_format": "d mmm yy"}) as workbook:
            for name, cells in ({"Deals": rows} if rows else sheets).items():
                sheet = workbook.add_worksheet(name)
                for number, row in enumerate(cells):
                    sheet.write_row(start[0] + number, start[1], row)
            then(workbook)
        return path

    return book


def test_titles_merged_cells_an_offset_table_and_a_footer(book, save):
    def decorate(workbook):
        [sheet] = workbook.worksheets()
        sheet.write("A1", "Sales, 2024")
        sheet.merge_range("C3:E3", "All\nregions")
        sheet.write("A10", "Source: made up")
        sheet.set_row(4, options={"hidden": True})
        sheet.autofilter("C4:E7")
        for row in range(3):
            sheet.write(4 + row, 4, ROWS[row + 1][2], workbook.add_format({"num_format": "0%"}))

    outcome = three(book(ROWS, (3, 2), decorate))
    assert outcome.out == three(save(THREE_CSV)).out and "Source: made up" in outcome.err


def test_the_kinds_of_cell(book, save):
    day = datetime.datetime(2024, 3, 4)
    path = book(
        [
            ["id", "Due\ndate", "prob", "part", "won", "code", "remark"],
            [1234567890123, day, "35%", 7, True, "007", 'a "b",\r\nc'],
            [2, day + datetime.timedelta(hours=1.5), 1 / 3, "7", False, 1e-7, ""],
        ]
    )
    clean = save(
        'id,"Due\ndate",prob,part,won,code,remark\n'
        '1234567890123,2024-03-04,35%,7,TRUE,007,"a ""b"",\r\nc"\n'
        f"2,2024-03-04 01:30:00,{1 / 3},7,FALSE,1e-7,\n"
    )
    for command in (["query", "--all"], ["annotate"]):
        flags = [*command, "-s", "due date", "-k", 1]
        assert cli(*flags, path).out == cli(*flags, clean).out


def test_durations_and_numbers_that_are_rounded_on_display(book):
    def add(workbook):
        [sheet] = workbook.worksheets()
        sheet.write("A2", 1.5, workbook.add_format({"num_format": "[h]:mm"}))
        sheet.write("A3", 90.5 / 86400, workbook.add_format({"num_format": "mm:ss.0"}))
        sheet.write("B2", 0.123456, workbook.add_format({"num_format": "0.0"}))

    outcome = cli(book([["score", "prob"], [0, 0], [0, 1]], then=add), "-k", 1, "--all")
    assert outcome.column("topk_prob") == ["0.876544", "0.123456"]


def test_a_stored_number_is_never_read_with_a_thousands_separator(book):
    path = book([["score", "prob"], [1.234, 1], ["3,5", 1]])
    cli(path).assert_error("Deals!A3", "decimal")
    assert cli(path, "--decimal", ",", "-k", 2).column("score") == ["3.5", "1.234"]


def test_percent_is_refused_where_cells_hold_shares(book):
    cli(book([*ROWS, ["w", 1, "35%"]]), "--percent").assert_error("sheet 'Deals'", "drop --percent")
    three(book([ROWS[0], *([name, score, 100 * p] for name, score, p in ROWS[1:])]), "--percent")


def test_a_fault_names_the_sheet_and_the_cell(book):
    def with_last(*row):
        return book([[*ROWS[0], "part"], ["two\nlines", 1, 0.6, "a"], row], (11, 1))

    cli(with_last("y", "high", 1)).assert_error("book.xlsx, Deals!C14, column 'score': 'high'")
    cli(with_last("y", 2, 0.6, "a")).assert_error("Deals!E13, column 'part'", "add up to 1.2")
    assert cli(with_last("y", 2, 1), "-k", 1, "--with-source").column("source_row") == ["14"]
    cli(book([*ROWS, ["Total", 16, 1]])).assert_error("sheet 'Deals', row 5", "totals row")
    report = {}
    with pytest.raises(ptopk.DataError):
        ptopk.topk(with_last("y", 2, 7), report=report)
    assert (report["error"]["line"], report["inputs"][0]["format"]) == (14, "workbook")


@pytest.mark.parametrize("stored", ["#DIV/0!", ""])
def test_an_error_value_and_a_formula_without_a_result_are_missing(book, stored):
    path = book(
        [*ROWS, ["w", 0, 1]],
        then=lambda b: b.worksheets()[0].write_formula("B5", "=1/0", None, stored),
    )
    cli(path).assert_error("Deals!B5", "missing", "#DIV/0!", "never calculated")
    three(path, "--skip-missing")


@pytest.mark.slow
def test_choosing_the_sheet(book):
    other = [["name", "score", "prob", "region"], ["w", 1, 1, "n"]]
    path = book(
        Notes=[["Made up"]],
        Empty=[],
        Old=other,
        Deals=ROWS,
        then=lambda b: b.worksheets()[2].hide(),
    )
    three(path)
    assert (
        cli(path, "--sheet", "old").column("name")
        == cli(path, "--sheet", 3).column("name")
        == ["w"]
    )
    assert ptopk.topk(path, sheet=3)["name"].to_pylist() == ["w"]
    cli(path, "--sheet", "Nope").assert_error("'Notes', 'Empty', 'Old', 'Deals'")
    cli(path, "--sheet", "Empty").assert_error("is empty")
    cli(path, "-s", "amount").assert_error("no visible sheet", "'Notes', 'Deals'", "--sheet")
    path = book(**{"2": other, "Q1": ROWS})
    cli(path).assert_error("several sheets", "'2', 'Q1'", "--sheet")
    assert (
        cli(path, "--by", "region").column("name")
        == cli(path, "--sheet", 2).column("name")
        == ["w"]
    )
    wide = book(Notes=[["Made up"]], Draws=[["a1", "a2"], [1, 2]])
    assert cli(wide, "--wide", "a*", "-k", 1).column("part") == ["a2"]


@pytest.mark.usefixtures("forked")
def test_xls_and_ods_are_known_by_content(save):
    old, file = xlwt.Workbook(), io.BytesIO()
    sheet = old.add_sheet("Deals")
    document, grid = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Deals")
    for number, row in enumerate(ROWS):
        grid.addElement(line := table.TableRow())
        for column, value in enumerate(row):
            sheet.write(number, column, value)
            typed = (
                {"valuetype": "string"}
                if isinstance(value, str)
                else {"valuetype": "float", "value": value}
            )
            line.addElement(cell := table.TableCell(**typed))
            cell.addElement(text.P(text=str(value)))
    document.spreadsheet.addElement(grid)
    for write in (old.save, document.write):
        write(file := io.BytesIO())
        assert three(save(file.getvalue(), "data")).out == three(save(THREE_CSV)).out
    assert spawn("-k", 1, stdin=file.getvalue()).column("name") == ["x"]


def test_an_encrypted_or_damaged_workbook_is_refused(book, save):
    whole = book(ROWS).read_bytes()
    cli(save(whole[:2000], "cut.xlsx")).assert_error("cut.xlsx", "cut off, damaged")
    cli(save(b"\xd0\xcf\x11\xe0" + bytes(2000), "cut.xls")).assert_error("cut off, damaged")
    with (
        zipfile.ZipFile(io.BytesIO(whole)) as source,
        zipfile.ZipFile(file := io.BytesIO(), "w") as copy,
    ):
        for name in source.namelist():
            copy.writestr(
                name,
                source.read(name)[: -60 if "sheet1" in name else None][
                    : 700 if "sheet1" in name else None
                ],
            )
    cli(save(file.getvalue(), "half.xlsx")).assert_error("cut off, damaged")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", THREE_CSV)
    cli(save(file.getvalue(), "a.zip")).assert_error("unzip it")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:  # as the OpenDocument format has it
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "META-INF/manifest.xml",
            "<manifest:file-entry><manifest:encryption-data/></manifest:file-entry>",
        )
        archive.writestr("content.xml", bytes(100))
    cli(save(file.getvalue(), "secret.ods")).assert_error("is encrypted", "without a password")
    office = b"\xd0\xcf\x11\xe0" + bytes(1020) + "EncryptedPackage".encode("utf-16-le")
    cli(save(office, "secret.xlsx")).assert_error("is encrypted")


@pytest.mark.slow
@pytest.mark.parametrize("stray", ["XFD1048576", "CM1048576"])
def test_a_stray_cell_far_away_is_refused_under_a_cap_on_memory(book, stray):
    path = book(ROWS, then=lambda workbook: workbook.worksheets()[0].write(stray, 1))
    outcome = spawn(path, **limiting("RLIMIT_AS", 2 << 30))
    outcome.assert_error("too large", "20,000,000 cells", "stray cell")


def test_the_limits_hold_exactly(book, threshold):
    path = book(ROWS)
    unpacked = sum(member.file_size for member in zipfile.ZipFile(path).infolist())
    for name, size in (("MOST_CELLS", 12), ("MOST_BYTES", unpacked)):
        threshold(f"read.formats.workbook.loading.{name}", size - 1)
        cli(path).assert_error("too large")
        threshold(f"read.formats.workbook.loading.{name}", size)
        three(path)


def test_without_the_extra_the_error_says_how_to_install_it(book, monkeypatch):
    monkeypatch.setattr(loading, "find_spec", lambda name: None)
    cli(book(ROWS)).assert_error('pip install ".[excel]"')
