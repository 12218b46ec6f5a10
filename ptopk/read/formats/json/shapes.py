"""Advice for JSON whose outermost objects are not the rows of the table."""

import json
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from ptopk.errors import jq_path
from ptopk.read.names import HeaderTest
from ptopk.read.sources.source import Source
from ptopk.shell import shell_word

ONE_OBJECT_ADVICE = (
    "the whole table is one object, but each row must be an object of its own; from pandas, save "
    'it with to_json(orient="records")'
)

_MOST_SEARCHED = 1000  # the most values of the first object that are searched for nested rows
_FIRST_COLUMN = re.compile(rb'\{"[^"]*": ?\{"\d+":')  # pandas starts with {"name":{"0":
_LONG_COLUMN_BYTES = 1 << 20  # a table whose first column is longer is refused without parsing
_COMPRESSED = re.compile(r"(?i).*\.(gz|bz2|xz|zst)")


class Reshaping(NamedTuple):
    """A jq filter that makes rows of something nested, and the keys that those rows have."""

    filter: str
    keys: list[str]


def parsed_object(line: bytes) -> dict[str, Any]:
    """Return the object on a line, or an empty one if the line is faulty."""
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def is_long_table_of_pandas(line: bytes) -> bool:
    """Say, without parsing it, whether a line starts with a long column as pandas writes it."""
    column = _FIRST_COLUMN.match(line)
    return bool(column) and line.find(b"}") > _LONG_COLUMN_BYTES and line.endswith(b"}}")


def is_whole_table(outer: dict[str, Any]) -> bool:
    """Say whether an object holds a table by columns or by rows, as pandas' default does."""
    values = list(outer.values())
    if values and all(isinstance(value, list) and value for value in values):
        return not any(isinstance(value[0], dict) for value in values)
    is_nested = len(values) > 1 and all(isinstance(value, dict) for value in values)
    return is_nested and values[0].keys() == values[1].keys()


def best_reshaping(outer: dict[str, Any], is_header: HeaderTest) -> Reshaping | None:
    """Return the jq filter whose rows have the query's columns, or else the likeliest one.

    Lists of objects are preferred to nested objects. Return None if `outer` has neither.
    """
    choices = sorted(_reshapings(outer), key=lambda choice: not choice.filter.endswith("[]"))
    return next(
        (choice for choice in choices if is_header(choice.keys)), choices[0] if choices else None
    )


def jq_command(jq_filter: str, source: Source, is_array: bool) -> str:
    """Return a shell pipeline that applies a filter to each outermost object, and feeds ptopk."""
    jq = "jq -c " + shell_word(f".[] | {jq_filter}" if is_array else jq_filter)
    if source.size is not None and source.is_local and not _COMPRESSED.fullmatch(source.name):
        return f"{jq} {shell_word(source.name)} | ptopk"
    return f"... | {jq} | ptopk"


def _reshapings(outer: dict[str, Any]) -> Iterator[Reshaping]:
    """Yield a reshaping for each nested object and each list of objects, from the outside in."""
    waiting, searched = deque[tuple[list[str], dict[str, Any]]]([([], outer)]), 0
    while waiting:
        path, parent = waiting.popleft()
        for key, value in parent.items():
            if (searched := searched + 1) > _MOST_SEARCHED:
                return
            if isinstance(value, dict):
                yield Reshaping(
                    f". + {jq_path([*path, key])}", [*_first_keys(outer), *_first_keys(value)]
                )
                waiting.append(([*path, key], value))
            elif isinstance(value, list) and value and isinstance(value[0], dict):
                yield Reshaping(f"{jq_path([*path, key])}[]", _first_keys(value[0]))


def _first_keys(row: dict[str, Any]) -> list[str]:
    return list(islice(row, _MOST_SEARCHED))
