"""Finding JSON numbers such as 1e-400, which both parsers silently turn into 0 or infinity."""

import json
import math
import re
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ptopk.arrow.text import matches
from ptopk.arrow.types import is_text
from ptopk.read.doubles import SMALLEST_DOUBLE
from ptopk.util.arrays import Ints

_HUGE_EXPONENT = r"\d[eE][-+]?0*([3-9]\d\d|[1-9]\d{3,})\s*[,}]"


class _Spelling(str):
    """A number that has a point or an exponent, as it was typed."""


def suspect_rows(column: pa.Array) -> Ints:
    """Return the rows of a parsed column whose value may have been out of a double's range."""
    if column.type == pa.float64():
        size = np.abs(column.to_numpy(zero_copy_only=False))
        return np.flatnonzero((size < SMALLEST_DOUBLE) | (size == np.inf))
    if is_text(column.type):  # A number in a column of text was parsed and then written out.
        return np.flatnonzero(matches(column, r"^-?(0|inf|.*e-3\d\d)$"))
    return np.empty(0, np.int64)


def first_out_of_range(lines: pa.Array, key: str) -> str | None:
    """Return the first number under `key` that no double holds, as it was typed, or None.

    `lines` is a binary array with one line of JSON in each entry.
    """
    for line in lines.filter(pa.array(matches(lines, _HUGE_EXPONENT))):
        with suppress(ValueError, RecursionError):  # Arrow accepts a few lines that Python refuses.
            number = json.loads(line.as_py(), parse_float=_Spelling).get(key)
            is_nonzero = isinstance(number, _Spelling) and re.match(r"[^eE]*[1-9]", number)
            if is_nonzero and not SMALLEST_DOUBLE <= abs(float(number)) < math.inf:
                return str(number)
    return None
