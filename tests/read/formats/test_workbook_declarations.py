"""A workbook's merged ranges, formulas, tables and formats count, whichever library wrote it."""

import io
import re
import zipfile

import openpyxl
import openpyxl.worksheet.table
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

from ptopk.read.formats.workbook import loading, xlsx
from tests.helpers import cli, note_codes
from tests.spies import results, spy

NO_RESULT = 0  # XlsxWriter stores this for a formula without a result, and openpyxl stores nothing.
HEADER = ["deal", "score", "prob"]
DEALS = [["Alder", 900, 0.5], ["Birch", 700, 0.3], ["Cedar", 600, 0.7]]
PARTS = [
    ["part", "score", "prob"],
    ["A", 900, 0.5],
    [None, 800, 0.5],
    ["B", 700, 0.3],
    [None, 600, 0.7],
]


def best(*args):
    """Each row's probability of being best, in input order, or "" if it is not ranked."""
    return cli("annotate", *args, "-k", 1).column("topk_prob")


def edited(path, change):
    """Apply a function to the XML of a workbook's first sheet, and return the path."""
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name).decode()
            new.writestr(name, change(content) if name.endswith("/sheet1.xml") else content)
    return path


def by_xlsxwriter(path, rows, merges, tables, percent):
    with xlsxwriter.Workbook(path) as book:
        sheet, style = book.add_worksheet("Deals"), book.add_format({"num_format": "0.0%"})
        for area in merges:
            sheet.merge_range(area, None)
        for area, has_totals in tables:
            sheet.add_table(area, {"total_row": has_totals})
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                if isinstance(value, tuple):
                    sheet.write_formula(number, column, value[0], None, value[1])
                elif value is not None:
                    sheet.write(number, column, value, style if column in percent else None)


def by_openpyxl(path, rows, merges, tables, percent):
    book, stored = openpyxl.Workbook(), []
    sheet = book.active
    sheet.title = "Deals"
    for row in rows:
        sheet.append([value[0] if isinstance(value, tuple) else value for value in row])
        stored += [
            "" if value[1] is NO_RESULT else value[1] for value in row if isinstance(value, tuple)
        ]
        for column in percent:
            sheet.cell(sheet.max_row, column + 1).number_format = "0%"
    for area in merges:
        sheet.merge_cells(area)
    for number, (area, has_totals) in enumerate(tables, 1):
        name = f"Table{number}"
        sheet.add_table(
            openpyxl.worksheet.table.Table(number, name, area, totalsRowCount=+has_totals)
        )
    book.save(path)
    # openpyxl stores no results, so they are put in as a spreadsheet program would.
    edited(
        path, lambda xml: re.sub("</f><v( ?/>|></v>)", lambda _: f"</f><v>{stored.pop(0)}</v>", xml)
    )


@pytest.fixture(params=[by_xlsxwriter, by_openpyxl])
def book(request, tmp_path):
    """Write a sheet. A pair is a formula and its result, and `percent` has numbers of columns."""

    def book(rows, merges=(), tables=(), percent=()):
        request.param(path := tmp_path / "book.xlsx", rows, merges, tables, percent)
        return path

    return book


@pytest.mark.slow
def test_a_merged_cell_holds_for_all_its_rows(book):
    assert best(book(PARTS, ["A2:A3", "A4:A5"])) == ["0.5", "0.5", "0", "0"]
    assert best(book(PARTS)) == ["0.5", "0.25", "0.075", "0.1225"]


def test_merged_headers_and_tall_rows_add_no_rows(book):
    tall = book(
        [HEADER, [], DEALS[0], [], DEALS[1]], [f"{c}{n}:{c}{n + 1}" for c in "ABC" for n in (1, 3)]
    )
    assert best(tall) == ["0.5", "0.15"]


@pytest.mark.slow
def test_formulas_that_were_never_calculated(book):
    def with_results(*stored):
        return book(
            [
                HEADER,
                *([name, ("=2*3", value), 0.5] for name, value in zip("abc", stored, strict=True)),
            ]
        )

    cli(with_results(*[NO_RESULT] * 3), "--skip-missing").assert_error(
        "Deals!B2", "never calculated", "save"
    )
    assert note_codes(with_results(0.0, 6, 0.0), "-k", 1) == []
    carried = book([[*HEADER, "tax"], *([*row, ("=B2/5", 0)] for row in DEALS)])
    assert note_codes(carried, "-k", 1) == ["uncalculated-formulas"]
    cli(carried, "--where", "tax>5").assert_error("Deals!D2", "never calculated")
    lone = book([HEADER, *DEALS, ["Dogwood", ("=B2-B2", 0), 1]])
    assert "uncalculated-formulas" in note_codes(lone, "-k", 1, "--skip-missing")


