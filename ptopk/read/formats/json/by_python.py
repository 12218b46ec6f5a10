"""The general path: parsing lines with Python, and turning their values into Arrow columns.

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
    """A line cannot be a row. The message gives the cause and the fix, but not the place."""


class _WithRepeats(dict[str, Any]):
    """An object that had some key twice. `repeated` is such a key."""

    repeated: str


def _object_from_pairs(pairs: list[tuple[str, Any]]) -> Object:
    """Build an object for the decoder, as a `_WithRepeats` if a key is given twice."""
    if len(result := dict(pairs)) == len(pairs):
        return result
    result, seen = _WithRepeats(pairs), set()
    for key, _ in pairs:
        if key in seen:
            result.repeated = key
        seen.add(key)
    return result


_DECODER = json.JSONDecoder(object_pairs_hook=_object_from_pairs)


def parsed(text: str, is_unfinished: bool = False) -> Object:
    """Return the object on one line, or raise `BadLine`.

    `is_unfinished` says that the input ends without ending this line.
    """
    try:
        decoded = _DECODER.decode(text)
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
    if len(text) > 2 * DEEPEST_NESTING and _is_too_deep(text, decoded):
        raise _too_deep(text)
    if isinstance(decoded, _WithRepeats):
        raise BadLine(f"the key {quoted(decoded.repeated)} is given twice; keep one of them")
    if not isinstance(decoded, dict):
        raise BadLine(f'{quoted(text)} is not an object like {{"key": 1}}; delete the line')
    if "\\u" in text and not all(map(str.isascii, decoded)):
        return {_escape_surrogates(key): value for key, value in decoded.items()}
    return decoded


def _is_too_deep(text: str, value: Any) -> bool:
    """Say whether `value`, which was parsed from `text`, is nested beyond the limit."""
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
    """Return the values that each key has, without gaps for the objects that lack it."""
    values = defaultdict(list)
    for row_object in objects:
        for key, value in row_object.items():
            values[key].append(value)
    return values


def first_rows(objects: Sequence[Object]) -> dict[str, int]:
    """Return the index of the first object that has each key, in the order of their appearance."""
    rows: dict[str, int] = {}
    for row, row_object in enumerate(objects):
        if not row_object.keys() <= rows.keys():
            rows |= {key: row for key in row_object if key not in rows}
    return rows


def type_of(values: Sequence[Any]) -> pa.DataType:
    """Return the column type for these values, which is text if no other holds them all exactly."""
    python_types = set(map(type, values)) - {type(None)}
    if python_types and all(issubclass(python_type, dict | list) for python_type in python_types):
        return JSON_TEXT
    if int in python_types and python_types <= {int, float}:
        limit = EXACT_WHOLE if float in python_types else 2**63
        if not all(-limit < value < limit for value in values if type(value) is int):
            return pa.string()
        return pa.float64() if float in python_types else pa.int64()
    if not python_types:
        return pa.null()
    return _TYPES[python_types.pop()] if len(python_types) == 1 else pa.string()


def column(values: Sequence[Any], dtype: pa.DataType, holds_numbers: bool) -> pa.Array:
    """Return the values as an Arrow column of type `dtype`, as `type_of` gives it.

    `holds_numbers` says that text will be read as numbers, perhaps with decimal commas.
    """
    if dtype not in _TEXT_TYPES:
        return pa.array(values, dtype)
    floats = [value for value in values if type(value) is float]
    spellings = as_text(pa.array(floats, pa.float64(), from_pandas=True)).to_pylist()
    if holds_numbers:  # Unlike 1.234, 1.2340 cannot be mistaken for having a thousands separator.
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
        text = pa.array([cell and _escape_surrogates(cell) for cell in cells], pa.string())
    return pa.ExtensionArray.from_storage(dtype, text) if dtype == JSON_TEXT else text


def _escape_surrogates(text: str) -> str:
    """Return text with each lone surrogate, which is not a character, written as its escape."""
    return text.encode(errors="backslashreplace").decode()


def _as_json(value: Any) -> str:
    """Return a value as JSON text. Whole numbers skip the encoder, as there may be millions."""
    return str(value) if type(value) is int else as_json(value)
