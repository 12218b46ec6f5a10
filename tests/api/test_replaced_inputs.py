"""Writing over an input loses nothing in silence, and a run's files are replaced together."""

import json
import os

import openpyxl
import pytest
import xlsxwriter

from ptopk.api import annotation
from ptopk.write import destination
from tests.helpers import ADMISSION, IS_WINDOWS, THREE_CSV, cli, note_codes
from tests.spies import before

ROWS = [["name", "score", "prob"], ["x", 9, 0.4], ["y", 5, 0.5]]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["annotate", "query"])
@pytest.mark.parametrize(
    ("add", "lost"),
    [
        (lambda book, sheet: book.add_worksheet("Targets").write("A1", 1), "sheet 'Targets'"),
        (lambda book, sheet: sheet.write_formula("B2", "=4+5", None, 9), "formulas"),
        (
            lambda book, sheet: sheet.write("C2", 0.4, book.add_format({"num_format": "0%"})),
            "formats",
        ),
        (
            lambda book, sheet: sheet.write("A2", "x", book.add_format({"bg_color": "red"})),
            "formats",
        ),
        (lambda book, sheet: sheet.write_comment("A2", "Call again"), "comments"),
        (lambda book, sheet: sheet.write("A5", "Source: made up"), "cells around"),
    ],
)
def test_a_workbook_with_more_than_values_is_not_replaced(tmp_path, command, add, lost):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
        add(book, sheet)
    original = path.read_bytes()
    (os.link if IS_WINDOWS else os.symlink)(path, link := tmp_path / "link.xlsx")
    cli(command, path, "-q", "-o", link).assert_error("book.xlsx", lost, "another name")
    assert path.read_bytes() == original
    assert cli(command, path, "-o", tmp_path / "other.xlsx").code == 0


def test_a_workbook_of_values_alone_is_annotated_again_and_again(tmp_path):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.create_sheet("Empty")
    book.save(path := tmp_path / "book.xlsx")
    for _ in range(2):
        assert note_codes("annotate", path, "-k", 1, "-o", path) == []
        assert list(openpyxl.load_workbook(path).active.values)[2] == (
            "y",
            5,
            0.5,
            None,
            0.3,
            False,
        )


@pytest.mark.parametrize("text", [f"# Made up\n{THREE_CSV}", f"{THREE_CSV}\nSource: made up\n"])
def test_a_text_file_that_loses_its_title_or_footer_gets_a_note(save, tmp_path, text):
    path = save(text)
    assert "only-table-kept" not in note_codes("annotate", path, "-o", tmp_path / "other.csv")
    assert "only-table-kept" in note_codes("annotate", path, "-o", path)
    assert note_codes("annotate", path, "-o", path) == []


@pytest.mark.parametrize("step", [(annotation, "stored_rows"), (destination, "_sync_and_close")])
def test_a_log_that_grows_is_not_replaced(save, tmp_path, monkeypatch, step):
    path = save(THREE_CSV)

    def grow():
        with path.open("a") as file:
            file.write("new,99,1\n")

    before(monkeypatch, *step, grow)
    cli("annotate", path, "-o", path).assert_error("another program", "stays as it is")
    assert path.read_text() == THREE_CSV + "new,99,1\n" and os.listdir(tmp_path) == [path.name]


def test_if_the_report_cannot_be_written_the_old_output_stays(save, tmp_path, monkeypatch):
    out, report, sync = save("old", "out.csv"), save("old", "run.json"), destination._sync_and_close

    def full_for_the_report(file):
        file.flush()
        with open(file.name, "rb") as written:
            if written.read(1) == b"{":
                raise OSError(28, "No space left on device")
        sync(file)

    monkeypatch.setattr(destination, "_sync_and_close", full_for_the_report)
    flags = ["-k", 1, "-o", out, "--plot", tmp_path / "chart.svg"]
    cli(ADMISSION, *flags, "--report", report).assert_error("run.json", "No space")
    if not IS_WINDOWS:
        cli(ADMISSION, *flags, "--report", "/dev/full").assert_error("No space")
    assert out.read_text() == report.read_text() == "old"
    assert sorted(os.listdir(tmp_path)) == ["out.csv", "run.json"]


def test_if_the_output_cannot_be_put_in_place_the_report_says_so(save, tmp_path, monkeypatch):
    out = tmp_path / "out.csv"
    before(monkeypatch, os, "replace", out.mkdir)
    cli(ADMISSION, "-k", 1, "-o", out, "--report", tmp_path / "run.json").assert_error("out.csv")
    assert "out.csv" in json.loads((tmp_path / "run.json").read_text())["error"]["message"]
