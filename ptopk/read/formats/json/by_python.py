"""The plain path: lines through Python's own parser, and their values as Arrow columns.

It takes whatever is valid JSON, and names the line of what is not. Arrow's parser does neither.
"""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from ptopk.arrow.text import as_json, as_text
from ptopk.arrow.types import JSON_TEXT
from ptopk.errors import quoted
from ptopk.read.formats.limits import DEEPEST_NESTING
from ptopk.util.double_double import EXACT_WHOLE

Object = dict[str, Any]

_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
_TEXT_TYPES = (pa.string(), JSON_TEXT)
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


class BadLine(Exception):
    """A line is no row. The message gives the cause and the fix, but not the place."""


class _WithRepeats(dict[str, Any]):
    repeated: str


def _object(pairs: list[tuple[str, Any]]) -> Object:
    if len(found := dict(pairs)) == len(pairs):
        return found
    found, seen = _WithRepeats(pairs), set()
    for key, _ in pairs:
        if key in seen:
            found.repeated = key
        seen.add(key)
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def parsed(text: str, is_unfinished: bool = False) -> Object:
    """One line's object. `is_unfinished` says that the input ends without ending this line."""
    try:
        found = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        ends_early = error.pos == len(text) or error.msg.startswith("Unterminated")
        if is_unfinished and (ends_early or not (error.msg == "Extra data" or text.endswith("}"))):
            raise BadLine(
                f"{quoted(text)} is cut off; wait until the file is written, copy it again, or "
                "delete this last line"
            ) from None
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        fix = "correct it, or delete the line"
        if error.msg == "Extra data":
            cause, fix = "more follows the object", "put each on a line of its own, with no comma"
        raise BadLine(
            f"{quoted(text)} is not valid JSON ({cause[0].lower()}{cause[1:]}, at character "
            f"{error.pos + 1:,}); {fix}"
        ) from None
    except RecursionError:
        raise _too_deep(text) from None
    except ValueError:
        raise BadLine(
            f"{quoted(text)} has a number of thousands of digits; shorten it, or delete the line"
        ) from None
    if len(text) > 2 * DEEPEST_NESTING and _is_too_deep(text, found):
        raise _too_deep(text)
    if isinstance(found, _WithRepeats):
        raise BadLine(f"the key {quoted(found.repeated)} is given twice; keep one of them")
    if not isinstance(found, dict):
        raise BadLine(f'{quoted(text)} is no object, as {{"key": 1}} is; delete the line')
    if "\\u" in text and not all(map(str.isascii, found)):
        return {_valid(key): value for key, value in found.items()}
    return found


def _is_too_deep(text: str, value: Any) -> bool:
    """Whether a value, which was parsed from this text, is nested beyond the limit."""
    if text.count("[") + text.count("{") <= DEEPEST_NESTING:
        return False
    level = [value]
    for _ in range(DEEPEST_NESTING):
        level = [
            inner
            for outer in level
            if isinstance(outer, dict | list)
            for inner in (outer.values() if isinstance(outer, dict) else outer)
            if isinstance(inner, dict | list)
        ]
    return bool(level)


def _too_deep(text: str) -> BadLine:
    return BadLine(
        f"{quoted(text)} is nested too deeply, beyond the limit of {DEEPEST_NESTING} levels; "
        "simplify it, or delete the line"
    )


def values_by_key(objects: Sequence[Object]) -> dict[str, list[Any]]:
    """The values that each key has, without gaps for the objects that lack it."""
    values = defaultdict(list)
    for each in objects:
        for key, value in each.items():
            values[key].append(value)
    return values


def first_rows(objects: Sequence[Object]) -> dict[str, int]:
    """Every key in the order of its appearance, with the first object that has it."""
    found: dict[str, int] = {}
    for row, own in enumerate(objects):
        if not own.keys() <= found.keys():
            found |= {key: row for key in own if key not in found}
    return found


def type_of(values: Sequence[Any]) -> pa.DataType:
    """Text, where no other type holds all the values exactly."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds and all(issubclass(kind, dict | list) for kind in kinds):
        return JSON_TEXT
    if int in kinds and kinds <= {int, float}:
        limit = EXACT_WHOLE if float in kinds else 2**63
        if not all(-limit < value < limit for value in values if type(value) is int):
            return pa.string()
        return pa.float64() if float in kinds else pa.int64()
    return pa.null() if not kinds else _TYPES[kinds.pop()] if len(kinds) == 1 else pa.string()


def column(values: Sequence[Any], kind: pa.DataType, holds_numbers: bool) -> pa.Array:
    """`holds_numbers` says that text will be read as numbers, perhaps with decimal commas."""
    if kind not in _TEXT_TYPES:
        return pa.array(values, kind)
    floats = [value for value in values if type(value) is float]
    spellings = as_text(pa.array(floats, pa.float64(), from_pandas=True)).to_pylist()
    if holds_numbers:  # a JSON number's point is never a thousands separator, and 1.2340 shows that
        spellings = [s + "0" if s and _MAY_BE_THOUSANDS.fullmatch(s) else s for s in spellings]
    spelled = iter(spellings)
    cells = [
        value if value is None or type(value) is str
        else next(spelled) if type(value) is float
        else _as_json(value)
        for value in values
    ]  # fmt: skip
    try:
        text = pa.array(cells, pa.string())
    except UnicodeEncodeError:
        text = pa.array([cell and _valid(cell) for cell in cells], pa.string())
    return pa.ExtensionArray.from_storage(kind, text) if kind == JSON_TEXT else text


def _valid(text: str) -> str:
    """Half of a surrogate pair is no character, so it stays the escape that it was."""
    return text.encode(errors="backslashreplace").decode()


def _as_json(value: Any) -> str:
    """A column may hold a million whole numbers, which need no encoder."""
    return str(value) if type(value) is int else as_json(value)
