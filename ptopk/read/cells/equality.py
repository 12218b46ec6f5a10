"""Which cells of a column equal a text from the command line."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow import tables
from ptopk.arrow.text import as_mask, as_text
from ptopk.arrow.types import flat, is_extension, is_text
from ptopk.read.cells.notation import try_cast
from ptopk.util.arrays import Mask


def equals(column: pa.Array, text: str) -> Mask:
    """Say for each cell whether it equals `text`. An empty `text` matches the blank cells.

    Text cells are compared without their surrounding space. Other types are compared by value if
    `text` can be read as that type, and otherwise as text.
    """
    column = flat(column)
    if not text:
        return as_mask(tables.comparable_ids(column).is_null())
    if (value := typed_value(text, column.type)) is not None:
        return as_mask(pc.equal(column, value[0]))
    return as_mask(
        pc.equal(tables.comparable_ids(column if is_text(column.type) else as_text(column)), text)
    )


def equals_any(column: pa.Array, texts: Sequence[str]) -> Mask:
    """Say for each cell whether it equals at least one of the texts, by the rules of `equals`."""
    column = flat(column)
    if len(texts) == 1:
        return equals(column, texts[0])
    ids = tables.comparable_ids(column)
    if is_text(column.type):
        return as_mask(pc.is_in(ids, pa.array([text or None for text in texts], column.type)))
    values, others = _split_by_type(tuple(texts), column.type)
    same = as_mask(pc.is_in(ids, values)) if len(values) else np.zeros(len(ids), dtype=bool)
    if "" in texts:
        same |= as_mask(ids.is_null())
    return same | equals_any(as_text(column), others) if others else same


@lru_cache(maxsize=16)  # Every piece of the input asks again, and the texts may be thousands.
def _split_by_type(texts: tuple[str, ...], dtype: pa.DataType) -> tuple[pa.Array, list[str]]:
    """Return the texts that are values of a type, as comparable ids, and the others but for ""."""
    filled = [text for text in texts if text]
    # Usually all are values, and one cast of thousands is far quicker than thousands of casts.
    if (values := _typed_values(filled, dtype)) is not None:
        return tables.comparable_ids(values).drop_null(), []
    others = [text for text in filled if typed_value(text, dtype) is None]
    values = _typed_values(sorted({*filled} - {*others}), dtype)
    return pa.nulls(0) if values is None else tables.comparable_ids(values).drop_null(), others


def typed_value(text: str, dtype: pa.DataType) -> pa.Array | None:
    """Return `text` as an array of one value of type `dtype`, to compare a column with.

    Return None if it is no such value or is NaN, and for text, nested, extension and float16 types.
    """
    return _typed_values([text], dtype)


def _typed_values(texts: list[str], dtype: pa.DataType) -> pa.Array | None:
    """Return the texts as an array of type `dtype`, or None unless each has a `typed_value`."""
    is_plain = not (is_text(dtype) or is_extension(dtype) or pa.types.is_nested(dtype))
    if not is_plain or pa.types.is_float16(dtype) or "nan" in map(str.lower, texts):
        return None
    if pa.types.is_integer(dtype):
        texts = list(map(_as_digits, texts))
    try:
        return try_cast(pa.array(texts, pa.string()), dtype)
    except pa.ArrowException:
        return None


def _as_digits(text: str) -> str:
    """Spell a whole number such as 1.0 or 1e3 in digits alone, which Arrow's cast needs."""
    with suppress(ArithmeticError):
        if abs(number := Decimal(text)) < 2**64 and not number % 1:
            return str(int(number))
    return text
