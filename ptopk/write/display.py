"""What a writer needs to know about a result beyond its cells."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import pyarrow as pa

from ptopk.notes import Note
from ptopk.util.arrays import Floats, Ints

# The columns that a writer treats specially.
RANK, LEAGUE_RANK, MEMBERSHIP, LOSS = "topk_rank", "league_rank", "in_topk", "expected_loss"

View = Literal["plain", "answer", "ranks", "league", "compare", "worlds", "check"]


class Lines(NamedTuple):
    """What a view may need to know of each line of a table, where that is known."""

    own: Floats | None = None  # its own probability
    position: Ints | None = None  # in the input
    raw_score: Floats | None = None  # before a prior moved it
    tolerance: Floats | None = None  # the error that its computed values may have
    loss_tolerance: Floats | None = None  # the same for its expected loss, in the score's units


class Display(NamedTuple):
    view: View = "plain"
    title: str = ""  # of a chart, or of the table of `compare`
    footer: str = ""  # a line below a terminal table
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
    lines: Lines = Lines()
    # For lines without a name: from their positions, a heading and their places in the input.
    locate: Callable[[Ints], tuple[str, pa.Array]] | None = None
    moved: str | None = None  # the column of the scores after a prior moved them
    raw_name: str | None = None  # a heading for the raw scores, if `score` is not their column
    closing_note: Note | None = None  # a note on the result itself, told once that has been written
    has_untyped_text: bool = False  # the input had no types, so its numbers are text
    is_streamed: bool = False  # it comes as many tables, which are made as they are written
    picked: bool = False  # the user chose the columns
    verdicts: Sequence[Sequence[str]] = ()  # semantics, how it breaks Exact k, and Faithfulness

    def of_lines(self, which: Ints | slice) -> "Display":
        """For some of the table's lines, or for all in another order."""
        fields: list[Any] = [None if field is None else field[which] for field in self.lines]
        return self._replace(lines=Lines(*fields))

    def tolerance_of(self, name: str) -> Floats | None:
        if name not in self.values:
            return None
        return self.lines.loss_tolerance if name == LOSS else self.lines.tolerance


class Result(NamedTuple):
    """What a command computes. Python users get the table alone."""

    table: pa.Table
    display: Display = Display()
