"""The paper's synthetic data (section 6): uniform scores and probabilities, some rows in parts."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import pyarrow as pa

from ptopk.util.arrays import Ints

_CHUNK_ROWS = 1_000_000


def generate(
    rows: int, exclusive: float = 0.1, max_part: int = 20, seed: int = 0, first_id: int = 1
) -> Iterator[pa.Table]:
    """Yield tables with the columns `id,score,prob,part`, a million rows at a time.

    The share `exclusive` of the rows is in parts of 2 to `max_part` rows, scattered over a table.
    Their probabilities are divided by the part's size, which keeps its total within 1. A part
    bears the id of one of its rows.
    """
    random = np.random.default_rng(seed)
    # A fraction keeps 10% of 1,000 rows at 100, where the double 0.1 would round up to 101.
    share = Fraction(str(exclusive))
    for start in range(0, max(rows, 1), _CHUNK_ROWS):
        stop = min(rows, start + _CHUNK_ROWS)
        ids = np.arange(start, stop) + first_id
        score, prob, part = random.random(len(ids)), random.random(len(ids)), ids.copy()
        sizes = _part_sizes(math.ceil(stop * share) - math.ceil(start * share), max_part, random)
        members = random.choice(len(ids), sizes.sum(), replace=False)
        part[members] = np.repeat(ids[members[np.cumsum(sizes) - 1]], sizes)
        prob[members] /= np.repeat(sizes, sizes)
        yield pa.table({"id": ids, "score": score, "prob": prob, "part": part})


def _part_sizes(rows: int, max_part: int, random: np.random.Generator) -> Ints:
    """Return random sizes from 2 to `max_part` that add up to `rows`, or one less if none can."""
    ends = np.cumsum(random.integers(2, min(max_part, _CHUNK_ROWS) + 1, rows // 2 + 1))
    sizes = np.diff(np.append(ends[ends < rows], rows), prepend=0)
    if sizes[-1] == 1 and len(sizes) > 1 and max_part > 2:
        sizes[-2:] += (1, -1) if sizes[-2] == 2 else (-1, 1)
    return sizes[sizes > 1]