def test_zeros_that_a_spreadsheet_calculated_are_scores(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as saved:
        saved.calc_on_load = False
        sheet = saved.add_worksheet()
        for number, row in enumerate([HEADER, ["a", "=1-1", 1], ["b", "=2-2", 1]]):
            sheet.write_row(number, 0, row)
    assert best(path) == ["0.5", "0.5"] and note_codes("annotate", path) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "formula", ["SUBTOTAL(9,B{}:B{})", "SUM($B${}:$B${})", "ROUND(SUM(B{},B{}),5)"]
)
def test_rows_that_add_up_their_own_column_are_left_out(book, formula):
    north, south = (f"={formula.format(row, row + 1)}" for row in (2, 5))
    rows = [HEADER, *DEALS[:2], ["North", (north, 1600), 0.4], DEALS[2], ["Dogwood", 100, 0.5]]
    path = book([*rows, ["South", (south, 700)], ["Alles", ("=B4+B7", 2300), 1]])
    assert best(path) == ["0.5", "0.15", "", "0.245", "0.0525", "", ""]
    assert note_codes(path, "-k", 1) == ["total-rows"]


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["=SUM(D3:E3)", "=B2+B2", "=SUM(Other!B2:B9)", "=2*SUM(B2:B2)"])
def test_other_sums_are_scores(book, formula):
    path = book([HEADER, DEALS[0], ["Total", (formula, 1800), 0.3]])
    assert best(path) == ["0.35", "0.3"] and note_codes(path, "-k", 1) == []


@pytest.mark.slow
def test_a_sum_that_was_filled_from_another_column(book):
    rows = [["units", "score", "prob"], [1, 900, 0.5], [("=SUM(A2:A2)", 1), ("=0", 900), 1]]

    def shared(xml):
        xml = xml.replace("<f>SUM", '<f t="shared" ref="A3:B3" si="0">SUM')
        return xml.replace("<f>0</f>", '<f t="shared" si="0"/>')

    def with_prefix(xml):
        return re.sub(r"<(/?)(\w+[ />])", r"<\1x:\2", xml).replace("xmlns=", "xmlns:x=")

    assert (
        best(path := edited(book(rows), shared)) == best(edited(path, with_prefix)) == ["0.5", ""]
    )


@pytest.mark.slow
def test_the_bounds_of_a_table_count(book):
    rows = [HEADER, *DEALS, ["Ergebnis", 2200, 0.5], ["Checked on", "Monday", "by phone"]]
    for flags in ([], ["-s", 2, "-p", 3]):
        assert best(book(rows, tables=[("A1:C5", True)]), *flags) == ["0.5", "0.15", "0.245"]
    assert (
        "3 cells outside the table 'Table1', starting at A6"
        in cli(book(rows, tables=[("A1:C5", True)])).err
    )
    assert note_codes(book(rows[:5], tables=[("A1:C5", True)]), "-k", 1) == []


@pytest.mark.slow
def test_a_table_among_other_cells(book):
    rows = [["rate", None, *HEADER, "owner"], *([0.2, None, *row, "north"] for row in DEALS), [0.3]]
    outcome = cli(book(rows, tables=[("C1:E4", False), ("A1:A5", False)]), "-k", 1)
    assert list(outcome.records[0])[1:-1] == [*HEADER, "owner"] and "starting at A1" in outcome.err
    elsewhere = book(
        [["rate", None, *HEADER], [0.2, None, *DEALS[0]], [None, None, *DEALS[1]]],
        tables=[("A1:A2", False)],
    )
    assert best(elsewhere) == best(elsewhere, "-s", 4, "-p", 5) == ["0.5", "0.15"]


