"""Writing a GitHub-flavoured Markdown table, in which every cell stays plain text."""

import re
from collections.abc import Iterator

import pyarrow as pa

from ptopk.arrow.text import matches, rewrite
from ptopk.write import cells
from ptopk.write.cells import Style
from ptopk.write.destination import Sink

# The characters that would be read as markup or make a link. An underscore inside a word is safe.
_MARKUP = re.compile(
    r"[\\`*\[\]<>|~&$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE
)
# A looser pattern that Arrow can run, so that only the cells that match it go through Python.
_MAY_BE_MARKUP = r"(?i)[\\`*\[\]<>|~&$@_]|://|www\."


def write(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    def render(table: pa.Table) -> bytes:
        return _lines(
            [cells.column_text(table, name, style.display) for name in table.column_names]
        )

    first, tables = cells.peeked(tables)
    if style.header:
        sink.write(_lines([pa.array([name]) for name in first.column_names]))
        rules = ["---:" if cells.is_numeric(column) else "---" for column in first.columns]
        sink.write(f"| {' | '.join(rules)} |\n".encode())
    for chunk in cells.render_in_chunks(tables, render):
        sink.write(chunk)


def _lines(columns: list[pa.Array]) -> bytes:
    """Return the bytes of the table's lines, given one text array for each column."""
    return cells.lines([_escaped(text) for text in columns], " | ", "| ", " |\n")


def _escaped(text: pa.Array) -> pa.Array:
    """Return the cells with control codes spelled out and a backslash before any markup."""
    text = cells.escape_controls(text)
    return rewrite(text, matches(text, _MAY_BE_MARKUP), lambda cell: _MARKUP.sub(r"\\\g<0>", cell))
