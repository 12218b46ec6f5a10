"""Ids that one source stores as numbers and another as text.

The number 1.0 is spelled `1` when it is joined with text, so it would not match the text `1.0`.
Such a column is therefore compared by value: its text loses the zeros that end a fraction.
"""

import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.types import is_text
from ptopk.errors import quoted
from ptopk.scan.collector import PartialScan

_TRAILING_ZEROS = r"^\s*(-?\d+)(?:(\.\d*[1-9])0+|\.0+)\s*$"


def compare_by_value(total: PartialScan) -> None:
    """Drop trailing zeros from the text ids that `total` holds, and add a note if any change."""

    def respell(table: pa.Table) -> pa.Table:
        for name in sorted(total.numeric_ids.intersection(table.column_names)):
            if is_text((original := table[name]).type):
                plain = pc.replace_substring_regex(original, _TRAILING_ZEROS, r"\1\2")
                if not plain.equals(original):
                    table = table.set_column(table.column_names.index(name), name, plain)
                    total.notes.add(
                        "numeric-ids",
                        f"column {quoted(name)} holds numbers in some files and text in others, so "
                        "its ids are compared as numbers: 1.0 is 1",
                        topic=name,
                    )
        return table

    total.collector.respell_ids(respell)
