"""JSON and JSON Lines. JSON has no infinity, so that is the string "Infinity"; NaN is null."""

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

_NOT_FINITE = {"inf": '"Infinity"', "-inf": '"-Infinity"', "nan": "null", "-nan": "null"}


def write_lines(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    for chunk in cells.rendered(tables, lambda table: _objects(table, style, "", "\n")):
        sink.write(chunk)


def write_array(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    sink.write(b"[")
    started = False
    for chunk in cells.rendered(tables, lambda table: _objects(table, style, ",\n", "")):
        sink.write(chunk if started else chunk[1:])
        started = True
    sink.write(b"\n]\n" if started else b"]\n")


def _objects(table: pa.Table, style: Style, before: str, after: str) -> bytes:
    members = [
        cells.wrapped(_values(table, name, style).fill_null("null"), f"{_string(name)}: ", "")
        for name in table.column_names
    ]
    return cells.lines(members, ", ", before + "{", "}" + after)


def _values(table: pa.Table, name: str, style: Style) -> pa.Array:
    text, kind = cells.column_text(table, name, style.display), flat(table[name][:0]).type
    if cells.is_numeric(table[name]):
        if cells.holds_any(text, b"n"):
            return rewrite(text, matches(text, "n"), _NOT_FINITE.__getitem__)
        return text
    if pa.types.is_nested(kind) or pa.types.is_boolean(kind) or kind == JSON_TEXT:
        return rewrite(text, matches(text, cells.UNPRINTABLE), _escaped)
    special = matches(text, f'{cells.UNPRINTABLE}|["\\\\]')
    return pc.if_else(special, rewrite(text, special, _string), cells.wrapped(text, '"', '"'))


def _string(text: str) -> str:
    return _escaped(json.dumps(text, ensure_ascii=False))


def _escaped(encoded: str) -> str:
    """JSON lets some control codes stand as they are, and a terminal would obey them."""
    return UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", encoded)
