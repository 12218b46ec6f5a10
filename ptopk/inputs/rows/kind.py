"""The kind of input whose rows have a plain score and a probability."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from ptopk.algorithms import ALGORITHMS
from ptopk.arrow import tables
from ptopk.arrow.text import as_arrow
from ptopk.inputs import advice
from ptopk.inputs.rows import part_checks, shortlist, shortlist_record
from ptopk.inputs.rows.model import UncertainRows
from ptopk.inputs.rows.relation import Relation
from ptopk.inputs.rows.scored import Scored, ScoredRows
from ptopk.inputs.rows.shortlist import Shortlist, beyond_shortlist, mass_needed
from ptopk.inputs.rows.uniform import uniform_rows
from ptopk.model import Model
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import (
    PART_NAMES,
    PROB_NAMES,
    SCORE_NAMES,
    ColumnFinder,
    HeaderTest,
    header_test_for,
)
from ptopk.read.options import CommonOptions
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Layout, Measure, Roles
from ptopk.read.rows.validator import MeasureRules
from ptopk.scan.kind import InputRequirements, Kind
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.shell import shell_word
from ptopk.util.arrays import Floats, run_heads


def header_test_of_rows(options: CommonOptions, has_score: bool) -> HeaderTest:
    """Return the test that a header names the score and the probability, where they are read."""
    names: list[Sequence[str]] = []
    if has_score:
        names.append(SCORE_NAMES if options.score is None else [options.score])
    if not options.uniform:
        names.append(PROB_NAMES if options.prob is None else [options.prob])
    return header_test_for(names)


def with_part_and_prob(
    roles: Roles,
    finder: ColumnFinder,
    options: CommonOptions,
    reader: Reader,
    adds_up: bool = False,
) -> Roles:
    """Return the `roles` with the columns of the part and the probability added.

    `adds_up` says that the query is about sums of scores.
    """
    if not options.independent:
        part = finder.part(options.part, roles.columns)
        roles = roles._replace(part=part, sought_names=() if part else PART_NAMES)
    if options.uniform:
        if not roles.part:
            fix = "--uniform needs one, so name it with -g/--part"
            raise finder.missing_column("part", PART_NAMES, fix)
        return roles
    if (prob := finder.role(options.prob, PROB_NAMES, "--prob", roles.columns)) is None:
        # Other kinds of input need no probabilities, but they have no totals.
        others = [] if adds_up else [advice.without_probabilities(finder.names, roles, reader)]
        raise finder.missing_column("probability", PROB_NAMES, "name it with -p/--prob", *others)
    return roles._replace(prob=prob)


class RowsKind(Kind[Shortlist]):
    """Reads rows into a `Shortlist`, and makes `UncertainRows` of it.

    `ScoresKind` reuses this, and overrides chiefly `roles`, `scored` and `model`.
    """

    name = "plain scores"
    keeps_score_type = True
    algorithms: Sequence[str] = ALGORITHMS
    algorithm_advice = "it integrates uncertain ones, such as with --se"
    refusals: ClassVar[Mapping[str, str]] = {}
    rules = MeasureRules(
        skipped_note=("skipped {} with no score or no probability", "row"),
        other_form=advice.other_form,
    )

    def __init__(self, options: CommonOptions, requirements: InputRequirements) -> None:
        super().__init__(options, requirements)
        query = requirements.query
        self.all_rows_reason = beyond_shortlist(requirements) or (
            "--no-prune" if query.no_prune else None
        )
        # The total probability of the best rows that the answer depends on.
        self.mass = math.inf if self.all_rows_reason else mass_needed(query)
        if options.uniform or options.normalize:  # a row's probability depends on its whole part
            self.all_rows_reason = self.all_rows_reason or (
                "--uniform" if options.uniform else "--normalize"
            )
        self.prunes = self.all_rows_reason is None

    def header_test(self) -> HeaderTest:
        return header_test_of_rows(self.options, has_score=True)

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        score = Measure("score", advice.score_column(finder, self.options.score, reader))
        return with_part_and_prob(Roles((score,), by=by), finder, self.options, reader)

    def head_rows(self, roles: Roles) -> int:
        return shortlist.HEAD_ROWS if self.prunes and roles.part else 0

    def check_source(self, reader: Reader, layout: Layout) -> None:
        scores = self.score_options(layout.roles)
        shortlist_record.check(reader, layout, self.options, self.requirements, scores)

    def score_options(self, roles: Roles) -> dict[str, Any] | None:
        """Return the options that make the scores uncertain, or None for plain scores.

        A stored shortlist records them, and refuses a query that reads its scores differently.
        """
        return None

    def hints(self, columns: Columns) -> ReadHints:
        roles, options, places = columns.roles, self.options, columns.stored
        if not self.prunes or roles.by or options.null or self.requirements.reads_twice:
            return ReadHints()
        score, prob = places.get(roles.measured[0]), places.get(str(roles.prob))
        return ReadHints(score, prob, options.ascending, 100 if options.percent else 1)

    def collector(self, roles: Roles) -> Shortlist:
        return Shortlist(self.mass if self.prunes else math.inf, roles.by)

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> Shortlist:
        return self.shortlisted(self.scored(decoder, batch), batch, columns, cutoff)

    def shortlisted(
        self, scored: Scored, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> Shortlist:
        """Return a batch's shortlist, fetching `columns` only for the rows that it keeps.

        `cutoff` is the sort key that a row must reach, as far as the scan knows so far.
        """
        roles = batch.columns.roles
        kept, admitted = self.collector(roles), None
        if batch.in_head and len(batch):
            first = np.arange(min(len(batch), shortlist.HEAD_ROWS))
            kept.head.add(scored.with_columns(batch, roles.keys, first), batch.piece_rows(first))
        if batch.is_first and roles.part and roles.prob and not self.options.normalize:
            kept.further_part_column = part_checks.further_part_column(scored, batch)
        if self.prunes and roles.by:
            admitted = kept.admitted_by_group(scored.with_columns(batch, roles.by, None))
        elif self.prunes:
            admitted = kept.admitted(scored, cutoff)
        kept.add(scored.with_columns(batch, columns, admitted))
        return kept

    def scored(self, decoder: Decoder, batch: Batch) -> Scored:
        """Parse and validate a batch, and return the numbers that rank its valid rows."""
        self.validate(decoder, batch)
        [score] = (cells.exact for cells in batch.measures.values())
        return Scored(sort_key=-score if self.options.ascending else score, prob=batch.prob)

    def finish(self, collected: Shortlist, scan: FinishedScan) -> ScanResult:
        options, relation = self.options, self._relation(collected, scan)
        lines, schema, roles = relation.rows.table, scan.layout.schema, relation.roles
        known, scaled_column = set(schema.names), None
        late_fields = [field for field in lines.schema if field.name not in known]
        if options.normalize and roles.prob not in (*roles.measured, *roles.keys):
            scaled_column = roles.prob
        if scaled_column in lines.column_names:
            prob = as_arrow(relation.rows.prob)
            lines = lines.set_column(lines.column_names.index(scaled_column), scaled_column, prob)
        layout = scan.layout._replace(schema=pa.schema([*schema, *late_fields]))
        tables.release_unused_memory()  # free what numbering the parts took, for the model
        model = self.model(relation, scan)
        if self.requirements.query.per_part:
            part_checks.note_empty_ids(relation, scan)
        presence, positions = self._presence(model, roles), relation.rows.position
        return ScanResult(scan, model, lines, layout, presence, scaled_column, positions)

    def model(self, relation: Relation, scan: FinishedScan) -> Model:
        """Return the model of the rows that were kept."""
        return UncertainRows(relation, self.requirements, scan.report)

    def _relation(self, collected: Shortlist, scan: FinishedScan) -> Relation:
        """Return the kept rows, with their parts' totals checked or, if asked, rescaled."""
        roles = scan.layout.roles
        if self.options.uniform:
            scan.check_text(*collected.held, names=roles.keys)
            rows, parts = uniform_rows(collected.held, roles, self.mass)
            scan.check_text(rows)
            self._note_uniform(parts, scan)
            return Relation(rows, roles)
        head = [ScoredRows.concat(collected.head.rows)] if collected.head.rows else []
        scan.check_text(*head, collected.rows())
        relation = Relation(collected.rows(), roles)
        if not roles.part:
            return relation
        for rows in [*head, relation.rows]:
            part_checks.note_null_word(rows.table, scan)
        if not self.options.normalize:
            for checked in [*(Relation(rows, roles) for rows in head), relation]:
                part_checks.check_totals(checked, scan, collected.further_part_column)
        else:
            part_checks.normalize_with_note(relation, scan)
        return relation

    def _presence(self, model: Model, roles: Roles) -> Floats | None:
        """Return each entity's probability of being present, or None if it is not to be shown.

        The model knows that of a part only if none of the part's rows was dropped.
        """
        ranks_parts = self.requirements.query.per_part and bool(roles.part)
        if self.options.uniform:
            return np.ones(len(model.items.row)) if ranks_parts else model.items.presence
        return None if roles.prob is None or (ranks_parts and self.prunes) else model.items.presence

    def _note_uniform(self, parts: ScoredRows, scan: FinishedScan) -> None:
        """Add notes if `--uniform` seems to be a mistake.

        `parts` has the first row of each part, and has it twice if the part has further rows.
        """
        roles, names = scan.layout.roles, scan.layout.schema.names
        part_checks.note_null_word(parts.table, scan)
        if column := advice.likely_draw_id(names, roles.columns):
            scan.note(
                "maybe-joint-draws",
                "--uniform takes the parts as independent; if they were drawn together, use --draw "
                f"{shell_word(column)} in its place",
            )
        has_one_row_each, are_plain_scores = (
            run_heads(parts.position).all(),
            parts.upper_bound is None,
        )
        if len(parts) > 1 and has_one_row_each and are_plain_scores:
            fix = advice.score_advice(names, roles.measured[0])
            scan.note(
                "single-row-parts",
                f"each part has one row, so --uniform leaves nothing uncertain. {fix}",
            )
