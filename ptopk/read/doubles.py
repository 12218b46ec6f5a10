"""What every format says of a number that lies outside the range of a double."""

import math
import sys

from ptopk.errors import quoted

SMALLEST_DOUBLE = sys.float_info.min  # below this, a double has fewer digits or none


def out_of_range_note(cell: str) -> str:
    """The note for a number, as it was typed, that is too large or too near 0 for a double."""
    size, fate = ("large", "infinite") if math.isinf(float(cell)) else ("small", "0, or nearly so,")
    return (
        f"{quoted(cell)} is too {size} to hold, so such numbers become {fate} and may tie; to keep "
        "their order, give their logarithm"
    )
