"""The note that all formats give for a number outside the range of a double."""

import math
import sys

from ptopk.errors import quoted

SMALLEST_DOUBLE = sys.float_info.min  # below this, a double loses digits or becomes 0


def out_of_range_note(cell: str) -> str:
    """Return the note for a cell whose number is too large, or too near 0, for a double."""
    size, outcome = (
        ("large", "infinite") if math.isinf(float(cell)) else ("small", "0, or nearly so,")
    )
    return (
        f"{quoted(cell)} is too {size} to hold, so such numbers become {outcome} and may tie; to "
        "keep their order, give their logarithm"
    )
