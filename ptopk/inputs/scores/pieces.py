"""Cutting cells that hold several numbers into one text for each."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import matches, raw_bytes
from ptopk.read.cells.notation import blanked, cleaned, present
from ptopk.util.arrays import Ints

Pieces = dict[str, pa.Array]


def tidied(text: pa.Array) -> pa.Array:
    """As the patterns of `spellings` expect them, and null where missing."""
    text = cleaned(text)
    return pc.replace_substring_regex(text, "  +", " ") if b"  " in raw_bytes(text) else text


def pieces(text: pa.Array, patterns: Sequence[str], names: Sequence[str]) -> tuple[Pieces, Ints]:
    """The named groups, null where a cell lacks one, and the pattern that each cell took, or -1."""
    found, taken = dict.fromkeys(names, pa.nulls(len(text), text.type)), np.full(len(text), -1)
    for number, pattern in enumerate(patterns):
        if text.null_count == len(text):
            break
        groups = pc.extract_regex(text, pattern)
        if (is_match := present(groups)).any():
            for name, group in zip(groups.type.names, groups.flatten(), strict=True):
                found[name] = pc.coalesce(found[name], pc.if_else(pc.equal(group, ""), None, group))
            taken[is_match], text = number, blanked(text, is_match)
    return found, taken


def with_shared_unit(numbers: Sequence[pa.Array], units: str) -> list[pa.Array]:
    """A unit that is written once holds for all, as in `10-15%`."""
    found = [pc.extract_regex(text, rf"\d ?(?P<unit>{units})$").flatten()[0] for text in numbers]
    shared = pc.coalesce(*found[::-1]).fill_null("")
    nothing = pa.scalar("", shared.type)
    return [
        pc.if_else(matches(text, r"\d$"), pc.binary_join_element_wise(text, shared, nothing), text)
        for text in numbers
    ]
