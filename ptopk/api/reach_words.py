"""The sentences around a result of `cutoff` or `total`, for readers who know no statistics."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ptopk.algorithms.kth_best import KthBest
from ptopk.api import captions
from ptopk.api.invocation import Invocation
from ptopk.arrow.text import quoted_cells
from ptopk.errors import counted, printable
from ptopk.read.cells.values import family
from ptopk.scan.result import ScanResult
from ptopk.write.display import CHANCE, REACH_PROB, VALUE
from ptopk.write.reach_text import percent, value_texts

_WORTH_A_NOTE = 1e-6  # a lower probability of too few rows gets a note only if a line is blank


class Words:
    """Words a result. `subject` names what is described, such as "3rd highest amount"."""

    def __init__(self, scan_result: ScanResult, invocation: Invocation, is_total: bool) -> None:
        reading, self._k, self._report = invocation.reading, invocation.query.k, invocation.report
        self._is_ascending, self._is_total = reading.ascending, is_total
        self._noun = "part" if invocation.kind.ranks_parts else "row"
        if reading.total_by or reading.count_by:
            self._noun = "total"
        self._prior = captions.prior_clause(scan_result, invocation)
        score = captions.score_name(scan_result, invocation).removeprefix("the ")
        if reading.wide and not reading.mean:
            score = f"score in the {score}"
        place = "" if self._k == 1 else f"{_ordinal(self._k)} "
        extreme = "lowest" if reading.ascending else "highest"
        self.subject = score if is_total else f"{place}{extreme} {score}"

    def title(self) -> str:
        """Return the title of a chart: the question, and how to read the answer."""
        side = "low, or lower" if self._is_ascending else "high, or higher"
        question = "What will the total be?"
        if not self._is_total:
            question = (
                f"What will it take to be {'first' if self._k == 1 else f'in the top {self._k:,}'}?"
            )
        return f"{question}\nThe chance that the {self.subject} is this {side}{self._prior}"

    def first_line(self, table: pa.Table, by: Sequence[str], answer: KthBest) -> str:
        """Return a sentence that says what the first line of a result means."""
        [value], prob = value_texts(table[VALUE][:1]), table[REACH_PROB][0].as_py()
        start = "There"
        if by:
            start = f"For {printable(', '.join(by))} {quoted_cells(table, by, 0)}, there"
        if prob is None:
            chance, enough = percent(table[CHANCE][0].as_py()), percent(1 - answer.too_few[0])
            return (
                f"{start} is no value with a chance of {chance}, since even the chance that "
                f"{self._enough} is only {enough}."
            )
        more, less = "more", "less"
        if family(table[VALUE].type) not in ("numbers", "durations"):
            more, less = "later", "earlier"
        side = less if self._is_ascending else more
        article = "an" if percent(prob).startswith(("8", "11%", "11.", "18%", "18.")) else "a"
        event = f"the {self.subject} is {value} or {side}"
        return f"{start} is {article} {percent(prob)} chance that {event}."

    def note_too_few(self, answer: KthBest, groups: pa.Table) -> None:
        """Add a note if fewer than k rows may be real. `groups` has each group's `--by` values."""
        is_short = (answer.too_few >= _WORTH_A_NOTE) | np.isnan(answer.prob).any(axis=1)
        if not is_short.any():
            return
        worst, prob = int(answer.too_few.argmax()), answer.too_few.max()
        few = f"no {self._noun} is" if self._k == 1 else f"fewer than {self._k:,} {self._noun}s are"
        note = f"with a probability of {prob:.9g}, {few} real, and then no value is reached"
        if prob == 1 and self._k > 1:
            note = f"there are always fewer than {self._k:,} {self._noun}s; give a smaller -k"
        if groups.num_columns:
            note = f"in group {quoted_cells(groups, groups.column_names, worst)}, {note}"
            if (others := int(is_short.sum()) - 1) > 0:
                note += f". {counted(others, 'other group')} may have too few as well"
        self._report.add_note("fewer-than-k", note)

    @property
    def _enough(self) -> str:
        return (
            f"any {self._noun} is real" if self._k == 1 else f"{self._k:,} {self._noun}s are real"
        )


def _ordinal(number: int) -> str:
    """Return a number with the ending of an English ordinal.

    >>> [_ordinal(number) for number in (2, 11, 23, 1001)]
    ['2nd', '11th', '23rd', '1,001st']
    """
    ending = {1: "st", 2: "nd", 3: "rd"}.get(number % 10 if number % 100 // 10 != 1 else 0, "th")
    return f"{number:,}{ending}"
