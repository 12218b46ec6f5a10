"""Comparing the partition values of Delta tables, which writers spell in several ways.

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

_EXACT_NUMBER_TYPES = ("byte", "short", "integer", "long", "decimal")
_TIME_TYPES = ("date", "timestamp", "timestamp_ntz")


def with_one_spelling(sources: Sequence[Source]) -> list[Source]:
    """Return the sources with each partition value spelled as in the first source that has it."""
    first: dict[tuple[str, Hashable], str] = {}
    result = []
    for source in sources:
        spelled = {
            name: first.setdefault((name, _canonical_value(text, delta_type)), text)
            for name, text, delta_type in _partitions(source)
        }
        result.append(_with_values(source, spelled))
    return result


def as_spelled_in(sources: Sequence[Source], column: str, wanted: str) -> str:
    """Return `wanted` as a partition column spells it, or unchanged if no file has that value."""
    for source in sources:
        for name, text, delta_type in _partitions(source):
            if name != column:
                continue
            if _canonical_value(text, delta_type) == _canonical_value(wanted, delta_type):
                return text
    return wanted


def comparable(sources: Sequence[Source], column: str, bound: str) -> tuple[list[Source], str]:
    """Return the sources and a `--where` bound, respelled so that their times can be compared.

    A time with a zone and one without have no order. So if `column` is a timestamp partition, its
    values and the bound all get a zone or all lose it, to agree with its first value.
    """
    result, has_zone = [], None
    for source in sources:
        spelled = {}
        for name, text, delta_type in _partitions(source):
            if name == column and delta_type == "timestamp" and (moment := _parse_time(text)):
                has_zone = bool(moment.tzinfo) if has_zone is None else has_zone
                spelled[name] = _respell_zone(text, has_zone)
        result.append(_with_values(source, spelled))
    return result, bound if has_zone is None else _respell_zone(bound, has_zone)


def _partitions(source: Source) -> Iterator[tuple[str, str, str]]:
    """Yield the name, text and Delta type of each partition value of a source that is not null."""
    for name, text in source.folders:
        if source.table and text and (delta_type := source.table.partitions.get(name)):
            yield name, text, delta_type


def _with_values(source: Source, values: dict[str, str]) -> Source:
    """Return the source with these partition values in place of those of the same names."""
    return source._replace(folders=tuple((dict(source.folders) | values).items()))


@lru_cache(maxsize=4096)
def _canonical_value(text: str, delta_type: str) -> Hashable:
    """Return a key that is equal for all spellings of one value of this Delta type.

    Text that does not fit the type is its own key.
    """
    with suppress(ValueError, ArithmeticError):
        if delta_type in _TIME_TYPES and (moment := _parse_time(text)):
            return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        if delta_type == "boolean" or (delta_type in ("float", "double") and text.lower() == "nan"):
            return text.lower()
        if delta_type == "float":
            return struct.pack("f", float(text) + 0.0)  # Adding 0.0 turns -0.0 into 0.0.
        if delta_type == "double":
            return float(text)
        if delta_type.startswith(_EXACT_NUMBER_TYPES) and (number := Decimal(text)).is_finite():
            return number
        if delta_type == "binary" and re.fullmatch(r"(\\u00[\da-fA-F]{2})+", text):
            return text.encode().decode("unicode_escape")
    return text


def _parse_time(text: str) -> datetime | None:
    """Parse an ISO date or time, which may lack leading zeros. Return None for other text."""
    padded = re.sub(r"(?<![\d.])\d(?![\d.])", r"0\g<0>", text)  # Some write 2024-1-5.
    try:
        return datetime.fromisoformat(padded)
    except ValueError:
        return None


def _respell_zone(text: str, has_zone: bool) -> str:
    """Return a time respelled with a zone or without, as `has_zone` asks. No zone means UTC."""
    moment = _parse_time(text)
    if moment is None or bool(moment.tzinfo) == has_zone:
        return text
    if has_zone:
        return f"{moment.isoformat()}Z"
    with suppress(OverflowError):
        return moment.astimezone(UTC).replace(tzinfo=None).isoformat(" ")
    return text
