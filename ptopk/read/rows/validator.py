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
from ptopk.errors import RECIPES, quoted
from ptopk.read.cells.notation import BadCells, Parsed
from ptopk.read.options import CommonOptions
from ptopk.read.rows import diagnosis
from ptopk.read.rows.batch import Batch
from ptopk.util.arrays import Floats, Mask

_SKIPPING = "drop such rows with --skip-missing"
_HIGHEST_RATING = 10  # Whole numbers up to this are likelier to be ratings than percentages.

_BITS_OF_ONE = np.float64(1).view(np.uint64)

ColumnFault = tuple[str, BadCells]  # a column's name, and its cells that have one fault


def _no_other_form(column: str, cell: str) -> None:
    """Suggest no flags. This is the default of `MeasureRules.other_form`."""


class MeasureRules(NamedTuple):
    """What a kind of input allows in its measures, and what it calls a missing one."""

    takes_dates: bool = True  # whether a measure may be a date or a time
    noun: str = "score"  # what the message about a missing measure calls it
    missing_fix: str = _SKIPPING  # the advice for a missing measure
    # The note on what `--skip-missing` skipped, and the noun that is counted in its {}.
    skipped_note: tuple[str, str] = "skipped {} with a missing value", "row"
    # Given a column's name and a cell that is not a number, this returns advice on the flags that
    # would read the cell, or None.
    other_form: Callable[[str, str], str | None] = _no_other_form
    takes_durations: bool = False  # whether a duration type is read, as seconds, if dates are not
    keeps_gaps: bool = False  # whether `--skip-missing` keeps the row, with NaN for the measure
    allows_gaps: bool = False  # whether a missing measure stays as NaN without `--skip-missing`


class RowValidator:
    """Removes the invalid rows of a batch, and records each as a fault or counts it as skipped."""

    def __init__(self, options: CommonOptions, rules: MeasureRules) -> None:
        self._options, self._rules = options, rules

    def apply(self, batch: Batch, broken_rules: Iterable[ColumnFault] = ()) -> None:
        """Leave only the valid rows in the batch, and record the faults of the others in it.

        `broken_rules` are the cells that the kind of input has found faulty by rules of its own. A
        batch whose rows are all valid costs only one quick pass over each column.
        """
        parsed = [(measure.column, cells) for measure, cells in batch.measures.items()]
        all_valid = not any(math.isnan(cells.number.min(initial=0)) for _, cells in parsed)
        if prob := batch.probabilities:
            parsed.append((str(batch.columns.roles.prob), prob))
            # As an unsigned integer, a negative double or NaN is above 1 too.
            all_valid &= bool(prob.number.view(np.uint64).max(initial=0) <= _BITS_OF_ONE)
        unreadable = [(name, bad) for name, cells in parsed for bad in cells.bad_cells]
        broken = [(name, bad) for name, bad in (*unreadable, *broken_rules) if bad.rows.any()]
        if broken or not all_valid:
            self._remove_invalid(batch, broken)

    def report(
        self, batch: Batch, name: str, bad: BadCells, others: Sequence[ColumnFault] = ()
    ) -> None:
        """Record a fault in the batch for each `bad` cell of the column `name`. No row is dropped.

        If `bad` has no fix, one is worked out from the row. `others` may list all the batch's
        faulty cells, so that one fix can cover them all.
        """
        is_prob = name == batch.columns.roles.prob

        @cache
        def words() -> dict[str, list[str]]:
            """Return, for each column, up to 100 distinct cells per fault that are not numbers."""
            by_column: dict[str, list[str]] = defaultdict(list)
            for column, faulty in others or [(name, bad)]:
                if faulty.fix is None:
                    piece_rows = batch.piece_rows(np.flatnonzero(faulty.rows))
                    [cells] = batch.columns.as_stored(batch.piece, [column], piece_rows)
                    by_column[column] += (
                        tables.comparable_ids(as_text(cells)).unique()[:100].to_pylist()
                    )
            return by_column

        def advice(row: diagnosis.Row, is_first: bool) -> str:
            is_wordy = not _count_numbers(batch, name, bad)
            return (
                diagnosis.not_data_advice(row, name, is_first and not is_wordy)
                or (None if is_prob else self._rules.other_form(name, row[name]))
                or diagnosis.unreadable_advice(row, name, words(), is_wordy, is_prob)
            )

        def describe(row: diagnosis.Row, is_first: bool) -> str:
            fix = bad.fix or advice(row, is_first)
            return f"{quoted(row[name]) if row[name] else 'the blank cell'} {bad.cause}; {fix}"

        _add_faults(batch, name, bad.rows, describe)

    def _remove_invalid(self, batch: Batch, broken: list[ColumnFault]) -> None:
        """Fill in, skip or report every row that lacks a valid measure or probability."""
        faulty: dict[str, Mask] = defaultdict(lambda: np.zeros(len(batch), dtype=bool))
        for name, bad in broken:
            self.report(batch, name, bad._replace(rows=bad.rows & ~faulty[name]), broken)
            faulty[name] |= bad.rows
        missing: dict[str, Mask] = {}
        for (_, name), cells in batch.measures.items():
            missing[name] = missing.get(name, False) | np.isnan(cells.number) & ~faulty[name]
        gaps = np.logical_and.reduce(list(missing.values())) if missing else np.isnan(batch.prob)
        blank = _discount_blank_lines(batch, gaps)
        if batch.probabilities:
            name, prob = str(batch.columns.roles.prob), batch.probabilities.number
            gaps = np.isnan(prob) & ~faulty[name]
            faulty[name] |= self._report_range(batch, name, prob)
            if self._options.fill_prob is None or name in missing:
                missing[name] = gaps
            else:
                prob = np.where(gaps, self._options.fill_prob, prob)
                batch.probabilities = Parsed(pa.array(prob), prob)

        lacking = np.logical_or.reduce([blank, *missing.values()])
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
            fix = _scale_advice(batch, prob[~np.isnan(prob)])

        def describe(row: diagnosis.Row, is_first: bool) -> str:
            advice = diagnosis.not_data_advice(row, name, is_first) or fix
            return f"{quoted(row[name])} is not between 0 and {100 if percent else 1}; {advice}"

        _add_faults(batch, name, outside, describe)
        return outside

    def _report_missing(self, batch: Batch, name: str, rows: Mask) -> None:
        """Record a fault for each of these rows, whose value in the column `name` is missing."""
        noun, fix = self._rules.noun, self._rules.missing_fix
        if name == batch.columns.roles.prob:
            noun, fix = "probability", f"{_SKIPPING}, or give them a probability with --fill-prob P"
        if more := batch.columns.reader.missing_value_advice:
            fix += f". {more}"

        def describe(row: diagnosis.Row, is_first: bool) -> str:
            spelled = f" ({quoted(row[name])})" if row[name].strip() else ""
            advice = diagnosis.not_data_advice(row, name, is_first) or fix
            return f"the {noun} is missing{spelled}; {advice}"

        _add_faults(batch, name, rows, describe)


