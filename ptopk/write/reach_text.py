"""How a sentence or a chart spells the values and the probabilities of `cutoff` and `total`."""

import math

import numpy as np
import pyarrow as pa

from ptopk.arrow.text import as_text
from ptopk.arrow.types import is_number

_DIGITS = 6  # significant digits of a value


def percent(prob: float) -> str:
    """Return a probability in percent. One that is below 1 never shows as 100%.

    >>> [percent(prob) for prob in (0.9, 0.53412, 0.99998, 1.0, 2.5e-7)]
    ['90%', '53.4%', '99.998%', '100%', '0.000025%']
    """
    digits = 3 if not 0.99 < prob < 1 else min(2 - math.floor(math.log10(1 - prob) + 1e-6), 13)
    return np.format_float_positional(100 * prob, digits, fractional=False, trim="-") + "%"


def value_texts(column: pa.ChunkedArray) -> list[str]:
    """Return each value as text. A number has its thousands separated, and about six digits."""
    texts = as_text(column).fill_null("").to_pylist()
    return [text and _number(text) for text in texts] if is_number(column.type) else texts


def _number(text: str) -> str:
    value = float(text)
    if not 10 ** (_DIGITS - 1) <= abs(value) < 1e21:
        return f"{value:,.{_DIGITS}g}"
    return f"{int(text) if text.lstrip('-').isdigit() else round(value):,}"