@pytest.mark.slow
def test_percent_is_refused_for_cells_that_are_shown_as_percentages(book):
    path = book([HEADER, DEALS[0], ["Birch", 700, 1.2], ["Cedar", 600, 1.3]], percent=[2])
    cli(path, "--percent").assert_error("Deals!C4", "130%", "drop --percent")
    cli(path).assert_error("Deals!C3", "correct this cell")
    assert "--percent" not in cli(path).err
    assert best(book([HEADER, ["a", 2, 50], ["b", 1, 0.5]]), "--percent") == ["0.5", "0.0025"]


@pytest.mark.parametrize(
    "title", [[["Risk register"], []], [["Risks"]], [["As of", "May", "this year"], []]]
)
def test_choosing_columns_by_number_does_not_change_the_header(book, save, title):
    header = ["risk", "impact", "chance", "impact", "chance"]
    rows = [*title, header, ["Flood", 900, 0.5, 300, 0.2], ["Fire", 700, 0.3, 600, 0.1]]
    exported = "".join(",".join(map(str, [*row, *[""] * 5][:5])) + "\n" for row in rows)
    for path in (book(rows), save(exported)):
        cli(path, "-s", "impact", "-p", "chance").assert_error("-s 2")
        assert cli(path, "-s", 2, "-p", 3, "-k", 1).column("risk") == ["Flood"]


@pytest.mark.slow
def test_a_stray_cell_is_named(book):
    rows = [HEADER, *DEALS, *[[]] * 2500, [None, None, None, None, "x"]]
    path = book([HEADER, *DEALS * 700, [None, None, None, None, "x"]])
    cli(path).assert_error("cell E2102", "ends at column C")
    cli(book(rows)).assert_error("E2505", "delete")


@pytest.mark.parametrize(("most_empty", "is_closed_up"), [(96, True), (97, False)])
def test_closing_up_empty_rows_changes_nothing(
    book, monkeypatch, threshold, most_empty, is_closed_up
):
    path = book([*PARTS[:3], *[[]] * 96, *PARTS[3:]], ["A2:A3", "A100:A101"])
    threshold("read.formats.workbook.xlsx.MANY_EMPTY_ROWS", most_empty)
    calls = spy(monkeypatch, xlsx.Archive, "without_gaps")
    outcome = cli("annotate", path, "-k", 1, "--with-source")
    assert outcome.column("source_row") == ["2", "3", "100", "101"]
    assert outcome.column("topk_prob") == ["0.5", "0.5", "0", "0"]
    assert [bool(true_rows) for _, true_rows in results(calls)] == [is_closed_up] * 2


def test_merged_cells_of_xls(save):
    old = xlwt.Workbook()
    sheet = old.add_sheet("Deals", cell_overwrite_ok=True)
    for number, row in enumerate(PARTS):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    sheet.write_merge(1, 2, 0, 0, "A")
    sheet.write_merge(3, 4, 0, 0, "B")
    old.save(file := io.BytesIO())
    assert best(save(file.getvalue(), "a.xls")) == ["0.5", "0.5", "0", "0"]


def test_merged_cells_sums_and_percentages_of_ods(save):
    document, grid = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Deals")
    grid.addElement(table.TableRow(numberrowsrepeated=2))
    for row in [*PARTS, ["All", 3000, 1.1]]:
        grid.addElement(line := table.TableRow())
        for column, value in enumerate(row):
            settings = {"valuetype": "string", "numberrowsspanned": 1 + (value in ("A", "B"))}
            if not isinstance(value, str):
                settings = {"valuetype": "percentage" if column == 2 else "float", "value": value}
                settings |= {"formula": "of:=SUM([.B4:.B7])"} if value == 3000 else {}
            line.addElement(
                cell := table.TableCell(**settings) if value else table.CoveredTableCell()
            )
            cell.addElement(text.P(text=str(value or "")))
    document.spreadsheet.addElement(grid)
    document.write(file := io.BytesIO())
    path = save(file.getvalue(), "a.ods")
    assert best(path) == ["0.5", "0.5", "0", "0", ""]
    cli(path, "--percent").assert_error("Deals!C8", "110%")


def test_a_broken_library_is_not_blamed_on_the_workbook(book, save, monkeypatch):
    broken = save("raise ImportError('wrong ELF class')", "site/python_calamine.py")
    monkeypatch.syspath_prepend(broken.parent)
    monkeypatch.setattr(loading, "find_spec", lambda name: True)
    outcome = cli(book([HEADER, *DEALS]))
    outcome.assert_error("python-calamine", "wrong ELF class", "pip install")
    assert "damaged" not in outcome.err
