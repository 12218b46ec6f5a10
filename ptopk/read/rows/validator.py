"""Deciding what becomes of rows that lack a valid measure or probability."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.text import as_text
from ptopk.errors import quoted
from ptopk.read.cells.notation import BadCells, Parsed
from ptopk.read.options import CommonOptions
from ptopk.read.rows import diagnosis
from ptopk.read.rows.batch import Batch
from ptopk.util.arrays import Floats, Mask

_SKIPPING = "drop such rows with --skip-missing"

Broken = tuple[str, BadCells]  # with their column


def _no_other_form(column: str, cell: str) -> None:
    return None


class MeasureRules(NamedTuple):
    """What a kind of input allows in its measures, and what it calls a missing one."""

    takes_dates: bool = True
    noun: str = "score"
    missing_fix: str = _SKIPPING
    skipped_note: tuple[str, str] = "skipped {} with a missing value", "row"  # and what it counts
    # From a column and a cell of it that is no number, the flags that would read it, if any.
    other_form: Callable[[str, str], str | None] = _no_other_form
    takes_durations: bool = False  # typed ones, in seconds, even where it takes no dates
    keeps_gaps: bool = False  # `--skip-missing` leaves NaN in the row, rather than drop it
    allows_gaps: bool = False  # a missing measure is no fault, and stays in its row as NaN


class RowValidator:
    def __init__(self, options: CommonOptions, rules: MeasureRules) -> None:
        self._options, self._rules = options, rules

    def apply(self, batch: Batch, broken_rules: Iterable[Broken] = ()) -> None:
        """Leave only valid rows in the batch. One that has no others costs three quick passes."""
        parsed = [(measure.column, cells) for measure, cells in batch.measures.items()]
        is_whole = not any(math.isnan(cells.number.min(initial=0)) for _, cells in parsed)
        if prob := batch.probabilities:
            parsed.append((str(batch.columns.roles.prob), prob))
            is_whole &= bool(prob.number.min(initial=0) >= 0 and prob.number.max(initial=0) <= 1)
        unreadable = [(name, bad) for name, cells in parsed for bad in cells.bad_cells]
        broken = [(name, bad) for name, bad in (*unreadable, *broken_rules) if bad.rows.any()]
        if broken or not is_whole:
            self._remove_invalid(batch, broken)

    def report(self, batch: Batch, name: str, bad: BadCells, others: Sequence[Broken] = ()) -> None:
        """`others` may be all the batch's faults, so that one fix can cover them."""
        is_prob = name == batch.columns.roles.prob

        @cache
        def words() -> dict[str, list[str]]:
            """The distinct cells of each column that are no numbers."""
            found: dict[str, list[str]] = defaultdict(list)
            for column, (rows, _, fix) in others or [(name, bad)]:
                if fix is None:
                    places = batch.places(np.flatnonzero(rows))
                    [cells] = batch.columns.as_stored(batch.piece, [column], places)
                    found[column] += tables.labels(as_text(cells)).unique()[:100].to_pylist()
            return found

        def advice(row: diagnosis.Row, is_first: bool) -> str:
            numbers = _count_numbers(batch, name, bad)
            is_wordy = diagnosis.holds_words(words()[name], int(bad.rows.sum()), numbers)
            return (
                diagnosis.not_data_advice(row, name, is_first and not is_wordy)
                or (None if is_prob else self._rules.other_form(name, row[name]))
                or diagnosis.unreadable_advice(row, name, words(), is_wordy, is_prob)
            )

        def describe(row: diagnosis.Row, is_first: bool) -> str:
            fix = bad.fix or advice(row, is_first)
            return f"{quoted(row[name]) if row[name] else 'the blank'} {bad.cause}; {fix}"

        _add_faults(batch, name, bad.rows, describe)

    def _remove_invalid(self, batch: Batch, broken: list[Broken]) -> None:
        """Fill, skip or fault every row that lacks a valid measure or probability."""
        faulty: dict[str, Mask] = defaultdict(lambda: np.zeros(len(batch), dtype=bool))
        for name, bad in broken:
            self.report(batch, name, bad._replace(rows=bad.rows & ~faulty[name]), broken)
            faulty[name] |= bad.rows
        missing: dict[str, Mask] = {}
        for (_, name), cells in batch.measures.items():
            missing[name] = missing.get(name, False) | np.isnan(cells.number) & ~faulty[name]
        blank = _blank(batch, np.logical_and.reduce(list(missing.values())))
        if batch.probabilities:
            name, prob = str(batch.columns.roles.prob), batch.probabilities.number
            gaps = np.isnan(prob) & ~faulty[name]
            faulty[name] |= self._report_range(batch, name, prob)
            if self._options.fill_prob is None or name in missing:
                missing[name] = gaps
            else:
                prob = np.where(gaps, self._options.fill_prob, prob)
                batch.probabilities = Parsed(pa.array(prob), prob)

        lacking = np.logical_or.reduce(list(missing.values()))
        if self._rules.allows_gaps:
            lacking = blank
        elif not self._options.skip_missing:
            for name, rows in missing.items():
                self._report_missing(batch, name, rows & ~blank)
        elif self._rules.keeps_gaps:
            batch.skipped = sum(int((rows & ~blank).sum()) for rows in missing.values())
            lacking = blank
        else:
            batch.skipped = int((lacking & ~blank).sum())
        batch.keep(~np.logical_or.reduce([lacking, *faulty.values()]))

    def _report_range(self, batch: Batch, name: str, prob: Floats) -> Mask:
        """Report the probabilities that lie outside 0 to 1, and return their rows."""
        outside, percent = (prob < 0) | (prob > 1), self._options.percent
        if not outside.any():
            return outside
        fix = "correct it, or name the right column with -p/--prob"
        if not percent and prob[outside].min() > 1 and prob[outside].max() <= 100:
            fix = _percent_advice(batch, 3 * int(outside.sum()) > int((prob > 0).sum()))

        def describe(row: diagnosis.Row, is_first: bool) -> str:
            advice = diagnosis.not_data_advice(row, name, is_first) or fix
            return f"{quoted(row[name])} is not between 0 and {100 if percent else 1}; {advice}"

        _add_faults(batch, name, outside, describe)
        return outside

    def _report_missing(self, batch: Batch, name: str, rows: Mask) -> None:
        noun, fix = self._rules.noun, self._rules.missing_fix
        if name == batch.columns.roles.prob:
            noun, fix = "probability", f"{_SKIPPING}, or give them a probability with --fill-prob P"
        if more := batch.columns.reader.missing_advice:
            fix += f". {more}"

        def describe(row: diagnosis.Row, is_first: bool) -> str:
            spelled = f" ({quoted(row[name])})" if row[name].strip() else ""
            advice = diagnosis.not_data_advice(row, name, is_first) or fix
            return f"the {noun} is missing{spelled}; {advice}"

        _add_faults(batch, name, rows, describe)


