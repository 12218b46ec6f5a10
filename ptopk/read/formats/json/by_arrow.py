"""The fast path: parsing a whole block with Arrow, for types that Python saw in a sample.

Arrow is always given the types. Left to guess, it takes some text for times, makes invalid arrays
of lists that start with null, and makes a column for each key of every nested object.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from ptopk.arrow.types import JSON_TEXT, flat
from ptopk.read.formats.json.by_python import Object, type_of, values_by_key
from ptopk.util.arrays import Ints
from ptopk.util.double_double import EXACT_WHOLE

# The most characters in the spelling of a nested type. This bounds its columns, and so the memory.
_LONGEST_SHAPE = 4096

Types = Mapping[str, pa.DataType]


def filled_lines(data: bytes, starts: Ints, ends: Ints) -> Ints | None:
    """Return the indices of the lines that are not empty, given each line's start and end.

    Return None unless each looks like one whole object in UTF-8. Arrow crashes on a line of `null`.
    """
    text, filled = np.frombuffer(data, np.uint8), np.flatnonzero(ends > starts)
    is_whole = (text[starts[filled]] == ord("{")) & (text[ends[filled] - 1] == ord("}"))
    try:
        if text.max() > 127:
            data.decode()
    except UnicodeDecodeError:
        return None
    return filled if is_whole.all() else None


def guess_types(sample: Sequence[Object], usual: Types) -> tuple[Types, Types]:
    """Return each key's column type, and the *shape* of each nested key: its full Arrow type.

    A type in `usual` is kept where the sample lacks the key, has only nulls for it, or has whole
    numbers for a key of doubles.
    """
    types, shapes = dict(usual), {}
    for key, cells in values_by_key(sample).items():
        dtype, other = type_of(cells), types.get(key, pa.null())
        is_narrower = dtype == pa.null() or (dtype, other) == (pa.int64(), pa.float64())
        types[key] = other if is_narrower else dtype
        with suppress(pa.ArrowException, ValueError, OverflowError):
            if dtype == JSON_TEXT and len(str(shape := pa.infer_type(cells))) < _LONGEST_SHAPE:
                shapes[key] = shape
    return types, shapes


def columns(
    data: bytes, rows: int, types: Types, shapes: Types, other_keys: str
) -> dict[str, pa.Array] | None:
    """Parse a block of `rows` objects, and return the columns that are not nested, by key.

    Return None if the block does not fit `types`, or if a large whole number may have been rounded.
    Nested values are only checked against their `shapes`. `other_keys` says what to do about a key
    that `types` lacks: "error" or "ignore".
    """
    given = {
        key: shapes.get(key, pa.null()) if dtype == JSON_TEXT else dtype
        for key, dtype in types.items()
    }
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader(data),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            pyarrow.json.ParseOptions(pa.schema(given), unexpected_field_behavior=other_keys),
        )
    except (pa.ArrowException, UnicodeError):
        return None
    by_key = {key: flat(table[key]) for key, dtype in types.items() if dtype != JSON_TEXT}
    doubles = (column for column in by_key.values() if column.type == pa.float64())
    may_be_rounded = any((pc.max(pc.abs(cells)).as_py() or 0) >= EXACT_WHOLE for cells in doubles)
    return None if may_be_rounded or len(table) != rows else by_key
