"""`ptopk cutoff` and `ptopk total`: the values that are reached, and with what probability.

Both ask a model about its k-th best score. For `total`, each group has one total, and k is 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.algorithms.kth_best import KthBest, Question
from ptopk.api import columns, reach_words
from ptopk.api.invocation import Input, Invocation, select_columns
from ptopk.arrow import tables
from ptopk.arrow.text import as_text, matches
from ptopk.arrow.types import flat, is_text
from ptopk.errors import UsageError
from ptopk.inputs.totals.options import EXPECTED_TOTAL
from ptopk.options import GroupTotalReading
from ptopk.read.cells.notation import Notation
from ptopk.read.cells.single_values import as_clock_times, as_scores, parse_score
from ptopk.read.names import unique_names
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from ptopk.scan.result import ScanResult
from ptopk.util.arrays import place_in_run, run_bounds
from ptopk.util.double_double import DoubleDouble
from ptopk.write.display import CHANCE, REACH_PROB, VALUE, Curves, Display, Result

_USUAL_CHANCES = (0.9, 0.5, 0.1)


def run_cutoff(source: Input, options: Mapping[str, Any], report: Report) -> Result:
    """Compute the table of `cutoff`, with the `Display` that says how to show it."""
    invocation = Invocation.of(options, report)
    if not invocation.query.k:
        raise UsageError("a top 0 has no cut-off; give -k 1 for the best score, or a larger k")
    invocation.record_k_and_semantics(has_semantics=False)
    return _read_and_answer(source, invocation, "cutoff")


def run_total(source: Input, options: Mapping[str, Any], report: Report) -> Result:
    """Compute the table of `total`, with the `Display` that says how to show it."""
    invocation = Invocation.of({**options, "k": 1}, report, GroupTotalReading)
    invocation.record_k_and_semantics(has_k=False, has_semantics=False)
    return _read_and_answer(source, invocation, "total")


def _read_and_answer(source: Input, invocation: Invocation, command: str) -> Result:
    """Read the input, and make a line for each chance and each value of `--at`, in each group."""
    # Neither the order within a tie nor the grouping of rows into parts changes a k-th best score.
    query = replace(invocation.query, ties="equal", per_part=False)
    requirements = InputRequirements(command, query, {"kth_best"}, may_drop_rows=True)
    scan_result = invocation.read(source, requirements, lambda layout: [*layout.roles.measured[:1]])
    lines = _Lines(scan_result, invocation, command == "total")
    chances = np.array(query.chance or (() if query.at else _USUAL_CHANCES))
    question = Question(query.k, chances, lines.parsed(query.at))
    with invocation.report.timed("compute"):
        answer = lines.answer(question)
    table = lines.table(question, answer, query.at)
    # Uncertain scores come in the order of their medians, so these are the likely leaders.
    places = place_in_run(run_bounds(scan_result.model.items.group))
    scan_result.add_answer_notes(np.flatnonzero(places < query.k))

    by = table.column_names[: len(scan_result.layout.roles.by)]
    words = reach_words.Words(scan_result, invocation, lines.is_total)
    words.note_too_few(answer, lines.groups)
    display = Display(
        view="reach",
        title=words.title(),
        footer=words.first_line(table, by, answer) if len(table) else "",
        score=VALUE,
        other_measures=[VALUE, EXPECTED_TOTAL],
        by=by,
        ids=by,
        values=[REACH_PROB],
        rounded=[REACH_PROB, EXPECTED_TOTAL],
        has_untyped_text=not scan_result.scan.total.has_typed_source,
        curves=partial(lines.curves, question, answer, words.subject),
    )
    return select_columns(Result(table, display), invocation.columns)


class _Lines:
    """Converts between a model's sort keys and the scores that the user types and is shown."""

    def __init__(self, scan_result: ScanResult, invocation: Invocation, is_total: bool) -> None:
        self._scan_result, self.is_total = scan_result, is_total
        reading, model, scanned = invocation.reading, scan_result.model, scan_result.scan.total
        self._is_ascending = reading.ascending
        self._notation = scanned.score_notation or Notation.of(reading)
        self._example, examples = _example_score(scan_result, invocation), scanned.example_scores
        self._are_scores_text = examples is not None and is_text(flat(examples.column(0)).type)
        self._first_rows = model.items.row[run_bounds(model.items.group)[:-1]]
        self.groups = scan_result.table(self._first_rows, scan_result.layout.roles.by)

    def parsed(self, texts: tuple[str, ...]) -> DoubleDouble:
        """Return the sort keys of the values of `--at`."""
        scores = [parse_score(text, "--at", self._notation, self._example) for text in texts]
        return self._signed(np.array(scores, dtype=complex))

    def _signed(self, values: DoubleDouble) -> DoubleDouble:
        """Turn scores into sort keys, or sort keys into scores."""
        return -values if self._is_ascending else values

    def _scores(self, question: Question, answer: KthBest) -> DoubleDouble:
        """Return the score of each line, as groups × lines."""
        return self._signed(np.hstack([answer.key, np.tile(question.keys, (len(answer.key), 1))]))

    def answer(self, question: Question) -> KthBest:
        """Ask the model. Without `--by`, even an empty input is one group, whose total is 0."""
        answer = self._scan_result.model.kth_best(question)
        if len(answer.prob) or self._scan_result.layout.roles.by:
            return answer
        if not self.is_total:
            return KthBest.blank(1, question)
        keys = np.zeros((1, len(question.chances)), dtype=complex)
        prob = np.append(keys.real + 1, question.keys.real <= 0)[None]
        return KthBest(keys, prob, np.zeros(1))

    def table(self, question: Question, answer: KthBest, typed: Sequence[str]) -> pa.Table:
        """Return the result: for each group, the lines of the chances and then those of `--at`."""
        count, per_group = answer.prob.shape
        group, line = np.divmod(np.arange(answer.prob.size), per_group)
        chance = np.append(question.chances, np.full(len(question.keys), np.nan))[line]
        computed = {
            CHANCE: pa.array(chance, mask=np.isnan(chance)),
            VALUE: self._values(question, answer, typed),
            REACH_PROB: pa.array(answer.prob.ravel(), mask=np.isnan(answer.prob.ravel())),
        }
        if self.is_total:
            expected = self._scan_result.lines[EXPECTED_TOTAL].to_numpy()[self._first_rows]
            computed[EXPECTED_TOTAL] = (expected if len(expected) else np.zeros(count))[group]
        names = unique_names([*computed, *self.groups.column_names])[len(computed) :]
        by = tables.take(self.groups, group).rename_columns(names) if names else pa.table({})
        return columns.assemble({}, by, computed)

    def _values(self, question: Question, answer: KthBest, typed: Sequence[str]) -> pa.Array:
        """Return the column `value`, given the texts of `--at`.

        Where no type holds the scores of plain rows, as for `1:23.45`, it has the rows' own texts.
        """
        count, scores = len(answer.key), self._scores(question, answer).ravel()
        shown = as_scores(scores, self._example.type)
        if answer.row is None:
            is_clock = self._are_scores_text and pa.types.is_duration(self._example.type)
            return as_clock_times(scores.real) if is_clock else shown
        loses_digits = pa.types.is_floating(shown.type) and np.nan_to_num(scores.imag).any()
        if not (loses_digits or self._are_scores_text):
            return shown
        column = self._scan_result.layout.roles.measured[0]
        cells = as_text(self._scan_result.table(answer.row.ravel(), [column])[column])
        texts = np.array(cells.to_pylist(), dtype=object).reshape(answer.row.shape)
        # A clock time is written in full, which shows that `2:08` was read as minutes and seconds.
        clocks = as_clock_times(self._signed(question.keys).real).to_pylist()
        typed = [clock if ":" in text else text for text, clock in zip(typed, clocks, strict=True)]
        texts = np.hstack([texts, np.tile(np.array(typed, dtype=object), (count, 1))])
        return pa.array(texts.ravel(), pa.string(), mask=np.isnan(scores))

    def curves(self, question: Question, answer: KthBest, axis: str) -> Curves:
        """Return what a chart draws, which takes the values for many more chances."""
        least = np.nanmin(answer.prob, where=answer.prob > 1e-9, initial=0.01) / 5
        chances = np.append(np.linspace(0.998, 0.1, 60), np.geomspace(0.09, least, 30))
        dense = self.answer(Question(question.k, chances, question.keys[:0]))
        return Curves(
            self._signed(dense.key).real,
            dense.prob,
            self._scores(question, answer).real,
            answer.prob,
            -1.0 if self._is_ascending else 1.0,
            self._example.type,
            axis,
        )


def _example_score(scan_result: ScanResult, invocation: Invocation) -> pa.Array:
    """Return a score of the type that the result's values have, or none if the input has none."""
    examples = scan_result.scan.total.example_scores
    if not scan_result.scan.layout.roles.measures:  # Rows are counted.
        return pa.array([3])
    if examples is None or not invocation.kind.keeps_score_type:
        return pa.array([2.5] * (examples is not None))
    cells = flat(examples.column(0))
    is_duration = is_text(cells.type) and matches(cells, ":|s$").any()
    return pa.array([90], pa.duration("s")) if is_duration else cells[:1]
