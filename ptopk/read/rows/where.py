"""Which cells satisfy a `--where` condition."""

import datetime
import operator
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ptopk.arrow.pandas_types import is_period
from ptopk.arrow.text import as_text
from ptopk.arrow.types import flat
from ptopk.errors import DataError, UsageError, quoted
from ptopk.read.cells import values
from ptopk.read.cells.equality import equals_any, typed_value
from ptopk.read.cells.notation import BadCells, Notation, Parsed, present, try_cast
from ptopk.read.conditions import Condition
from ptopk.read.options import CommonOptions
from ptopk.read.rows.columns import Columns
from ptopk.util.arrays import Mask

_OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Filter:
    """Applies one `--where` condition to the cells of one source."""

    def __init__(self, condition: Condition, columns: Columns, options: CommonOptions) -> None:
        self.column, self._condition = condition.column, condition
        self._reader, self._options = columns.reader, options
        self._notation = Notation.of(options)
        self._place = columns.reader.place(columns=[self.column])
        if condition.compares_order:
            dtype = columns.types[self.column]
            if not values.is_readable(dtype, as_score=True):
                raise DataError.at(
                    self._place,
                    f"values of type {quoted(dtype)} have no order; use = or != in --where, or "
                    "name another column",
                )
            self._bound = None if is_period(dtype) else self._parsed_bound(dtype)

    def apply(
        self, cells: pa.Array, defer_ambiguous: bool = False
    ) -> tuple[Mask, Sequence[BadCells]]:
        """Return a mask of the cells that meet the condition, and the cells it cannot compare.

        With `defer_ambiguous`, a cell that could have two meanings raises `AmbiguousValues`.
        """
        condition = self._condition
        if not condition.compares_order:
            wanted = condition.values
            if "" in wanted and self._reader.null_id:
                wanted.append(self._reader.null_id)
            same = equals_any(cells, wanted)
            return np.asarray(same == condition.equal), []
        if self._bound is None:
            return self._compare_periods(cells), []
        parsed = values.scores(
            cells, self._notation, defer_ambiguous, self._reader.point_is_decimal
        )
        if not np.isnan(parsed.number).all():
            self._check_comparable(parsed, self._bound)
        # The difference is exact where it is small, so the remainders can decide a near tie.
        with np.errstate(invalid="ignore"):
            number, bound = parsed.number, self._bound.number
            difference = np.where(number == bound, 0.0, number - bound)
        difference += parsed.exact.imag - self._bound.exact.imag
        return _OPERATORS[condition.comparison](difference, 0), parsed.bad_cells

    def _parsed_bound(self, dtype: pa.DataType) -> Parsed:
        """Parse the value in a condition such as `x<5`, if possible as the column's type."""
        text = self._condition.value
        dtype = dtype.value_type if pa.types.is_dictionary(dtype) else dtype
        cell = typed_value(text, dtype)  # In the column's type, a float32 0.1 is not above 0.1.
        if cell is None and pa.types.is_time(dtype):
            with suppress(ValueError):
                cell = pa.array([datetime.time.fromisoformat(text)])
        is_plain = try_cast(pa.array([text]), pa.float64()) is not None
        notation = Notation(decimal=".") if is_plain else Notation.of(self._options)
        bound = values.scores(pa.array([text]) if cell is None else cell, notation, False, True)
        bad = next((bad for bad in bound.bad_cells if bad.rows.any()), None)
        if bad or np.isnan(bound.number[0]):
            problem = f"{bad.cause}; {bad.fix}" if bad and bad.fix else "is neither"
            raise UsageError(
                f"--where with {self._condition.comparison} compares numbers or dates, and "
                f"{quoted(text)} {problem}"
            )
        return bound

    def _check_comparable(self, cells: Parsed, bound: Parsed) -> None:
        """Raise an error if the cells cannot be compared with the bound, as dates with a number.

        Durations can be compared with a number, which then means seconds.
        """
        cell_family, bound_family = values.family(cells.shown.type), values.family(bound.shown.type)
        if cell_family != bound_family and (cell_family, bound_family) != ("durations", "numbers"):
            example = as_text(cells.shown.filter(pa.array(~np.isnan(cells.number)))[:1])[0].as_py()
            raise DataError.at(
                self._place,
                f"it holds {cell_family}, which --where cannot compare with "
                f"{quoted(self._condition.value)}; write a value such as {example}",
            )

    def _compare_periods(self, cells: pa.Array) -> Mask:
        """Say for each pandas period whether it meets the condition.

        Periods of one frequency sort correctly as text, so they are compared as text.
        """
        text, bound = as_text(flat(cells)), self._condition.value
        for example in text.drop_null()[:1].to_pylist():
            if re.sub(r"\d", "0", example) != re.sub(r"\d", "0", bound):
                raise DataError.at(
                    self._place,
                    f"it holds periods, which --where cannot compare with {quoted(bound)}; write a "
                    f"value such as {example}",
                )
        spelled = np.array(text.fill_null("").to_pylist(), dtype=str)
        return np.asarray(_OPERATORS[self._condition.comparison](spelled, bound) & present(text))
