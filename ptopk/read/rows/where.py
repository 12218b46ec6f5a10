"""Which cells satisfy a `--where` condition."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.options import Condition
from ptopk.read.cells.notation import try_cast
from ptopk.util import tables
from ptopk.util.arrays import Mask
from ptopk.util.text import as_mask, as_text, flat, is_text


def satisfies(column: pa.Array, condition: Condition) -> Mask:
    """Text is compared as typed, less surrounding space; other types by value where they can be."""
    column = flat(column)
    if not condition.value:
        same = tables.labels(column).is_null()
    elif not is_text(column.type) and (value := _typed(condition.value, column.type)) is not None:
        same = pc.equal(column, value)
    else:
        same = pc.equal(tables.labels(as_text(column)), condition.value)
    return np.asarray(as_mask(same) == condition.equal)


def _typed(text: str, kind: pa.DataType) -> pa.Scalar | None:
    try:
        values = None if pa.types.is_float16(kind) else try_cast(pa.array([text]), kind)
    except pa.ArrowException:
        return None
    return None if values is None or text.lower() == "nan" else values[0]
