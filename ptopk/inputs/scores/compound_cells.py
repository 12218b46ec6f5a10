"""Splitting cells that hold several numbers, such as `12.3 ± 0.4`, into one text for each."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import matches, raw_bytes
from ptopk.read.cells.notation import blanked, cleaned, present
from ptopk.util.arrays import Ints

CellFields = dict[str, pa.Array]  # a column of text for each named group of the patterns


def tidied(text: pa.Array) -> pa.Array:
    """Return cells as the patterns of `spellings` expect: plain signs, single spaces, or null."""
    text = cleaned(text)
    return pc.replace_substring_regex(text, "  +", " ") if b"  " in raw_bytes(text) else text


def split_cells(
    text: pa.Array, patterns: Sequence[str], names: Sequence[str]
) -> tuple[CellFields, Ints]:
    """Split each cell by the first of the regular expressions that matches it.

    Return a column of text for each named group in `names`, which is null where a cell lacks the
    group, and for each cell the index of its pattern, or -1 if none matched.
    """
    fields = dict.fromkeys(names, pa.nulls(len(text), text.type))
    pattern_number = np.full(len(text), -1)
    for number, pattern in enumerate(patterns):
        if text.null_count == len(text):
            break
        groups = pc.extract_regex(text, pattern)
        if (is_match := present(groups)).any():
            for name, group in zip(groups.type.names, groups.flatten(), strict=True):
                fields[name] = pc.coalesce(
                    fields[name], pc.if_else(pc.equal(group, ""), None, group)
                )
            pattern_number[is_match], text = number, blanked(text, is_match)
    return fields, pattern_number


def with_shared_unit(numbers: Sequence[pa.Array], units: str) -> list[pa.Array]:
    """Return the columns of text with a row's unit added to its bare numbers, as in `10-15%`.

    `units` is a regular expression. If a row has several units, its last one is added.
    """
    written = [pc.extract_regex(text, rf"\d ?(?P<unit>{units})$").flatten()[0] for text in numbers]
    shared = pc.coalesce(*written[::-1]).fill_null("")
    nothing = pa.scalar("", shared.type)
    return [
        pc.if_else(matches(text, r"\d$"), pc.binary_join_element_wise(text, shared, nothing), text)
        for text in numbers
    ]
