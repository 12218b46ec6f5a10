"""What a writer needs to know about a result beyond its cells."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import pyarrow as pa

from ptopk.notes import Note
from ptopk.util.arrays import Floats, Ints

# The names of the computed columns that writers treat specially.
RANK, LEAGUE_RANK, MEMBERSHIP, LOSS = "topk_rank", "league_rank", "in_topk", "expected_loss"
CHANCE, VALUE, REACH_PROB = "chance", "value", "reach_prob"

# Which sort of result a table is. That decides how a terminal or a chart shows it.
View = Literal["plain", "answer", "ranks", "league", "compare", "worlds", "check", "reach"]


class Lines(NamedTuple):
    """Facts about a result's lines (its rows) that are in none of its columns.

    Each field has one entry for each line, or is None if it is unknown or not needed.
    """

    presence: Floats | None = None  # the probability that the line's row or part exists at all
    position: Ints | None = None  # its row's position in the input, which `Display.locate` takes
    raw_score: Floats | None = None  # its score before shrinking towards a prior
    tolerance: Floats | None = None  # the largest error that its computed values may have
    loss_tolerance: Floats | None = None  # the largest error of its expected loss, in score units


class Curves(NamedTuple):
    """The points of a chart of `cutoff` or `total`. Arrays are groups × points, with NaN gaps."""

    value: Floats  # values from the easiest to reach to the hardest; times are in seconds
    prob: Floats  # the probability of reaching each
    marked_value: Floats  # the values of the table's lines
    marked_prob: Floats
    sign: float  # -1 if lower values are better, and otherwise 1
    dtype: pa.DataType  # the type of the scores
    subject: str  # what the values are, such as "total of amount"


class Display(NamedTuple):
    """How to show a result table: what each column is for, and the texts around the table."""

    view: View = "plain"
    title: str = ""  # the title of a chart, or of the table of `compare`
    footer: str = ""  # a sentence below a terminal table
    k: int = 0  # the query's k
    rank: str = RANK  # the column that numbers the lines, from 1 in each group
    labels: Sequence[str] = ()  # the columns that best name a line
    score: str | None = None  # the first of the columns that describe a score
    prob: str | None = None  # the input's probability column
    # The other columns that describe a score, such as a standard error.
    other_measures: Sequence[str] = ()
    ids: Sequence[str] = ()  # the columns that identify parts and groups, which are never rounded
    by: Sequence[str] = ()  # the columns of --by
    values: Sequence[str] = ()  # the columns that the query computed
    rounded: Sequence[str] = ()  # the columns that text formats print at 12 digits
    lines: Lines = Lines()
    # A function for lines that have no name. Given their `Lines.position`, it returns a heading,
    # such as "file:line", and a column that says where each is in the input.
    locate: Callable[[Ints], tuple[str, pa.Array]] | None = None
    shrunk_column: str | None = None  # the column of the scores after shrinking towards a prior
    raw_name: str | None = None  # a heading for the raw scores, if `score` is not their column
    closing_note: Note | None = None  # a note on the result, reported after that has been written
    has_untyped_text: bool = False  # whether the input had no types, so that its numbers are text
    is_streamed: bool = False  # whether the result is many tables, made as they are written
    has_chosen_columns: bool = False  # whether the user chose the columns, with -c
    # For `compare`, one entry for each semantics: its name, how its answer breaks Exact k, and how
    # it breaks Faithfulness. A postulate that holds has "". The last is absent if it is unchecked.
    verdicts: Sequence[Sequence[str]] = ()
    curves: Callable[[], Curves] | None = None  # computes the points of a chart, if one is drawn

    def select_lines(self, indices: Ints | slice) -> "Display":
        """Return the display for the table's lines at `indices`, in that order."""
        fields: list[Any] = [None if field is None else field[indices] for field in self.lines]
        return self._replace(lines=Lines(*fields))

    def tolerance_of(self, name: str) -> Floats | None:
        """Return each line's error bound in the column `name`, or None if the column has none."""
        if name not in self.values:
            return None
        return self.lines.loss_tolerance if name == LOSS else self.lines.tolerance


class Result(NamedTuple):
    """A command's table, and how to show it. Python users get the table alone."""

    table: pa.Table
    display: Display = Display()
