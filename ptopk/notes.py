"""Notes: what a user should know although the query succeeds.

Scripts tell notes apart by their codes, so a code is never renamed. docs/report.md lists them.
"""

from typing import Literal, NamedTuple

NoteCode = Literal[
    # The command line and the choice of files
    "repeated-flag", "default-k", "slow-algorithm", "copies-passed-over", "table-log-bypassed",
    "repeated-file", "output-is-input", "only-table-kept", "path-like-command",
    # How a file was read
    "comment-header", "row-names", "short-rows", "footer", "backslash-quote", "rows-in-cell",
    "number-out-of-range", "bare-seconds", "numeric-ids", "null-word-part", "percent-below-one",
    "total-rows", "outside-table", "uncalculated-formulas", "numbers-as-text",
    # Rows and parts
    "skipped-rows", "no-matching-rows", "normalized-parts", "tied-scores", "empty-set",
    "single-row-parts", "maybe-joint-draws", "shortlist-added-prob", "shortlist-parts-unused",
    "no-rows", "few-after-where", "equally-likely", "empty-part-id", "fewer-than-k",
    # Uncertain scores
    "assumed-level", "maybe-margin", "maybe-deviation", "maybe-ratio", "maybe-rate", "width-unit",
    "score-as-width", "interval-as-distances", "census-code", "missing-width", "no-expected-loss",
    "nothing-likely",
    # Shrinkage
    "needs-shrink", "fitted-prior", "prior-at-limit", "nothing-to-shrink",
    # Joint draws
    "wide-matches-ids", "maybe-no-header", "warm-up-left-out", "files-as-chains",
    "no-shared-draws", "draw-weights",
    # Observations
    "binary-observations", "binary-as-normal", "no-variation", "few-repeats", "counts-vary",
    "no-trials", "maybe-paired", "items-left-out", "averaged-repeats", "few-items",
    "sampling-error",
    # Totals
    "empty-total-id", "totals-rounded", "totals-sampled",
]  # fmt: skip


class Note(NamedTuple):
    """A message for the user, with the stable code by which scripts recognise it."""

    code: NoteCode
    message: str


class Notes:
    """The notes that a scan collects. Only the first with a given code and topic is kept."""

    def __init__(self) -> None:
        self._notes: dict[tuple[NoteCode, str], Note] = {}

    def add(self, code: NoteCode, message: str, topic: str = "") -> None:
        """Add a note. A `topic`, such as a column's name, lets several notes share a code."""
        self._notes.setdefault((code, topic), Note(code, message))

    def merge(self, later: "Notes") -> None:
        """Add the notes of a later piece of the input, except those that are here already."""
        self._notes |= {key: note for key, note in later._notes.items() if key not in self._notes}

    def all(self) -> list[Note]:
        """Return the notes in the order in which they were added."""
        return list(self._notes.values())
