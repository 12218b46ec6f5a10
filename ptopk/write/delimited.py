"""Writing CSV and TSV, quoted only where they must be, and CSV that is safe in a spreadsheet."""

import codecs
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import matches
from ptopk.write import cells
from ptopk.write.cells import Style
from ptopk.write.destination import Sink

# The start of a cell that a spreadsheet may run as a formula.
_FORMULA = r"^(?:\s*[=+\-@＝＋－＠]|[\t\r])"
# The start of a formula inside a cell. A spreadsheet that splits lines at semicolons or tabs does
# not see the quotes that follow a comma. So for it, a new cell can start after any semicolon, tab
# or line break within one of ours.
_INNER_FORMULA = r"""([;\t\r\n])([ "]*[=+\-@＝＋－＠])"""
_NUMBER = r"^ *[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$"


def write_csv(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    _write(tables, sink, style, ",")


def write_tsv(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    _write(tables, sink, style, "\t")


def write_excel_csv(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    """Write CSV for a spreadsheet: with a byte order mark, CRLF line ends and no live formulas."""
    sink.write(codecs.BOM_UTF8)
    _write(tables, sink, style, ",", spreadsheet=True)


def _write(
    tables: Iterator[pa.Table], sink: Sink, style: Style, delimiter: str, spreadsheet: bool = False
) -> None:
    """Write delimited text. With `spreadsheet`, disarm formulas and end the lines with CRLF."""
    special = delimiter + '"\r\n' + (";\t" if spreadsheet else "")

    def lines(columns: list[pa.Array]) -> bytes:
        if spreadsheet:
            columns = [_without_formulas(text) for text in columns]
        if style.on_terminal:
            columns = [cells.escape_controls(text) for text in columns]
        columns = [_quoted(text, special) for text in columns]
        if len(columns) == 1:  # An unquoted empty cell would be an empty line, which readers skip.
            text = columns[0].fill_null("")
            columns = [pc.if_else(pc.equal(text, ""), '""', text)]
        return cells.lines(columns, delimiter, end="\r\n" if spreadsheet else "\n")

    def render(table: pa.Table) -> bytes:
        return lines([cells.column_text(table, name, style.display) for name in table.column_names])

    first, tables = cells.peeked(tables)
    if style.header:
        sink.write(lines([pa.array([name]) for name in first.column_names]))
    for chunk in cells.render_in_chunks(tables, render):
        sink.write(chunk)


def _quoted(text: pa.Array, special: str) -> pa.Array:
    """Return the cells, with CSV quoting on those that contain any of the `special` characters."""
    if not cells.holds_any(text, special.encode()):
        return text
    escaped = cells.surround(pc.replace_substring(text, '"', '""'), '"', '"')
    return pc.if_else(matches(text, f"[{special}]"), escaped, text)


def _without_formulas(text: pa.Array) -> pa.Array:
    """Put an apostrophe before whatever a spreadsheet might run as a formula.

    A signed number such as -5 is left as it is.
    """
    if cells.holds_any(text, b";\t\r\n"):
        text = pc.replace_substring_regex(text, _INNER_FORMULA, r"\1'\2")
    risky = matches(text, _FORMULA) & ~matches(text, _NUMBER)
    return pc.if_else(risky, cells.surround(text, "'", ""), text) if risky.any() else text
