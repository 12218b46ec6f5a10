"""What a writer needs to know about a result beyond its cells."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import pyarrow as pa

from ptopk.util.arrays import Floats

# The columns that a writer treats specially.
RANK, LEAGUE_RANK, MEMBERSHIP = "topk_rank", "league_rank", "in_topk"

View = Literal["plain", "answer", "ranks", "league", "compare", "worlds", "check"]


class Display(NamedTuple):
    view: View = "plain"
    title: str = ""
    k: int = 0
    rank: str = RANK
    labels: Sequence[str] = ()  # the columns that best name a line
    score: str | None = None  # the first of the columns that describe a score
    prob: str | None = None
    spread: Sequence[str] = ()  # the others
    ids: Sequence[str] = ()  # those of parts and groups, which are never rounded
    by: Sequence[str] = ()
    values: Sequence[str] = ()  # the columns that the query computed
    rounded: Sequence[str] = ()  # the columns that text formats print at 12 digits
    own: Floats | None = None  # each line's own probability, where that is known
    picked: bool = False  # the user chose the columns
    verdicts: Sequence[Sequence[str]] = ()  # semantics, how it breaks Exact k, and Faithfulness


class Result(NamedTuple):
    """What a command computes. Python users get the table alone."""

    table: pa.Table
    display: Display = Display()
