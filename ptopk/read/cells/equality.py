"""Which cells of a column equal a text from the command line."""

import operator
from collections.abc import Sequence
from functools import reduce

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
    if not is_text(column.type) or len(texts) == 1:
        return reduce(operator.or_, (equals(column, text) for text in texts))
    wanted = pa.array([text or None for text in texts], column.type)
    return as_mask(pc.is_in(tables.comparable_ids(column), wanted))


def typed_value(text: str, dtype: pa.DataType) -> pa.Array | None:
    """Return `text` as an array of one value of type `dtype`, to compare a column with.

    Return None if it is no such value or is NaN, and for text, nested, extension and float16 types.
    """
    is_plain = not (is_text(dtype) or is_extension(dtype) or pa.types.is_nested(dtype))
    if not is_plain or pa.types.is_float16(dtype) or text.lower() == "nan":
        return None
    try:
        return try_cast(pa.array([text]), dtype)
    except pa.ArrowException:
        return None