def _percent_advice(batch: Batch, are_many: bool) -> str:
    """What to do about probabilities from 1 to 100. `--percent` would divide all the others too."""
    if not are_many:
        return "correct this cell, and if it alone is a percentage, divide it by 100"
    reader = batch.columns.reader
    if reader.source.number or (reader.is_text and batch.piece.offset):
        return "divide these rows by 100, or add --percent if all earlier rows are percentages too"
    return "if the column is on a scale of 0 to 100, add --percent"


def _count_numbers(batch: Batch, name: str, bad: BadCells) -> int:
    """How many cells of a column of the batch were read as numbers."""
    parsed = {measure.column: cells for measure, cells in batch.measures.items()}
    cells = batch.probabilities if name == batch.columns.roles.prob else parsed.get(name)
    return int((~bad.rows if cells is None else ~np.isnan(cells.number)).sum())


def _add_faults(
    batch: Batch, name: str, rows: Mask, describe: Callable[[diagnosis.Row, bool], str]
) -> None:
    """`describe` is given a row as it was typed, and whether it is the first below a header."""
    if not rows.any():
        return
    columns, piece, places = batch.columns, batch.piece, batch.places(np.flatnonzero(rows))

    def describe_row(index: int) -> str:
        row = columns.as_typed(piece, int(places[index]), name)
        is_first = columns.reader.is_text and bool(piece.offset == places[index] == 0)
        return describe(row, is_first)

    batch.faults.add_in(columns.reader, piece.numbers(places), describe_row, [name])


def _blank(batch: Batch, suspects: Mask) -> Mask:
    """Which of the suspects are lines of bare separators, and so no rows at all."""
    places = batch.places()
    blank = np.isin(places, batch.columns.blank_rows(batch.piece, places[suspects]))
    batch.read -= int(blank.sum())
    return blank
