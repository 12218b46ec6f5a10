"""What a writer needs to know about a result beyond its cells."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import pyarrow as pa

RANK, MEMBERSHIP = "topk_rank", "in_topk"  # the columns that a writer treats specially
CHART_LINES = 1000

View = Literal["plain", "answer", "ranks", "compare", "worlds", "check"]


class Display(NamedTuple):
    view: View = "plain"
    title: str = ""
    label: str | None = None  # the column that best names a line
    score: str | None = None
    prob: str | None = None
    by: Sequence[str] = ()
    values: Sequence[str] = ()  # the columns that the query computed
    rounded: Sequence[str] = ()  # the columns that text formats print at 12 digits
    own: Sequence[float] = ()  # each of the first lines' own probability, where that is known
    picked: bool = False  # the user chose the columns
    verdicts: Sequence[Sequence[str]] = ()  # semantics, how it breaks Exact k, and Faithfulness


class Result(NamedTuple):
    """What a command computes. Python users get the table alone."""

    table: pa.Table
    display: Display = Display()
