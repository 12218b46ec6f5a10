"""The codes that the US Census Bureau publishes in the place of an estimate or its margin."""

import numpy as np
import pyarrow as pa

from ptopk.arrow.types import unwrapped
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.util.arrays import Mask

NO_SAMPLING_ERROR = -555_555_555  # the code for a margin of 0, which tables print as `*****`
_MISSING = (-222_222_222, -333_333_333, -666_666_666, -888_888_888, -999_999_999)


def replace_codes(cells: ScoreCells, option: str, is_width: bool) -> Mask:
    """Replace the Bureau's codes in one column, and return the mask of cells now missing.

    The code for no sampling error becomes 0 in a column of widths. Other codes become NaN.
    """
    cells.note(
        "census-code",
        option,
        cells.has(option, r"\d\s*-\s*$"),
        "is read as a negative number, but the US Census Bureau means a bound by it: so much or "
        "less. If so, replace it with an estimate",
    )
    numbers = cells[option]
    missing: Mask = np.zeros(len(numbers), dtype=bool)
    # Every code is below this, so ordinary columns are done at once.
    if not (numbers < -2e8).any():
        return missing
    # A column of float32 holds only a number near each code.
    dtype = np.float32 if unwrapped(cells.texts[option]).type == pa.float32() else np.float64
    is_exact = numbers == dtype(NO_SAMPLING_ERROR)
    missing |= np.isin(numbers, np.array(_MISSING, dtype)) | (is_exact & (not is_width))
    # In float32 the last code is -1e9, which is an ordinary score, but cannot be a width.
    missing &= (numbers != -1e9) | is_width
    if missing.any() or is_exact.any():
        cells.note(
            "census-code", option, missing, "is the US Census Bureau's code for a missing value"
        )
        words = "is the US Census Bureau's code for no sampling error, and is read as 0"
        cells.note("census-code", option, is_exact & is_width, words)
        decoded = np.where(missing, np.nan, np.where(is_exact, 0.0, cells.parsed(option).exact))
        cells.replace(option, decoded, is_shown=is_width)
    return missing
