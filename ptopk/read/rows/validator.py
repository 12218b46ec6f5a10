"""Deciding what becomes of rows that lack a valid score or probability."""

import math

import numpy as np
import pyarrow as pa

from ptopk.errors import quoted
from ptopk.options import Reading
from ptopk.read.cells.numbers import NOT_A_NUMBER
from ptopk.read.formats.pieces import Piece
from ptopk.read.rows import diagnosis
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.faults import Faults
from ptopk.util import tables
from ptopk.util.arrays import Ints, Mask
from ptopk.util.text import as_mask, as_text

# A column, its unreadable cells, and what is wrong with them.
BadCells = list[tuple[str, Mask, str]]


class RowValidator:
    def __init__(self, columns: Columns, reading: Reading) -> None:
        self._columns, self._reading = columns, reading
        self._roles, self._is_text = columns.roles, columns.reader.delimiter is not None

    def apply(self, batch: Batch, bad_cells: BadCells) -> None:
        """Leave only valid rows in the batch. One that has no others costs three quick passes."""
        bad_cells = [bad for bad in bad_cells if bad[1].any()]
        has_scores = not any(math.isnan(v.min(initial=0)) for v in batch.numbers.values())
        in_range = batch.prob.min(initial=0) >= 0 and batch.prob.max(initial=0) <= 1  # NaN is not
        if bad_cells or not has_scores or not in_range:
            self._remove_invalid(batch, bad_cells)

    def add_uncomparable(
        self, faults: Faults, piece: Piece, places: Ints, name: str, problem: str
    ) -> None:
        """Report cells that a comparison in `--where` cannot read."""

        def describe(index: int) -> str:
            cell = self._columns.as_typed(piece, int(places[index]), name)[name]
            fix = "" if ";" in problem else "; --where compares only numbers and dates by order"
            return f", column {quoted(name)}: {quoted(cell)} {problem}{fix}"

        faults.add_in(self._columns.reader, piece.numbers(places), describe)

    def _remove_invalid(self, batch: Batch, bad_cells: BadCells) -> None:
        """Fill, skip or fault every row that lacks a valid score or probability."""
        prob = self._roles.prob
        faulty = {
            name: np.zeros(len(batch.prob), dtype=bool) for name in (*batch.numbers, *batch.shown)
        }
        for name, rows, problem in bad_cells:
            self._fault(batch, rows & ~faulty[name], name, problem)
            faulty[name] |= rows
        missing = {name: np.isnan(v) & ~faulty[name] for name, v in batch.numbers.items()}
        blank = self._blank(batch, np.logical_and.reduce(list(missing.values())))
        if prob is not None:
            outside = (batch.prob < 0) | (batch.prob > 1)
            scale = "0 and 100" if self._reading.percent else "0 and 1"
            self._fault(batch, outside, prob, f"is not between {scale}")
            missing[prob] = np.isnan(batch.prob) & ~faulty[prob]
            faulty[prob] |= outside
            if self._reading.fill_prob is not None and prob not in batch.numbers:
                batch.prob = np.where(missing.pop(prob), self._reading.fill_prob, batch.prob)
                batch.shown[prob] = pa.array(batch.prob)

        lacking = np.logical_or.reduce(list(missing.values()))
        if self._reading.skip_missing and self._reading.has_draws:
            # The row stays, since its draw is a world even if that lacks the part.
            batch.skipped = sum(int((rows & ~blank).sum()) for rows in missing.values())
            lacking = blank
        elif self._reading.skip_missing:
            batch.skipped = int((lacking & ~blank).sum())
        else:
            for name, rows in missing.items():
                self._fault(batch, rows & ~blank, name, "")
        batch.keep(~np.logical_or.reduce([lacking, *faulty.values()]))

    def _blank(self, batch: Batch, suspects: Mask) -> Mask:
        """Which of the suspects are lines of bare separators, and so no rows at all."""
        blank = suspects & self._is_text
        quick_look = [self._roles.prob or self._roles.score]
        for names in (quick_look, list(self._columns.stored)):
            if blank.any():
                columns = self._columns.get(batch.piece, names, batch.places(np.flatnonzero(blank)))
                empty = [as_mask(tables.labels(column).is_null()) for column in columns]
                blank[blank] = np.logical_and.reduce(empty)
        batch.read -= int(blank.sum())
        return blank

    def _fault(self, batch: Batch, rows: Mask, name: str, problem: str) -> None:
        """Report cells of a column. With no problem named, they are missing."""
        which = np.flatnonzero(rows)
        places = batch.places(which)

        def describe(index: int) -> str:
            row = self._columns.as_typed(batch.piece, int(places[index]), name)
            is_prob = name == self._roles.prob
            what, advice = f"{quoted(row[name])} {problem}", None
            if not problem:
                spelled = f" ({quoted(row[name])})" if row[name].strip() else ""
                noun = "probability" if is_prob else "value" if self._roles.form else "score"
                what = f"the {noun} is missing{spelled}"
                advice = diagnosis.missing_advice(is_prob, self._reading.has_draws)
            elif problem == NOT_A_NUMBER:
                [cells] = self._columns.as_stored(batch.piece, [name], places)
                is_exception = len(which) < len(rows) and len(as_text(cells).unique()) == 1
                advice = diagnosis.unreadable_advice(row, name, is_exception)
            elif problem.startswith("is not between"):
                value, highest = batch.prob[which[index]], np.nanmax(batch.prob)
                advice = diagnosis.range_advice(value, highest, self._reading.percent)
            if advice:
                is_first = self._is_text and bool(batch.piece.offset == places[index] == 0)
                what += f"; {diagnosis.not_data_advice(row, name, is_first) or advice}"
            return f", column {quoted(name)}: {what}"

        if len(which):
            batch.faults.add_in(self._columns.reader, batch.piece.numbers(places), describe)