def _scale_advice(batch: Batch, prob: Floats) -> str:
    """Return advice for a batch whose highest probability in `prob` is above 1 and at most 100.

    `--percent` would divide all the other rows too, so it is suggested only if many are above 1.
    """
    columns, reader, above = batch.columns, batch.columns.reader, prob[prob > 1]
    number = columns.stored.get(str(columns.roles.prob))
    if number is not None and reader.shows_percentages(number):
        return "correct this cell, which must not be shown as more than 100%"
    if (prob == np.rint(prob)).all() and above.min() < above.max() <= _HIGHEST_RATING:
        return (
            "these look like ratings, which are no probabilities; give each rating a probability "
            f"first, as {RECIPES} shows. Only if 5 means 5%, add --percent"
        )
    if 3 * len(above) <= (prob > 0).sum():
        return "correct this cell, and if it alone is a percentage, divide it by 100"
    if reader.source.number or batch.piece.offset:
        return "divide these rows by 100, or add --percent if all earlier rows are percentages too"
    return "if the column is on a scale of 0 to 100, add --percent"


def _count_numbers(batch: Batch, name: str, bad: BadCells) -> int:
    """Count the batch's cells in the column `name` that were read as numbers."""
    parsed = {measure.column: cells for measure, cells in batch.measures.items()}
    cells = batch.probabilities if name == batch.columns.roles.prob else parsed.get(name)
    return int((~bad.rows if cells is None else ~np.isnan(cells.number)).sum())


def _add_faults(
    batch: Batch, name: str, rows: Mask, describe: Callable[[diagnosis.Row, bool], str]
) -> None:
    """Record a fault in the column `name` for each row of the batch that the mask marks.

    `describe` returns the cause and the fix. It is given the row as it was typed, and whether that
    is the first row of a text file.
    """
    if not rows.any():
        return
    columns, piece, piece_rows = batch.columns, batch.piece, batch.piece_rows(np.flatnonzero(rows))

    def describe_row(index: int) -> str:
        row = columns.row_text(piece, int(piece_rows[index]), name)
        is_first = bool(piece.offset == piece_rows[index] == 0)  # Only text has an offset.
        return describe(row, is_first)

    batch.faults.add_in(columns.reader, piece.line_numbers(piece_rows), describe_row, [name])


def _discount_blank_lines(batch: Batch, suspects: Mask) -> Mask:
    """Return a mask of the `suspects` that are lines with nothing but separators.

    Such lines are not rows, so their count is subtracted from `batch.read`.
    """
    piece_rows = batch.piece_rows()
    blank = np.isin(piece_rows, batch.columns.blank_rows(batch.piece, piece_rows[suspects]))
    batch.read -= int(blank.sum())
    return blank
