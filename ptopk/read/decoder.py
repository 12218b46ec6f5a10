"""From a piece of one source to a batch of valid rows, with a fault for each other row."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk import tables
from ptopk.arrays import Floats, Ints, Mask
from ptopk.errors import DataError, quoted
from ptopk.options import Condition, Reading
from ptopk.read import diagnosis, values
from ptopk.read.faults import Faults
from ptopk.read.layout import Layout, fields_of
from ptopk.read.notation import Notation, Parsed, attempt
from ptopk.read.numbers import NOT_A_NUMBER
from ptopk.read.pieces import Piece, Reader
from ptopk.relation import Rows
from ptopk.text import as_arrow, as_mask, as_text, flat, is_text

_DIAGNOSED_COLUMNS = 32


@dataclass
class Batch:
    """The valid rows of a piece. Their other columns are read only when `Decoder.fetch` asks."""

    piece: Piece
    rows: Ints | None  # places in the piece; None for all of its rows
    merit: Floats
    fine: Floats | None
    prob: Floats
    shown: dict[str, pa.Array]  # the score and probability columns as they are written
    faults: Faults
    read: int  # rows, whatever became of them
    skipped: int = 0  # for a missing value

    def places(self, which: Ints | None = None) -> Ints:
        """Where rows of the batch are in the piece."""
        if self.rows is None:
            return np.arange(len(self.prob)) if which is None else which
        return self.rows if which is None else self.rows[which]

    def keep(self, valid: Mask) -> None:
        which = np.flatnonzero(valid)
        self.rows = self.places(which)
        self.merit, self.prob = self.merit[which], self.prob[which]
        self.fine = None if self.fine is None else self.fine[which]
        self.shown = {name: column.take(which) for name, column in self.shown.items()}


class Decoder:
    """Decodes the pieces of one source, in any order and from any thread."""

    def __init__(self, reader: Reader, layout: Layout, reading: Reading) -> None:
        self.reader, self._layout, self._reading = reader, layout, reading
        self.roles = layout.roles
        fields = fields_of(reader)
        places = layout.places_in(reader)
        self._types = {name: tables.workable_type(fields[n].type) for name, n in places.items()}
        folders = dict(reader.source.folders)
        self.places = {name: n for name, n in places.items() if n < len(reader.schema)}
        self._constants = {
            name: pa.scalar(folders[fields[n].name], pa.string())
            for name, n in places.items()
            if name not in self.places
        }
        self._score_notation = Notation(decimal=reading.decimal, date_order=reading.date_order)
        self._prob_notation = Notation()
        for name, is_score in ((self.roles.score, True), (self.roles.prob, False)):
            if name is not None and not values.is_readable(self._types[name], is_score):
                what, flag = (
                    ("scores", "-s/--score") if is_score else ("probabilities", "-p/--prob")
                )
                raise DataError(
                    f"{reader.source.name}, column {quoted(name)}: values of type "
                    f"{self._types[name]} cannot be {what}; name another column with {flag}"
                )

    @property
    def is_filtered_out(self) -> bool:
        """Whether `--where` rules out the whole source by its folders."""
        return any(
            not _satisfies(pa.repeat(self._constants[condition.column], 1), condition)[0]
            for condition in self._layout.conditions
            if condition.column in self._constants
        )

    def decode(self, piece: Piece, also: Sequence[str] = (), patient: bool = False) -> Batch:
        """Columns that are sure to be fetched are `also` read now, in the same pass.

        A `patient` call raises `Unsettled` rather than find fault with an ambiguous value.
        """
        score, prob = self.roles.score, self.roles.prob
        filters = [condition.column for condition in self._layout.conditions]
        names = [score, *([] if prob is None else [prob]), *filters, *also]
        loaded = piece.columns([self.places[name] for name in names if name in self.places] or [0])
        read, rows = len(loaded[0]), None
        if filters:
            columns = zip(self._columns(piece, filters, None), self._layout.conditions, strict=True)
            rows = np.flatnonzero(np.logical_and.reduce([_satisfies(*pair) for pair in columns]))

        parsed: dict[str, Parsed] = {}
        if prob is not None:
            [column] = self._columns(piece, [prob], rows)
            parsed[prob] = values.probabilities(column, self._prob_notation, self._reading.percent)
        [column] = self._columns(piece, [score], rows)
        scores = values.scores(column, self._score_notation, patient, self._trusts_points)
        sign = -1 if self._reading.ascending else 1
        batch = Batch(
            piece,
            rows,
            merit=-scores.number if sign < 0 else scores.number,
            fine=None if scores.fine is None else sign * scores.fine,
            prob=np.ones(len(column)) if prob is None else parsed[prob].number,
            shown={score: scores.shown} | {name: found.shown for name, found in parsed.items()},
            faults=Faults(),
            read=read,
        )
        for flaw in piece.flaws:
            self._report(batch.faults, flaw.numbers, flaw.describe)
        flaws = [(score, *flaw) for flaw in scores.flaws]
        flaws += [(name, *flaw) for name, found in parsed.items() for flaw in found.flaws]
        flaws = [flaw for flaw in flaws if flaw[1].any()]
        # One pass each: a NaN makes the least NaN, and fails the comparison.
        if flaws or not (
            batch.merit.min(initial=0) <= math.inf
            and batch.prob.min(initial=0) >= 0
            and batch.prob.max(initial=0) <= 1
        ):
            self._sift(batch, flaws)
        return batch

    def fetch(self, batch: Batch, which: Ints | None, names: Sequence[str]) -> Rows:
        """Some rows of a batch, or all, with the named columns."""
        places = batch.places(which)
        others = [name for name in names if name not in batch.shown]
        whole = which is None and batch.rows is None
        found = self._columns(batch.piece, others, None if whole else places)
        columns = dict(zip(others, found, strict=True))
        for name, column in batch.shown.items():
            if name in names:
                columns[name] = column if which is None else column.take(as_arrow(which))
        chosen = slice(None) if which is None else which
        return Rows(
            pa.table([columns[name] for name in names], names=list(names)),
            batch.merit[chosen],
            None if batch.fine is None else batch.fine[chosen],
            batch.prob[chosen],
            self.reader.source.origin + batch.piece.numbers(places),
        )

    def row(self, piece: Piece, place: int, column: str) -> diagnosis.Row:
        """A cell as it was typed, and where that is cheap its neighbours too."""
        names = list(self._types)[: _DIAGNOSED_COLUMNS if self.reader.delimiter else 0]
        names = list(dict.fromkeys([*names, column]))
        columns = self._columns(piece, names, np.array([place]))
        return {
            name: as_text(cell)[0].as_py() or "" for name, cell in zip(names, columns, strict=True)
        }

    def where(self, number: int) -> str:
        return f"{self.reader.source.name}, {self.reader.unit} {number}"

    @property
    def _trusts_points(self) -> bool:
        """Beside decimal commas or semicolons, `1.234` may well be a thousand and more."""
        mark = self._prob_notation["mark"]
        return mark == "." or (mark is None and self.reader.delimiter != ";")

    def _columns(self, piece: Piece, names: Sequence[str], rows: Ints | None) -> list[pa.Array]:
        if rows is not None and not len(rows):
            return [pa.nulls(0, self._types[name]) for name in names]
        stored = [self.places[name] for name in names if name in self.places]
        found = iter(piece.columns(stored) if rows is None else piece.take(stored, rows))
        count = piece.row_count if rows is None else len(rows)
        return [
            next(found) if name in self.places else pa.repeat(self._constants[name], count)
            for name in names
        ]

    def _sift(self, batch: Batch, flaws: list[tuple[str, Mask, str]]) -> None:
        """Fill, skip or fault every row that lacks a valid score or probability."""
        score, prob = self.roles.score, self.roles.prob
        faulty = {name: np.zeros(len(batch.prob), dtype=bool) for name in batch.shown}
        for name, rows, problem in flaws:
            self._fault(batch, rows & ~faulty[name], name, problem)
            faulty[name] |= rows
        missing = {score: np.isnan(batch.merit) & ~faulty[score]}
        blank = self._blank(batch, missing[score])
        if prob is not None:
            outside = (batch.prob < 0) | (batch.prob > 1)
            scale = "0 and 100" if self._reading.percent else "0 and 1"
            self._fault(batch, outside, prob, f"is not between {scale}")
            missing[prob] = np.isnan(batch.prob) & ~faulty[prob]
            faulty[prob] |= outside
            if self._reading.fill_prob is not None and prob != score:
                batch.prob = np.where(missing.pop(prob), self._reading.fill_prob, batch.prob)
                batch.shown[prob] = pa.array(batch.prob)

        lacking = np.logical_or.reduce(list(missing.values()))
        if self._reading.skip_missing:
            batch.skipped = int((lacking & ~blank).sum())
        else:
            for name, rows in missing.items():
                self._fault(batch, rows & ~blank, name, "")
        batch.keep(~np.logical_or.reduce([lacking, *faulty.values()]))

    def _blank(self, batch: Batch, suspects: Mask) -> Mask:
        """Which of the suspects are lines of bare separators, and so no rows at all."""
        blank = suspects & (self.reader.delimiter is not None)
        for names in ([self.roles.prob or self.roles.score], list(self.places)):  # cheap first
            if blank.any():
                columns = self._columns(batch.piece, names, batch.places(np.flatnonzero(blank)))
                empty = [as_mask(tables.labels(column).is_null()) for column in columns]
                blank[blank] = np.logical_and.reduce(empty)
        batch.read -= int(blank.sum())
        return blank

    def _fault(self, batch: Batch, rows: Mask, name: str, problem: str) -> None:
        """Report cells of a column. With no problem named, they are missing."""
        which = np.flatnonzero(rows)
        places = batch.places(which)

        def describe(index: int) -> str:
            row = self.row(batch.piece, int(places[index]), name)
            is_prob = name == self.roles.prob
            what, advice = f"{quoted(row[name])} {problem}", None
            if not problem:
                spelled = f" ({quoted(row[name])})" if row[name].strip() else ""
                what = f"the {'probability' if is_prob else 'score'} is missing{spelled}"
                advice = diagnosis.missing_advice(is_prob)
            elif problem == NOT_A_NUMBER:
                advice = diagnosis.unreadable_advice(name, row[name])
            elif problem.startswith("is not between"):
                value, highest = batch.prob[which[index]], np.nanmax(batch.prob)
                advice = diagnosis.range_advice(value, highest, self._reading.percent)
            if advice:
                is_first = self.reader.delimiter and batch.piece.offset == places[index] == 0
                what += f"; {diagnosis.not_data_advice(row, name, bool(is_first)) or advice}"
            return f", column {quoted(name)}: {what}"

        if len(which):
            self._report(batch.faults, batch.piece.numbers(places), describe)

    def _report(self, faults: Faults, numbers: Ints, describe: Callable[[int], str]) -> None:
        positions = self.reader.source.origin + numbers
        faults.add(positions, lambda index: self.where(numbers[index]) + describe(index))


def _satisfies(column: pa.Array, condition: Condition) -> Mask:
    """Text is compared as typed, less surrounding space; other types by value where they can be."""
    column = flat(column)
    if not condition.value:
        same = tables.labels(column).is_null()
    elif not is_text(column.type) and (value := _typed(condition.value, column.type)) is not None:
        same = pc.equal(column, value)
    else:
        same = pc.equal(tables.labels(as_text(column)), condition.value)
    return np.asarray(as_mask(same) == condition.equal)


def _typed(text: str, kind: pa.DataType) -> pa.Scalar | None:
    try:
        values = None if pa.types.is_float16(kind) else attempt(pa.array([text]), kind)
    except pa.ArrowException:
        return None
    return None if values is None or text.lower() == "nan" else values[0]
