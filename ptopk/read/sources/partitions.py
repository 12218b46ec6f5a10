"""The partition values of Delta tables: text, in which writers spell one value in several ways.

The types and their spellings are those of "Partition Value Serialization" in the Delta protocol.
"""

import re
import struct
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache

from ptopk.read.sources.source import Source

_EXACT_NUMBERS = ("byte", "short", "integer", "long", "decimal")
_MOMENTS = ("date", "timestamp", "timestamp_ntz")


def with_one_spelling(sources: Sequence[Source]) -> list[Source]:
    """Each partition value as the first file that has it spells it."""
    first: dict[tuple[str, Hashable], str] = {}
    result = []
    for source in sources:
        spelled = {
            name: first.setdefault((name, _value(text, kind)), text)
            for name, text, kind in _partitions(source)
        }
        result.append(_with_values(source, spelled))
    return result


def as_spelled_in(sources: Sequence[Source], column: str, wanted: str) -> str:
    """The spelling that a partition column has for the value of `wanted`, if it has that value."""
    for source in sources:
        for name, text, kind in _partitions(source):
            if name == column and _value(text, kind) == _value(wanted, kind):
                return text
    return wanted


def comparable(sources: Sequence[Source], column: str, bound: str) -> tuple[list[Source], str]:
    """Times with a zone and without one have no order, so all follow the column's first time."""
    result, has_zone = [], None
    for source in sources:
        spelled = {}
        for name, text, kind in _partitions(source):
            if name == column and kind == "timestamp" and (moment := _moment(text)):
                has_zone = bool(moment.tzinfo) if has_zone is None else has_zone
                spelled[name] = _zoned(text, has_zone)
        result.append(_with_values(source, spelled))
    return result, bound if has_zone is None else _zoned(bound, has_zone)


def _partitions(source: Source) -> Iterator[tuple[str, str, str]]:
    """The name, text and Delta type of each value that is not null."""
    for name, text in source.folders:
        if source.table and text and (kind := source.table.partitions.get(name)):
            yield name, text, kind


def _with_values(source: Source, values: dict[str, str]) -> Source:
    return source._replace(folders=tuple((dict(source.folders) | values).items()))


@lru_cache(maxsize=4096)
def _value(text: str, kind: str) -> Hashable:
    """Equal for two spellings of one value. Text that does not fit its type stands for itself."""
    with suppress(ValueError, ArithmeticError):
        if kind in _MOMENTS and (moment := _moment(text)):
            return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        if kind == "boolean" or (kind in ("float", "double") and text.lower() == "nan"):
            return text.lower()
        if kind == "float":
            return struct.pack("f", float(text) + 0.0)  # adding makes 0.0 of -0.0
        if kind == "double":
            return float(text)
        if kind.startswith(_EXACT_NUMBERS) and (number := Decimal(text)).is_finite():
            return number
        if kind == "binary" and re.fullmatch(r"(\\u00[\da-fA-F]{2})+", text):
            return text.encode().decode("unicode_escape")
    return text


def _moment(text: str) -> datetime | None:
    padded = re.sub(r"(?<![\d.])\d(?![\d.])", r"0\g<0>", text)  # as in 2024-1-5
    try:
        return datetime.fromisoformat(padded)
    except ValueError:
        return None


def _zoned(text: str, has_zone: bool) -> str:
    """A time with a zone or without one. Without, it is in UTC."""
    moment = _moment(text)
    if moment is None or bool(moment.tzinfo) == has_zone:
        return text
    if has_zone:
        return f"{moment.isoformat()}Z"
    with suppress(OverflowError):
        return moment.astimezone(UTC).replace(tzinfo=None).isoformat(" ")
    return text
