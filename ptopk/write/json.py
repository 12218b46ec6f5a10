"""Writing JSON and JSON Lines.

JSON has neither infinity nor NaN, so the first is written as "Infinity" and the second as null.
"""

import json
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import matches, rewrite
from ptopk.arrow.types import JSON_TEXT, flat
from ptopk.errors import UNPRINTABLE
from ptopk.write import cells
from ptopk.write.cells import Style
from ptopk.write.destination import Sink

# The JSON for each of Arrow's spellings of a number that is not finite. Only these contain an n.
_NOT_FINITE = {"inf": '"Infinity"', "-inf": '"-Infinity"', "nan": "null", "-nan": "null"}


def write_lines(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    """Write JSON Lines: one object for each row, on a line of its own."""
    for chunk in cells.render_in_chunks(tables, lambda table: _objects(table, style, "", "\n")):
        sink.write(chunk)


def write_array(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    """Write one JSON array, with an object for each row."""
    sink.write(b"[")
    started = False
    for chunk in cells.render_in_chunks(tables, lambda table: _objects(table, style, ",\n", "")):
        sink.write(chunk if started else chunk[1:])  # No comma comes before the first object.
        started = True
    sink.write(b"\n]\n" if started else b"]\n")


def _objects(table: pa.Table, style: Style, before: str, after: str) -> bytes:
    """Return the bytes of a JSON object for each row, each between `before` and `after`."""
    members = [
        cells.surround(
            _json_values(table, name, style).fill_null("null"), f"{_json_string(name)}: ", ""
        )
        for name in table.column_names
    ]
    return cells.lines(members, ", ", before + "{", "}" + after)


def _json_values(table: pa.Table, name: str, style: Style) -> pa.Array:
    """Return each cell of the column `name` as JSON text. Nulls stay null."""
    text, dtype = cells.column_text(table, name, style.display), flat(table[name][:0]).type
    if cells.is_numeric(table[name]):
        if cells.holds_any(text, b"n"):
            return rewrite(text, matches(text, "n"), _NOT_FINITE.__getitem__)
        return text
    if pa.types.is_nested(dtype) or pa.types.is_boolean(dtype) or dtype == JSON_TEXT:
        return rewrite(text, matches(text, cells.UNPRINTABLE), _escape_controls)
    special = matches(text, f'{cells.UNPRINTABLE}|["\\\\]')
    return pc.if_else(special, rewrite(text, special, _json_string), cells.surround(text, '"', '"'))


def _json_string(text: str) -> str:
    """Return text as a quoted JSON string that is safe to print on a terminal."""
    return _escape_controls(json.dumps(text, ensure_ascii=False))


def _escape_controls(encoded: str) -> str:
    """Escape the control codes that JSON text may hold as they are, which a terminal would obey."""
    return UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", encoded)
