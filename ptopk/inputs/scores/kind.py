"""The kind of input whose scores are distributions. Parts and probabilities work as in `rows/`."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pkgutil import resolve_name
from typing import Any, ClassVar

import numpy as np

from ptopk.algorithms import QUADRATURE
from ptopk.errors import DataError, UsageError
from ptopk.inputs import advice
from ptopk.inputs.rows.kind import RowsKind
from ptopk.inputs.rows.relation import Relation
from ptopk.inputs.rows.scored import Scored, ScoredRows
from ptopk.inputs.rows.shortlist import Shortlist
from ptopk.inputs.scores import checks, hints, shrinkage, shrinkage_note
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.form import Form, Numbers
from ptopk.inputs.scores.model import UncertainScores
from ptopk.inputs.scores.options import FORMS, ScoreOptions, shrink_refusal
from ptopk.inputs.scores.population import Population
from ptopk.model import Model
from ptopk.option_fields import flag
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import SCORE_NAMES, ColumnFinder, HeaderTest, header_test_for
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Layout, Measure, Roles
from ptopk.read.rows.validator import MeasureRules
from ptopk.scan.kind import SHORTLIST_KEY, InputRequirements
from ptopk.scan.result import FinishedScan, ScanResult, ShrinkageResult
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats


class ScoresKind(RowsKind):
    """Reads uncertain scores in the `Form` that the options choose, under a prior if given."""

    options: ScoreOptions
    name = "uncertain scores"
    has_estimates, keeps_score_type = True, False
    algorithms = (QUADRATURE,)
    algorithm_advice = f"they are integrated by {QUADRATURE}"
    rules = MeasureRules(takes_dates=False, noun="value", other_form=advice.other_form)
    refusals: ClassVar[Mapping[str, str]] = {
        "likeliest_sets": "u-topk compares whole sets, and for uncertain scores no exact method "
        "finds the likeliest; use global-topk, pt-k, u-kranks or expected-rank",
        "worlds": "uncertain scores have infinitely many worlds, which cannot be listed; "
        "`ptopk ranks` gives each row's probability at every rank",
    }

    def __init__(self, options: ScoreOptions, requirements: InputRequirements) -> None:
        super().__init__(options, requirements)
        self._entry = FORMS[options.form]
        self.form: Form = resolve_name(f"ptopk.inputs.scores.{self._entry.path}")(options)
        self.mass *= 2.01  # only half of a row's mass is above its median
        self._population: Population | None = None
        if options.shrink or options.prior is not None:
            if self.form.population is None:
                name = "--shrink" if options.shrink else "--prior"
                chosen_by = flag(self._entry.columns[0])
                raise UsageError(f"scores given with {chosen_by} take no prior; leave out {name}")
            path = f"ptopk.inputs.scores.{self.form.population}"
            self._population = resolve_name(path)(options)
        if options.shrink:
            if requirements.command == "shortlist":
                raise UsageError(shrink_refusal("a shortlist"))
            self.all_rows_reason, self.prunes = "--shrink", False
        self._derived = (shrinkage.SHRUNK_SCORE,) if options.shrink else ()
        may_shrink = options.part is None and self.form.population is not None
        may_shrink &= requirements.command not in ("shortlist", "check")
        self._may_suggest_shrink = may_shrink and self._population is None

    def header_test(self) -> HeaderTest:
        options = self.options
        given = [*options.spread.values(), options.score, options.prob]
        usual = (
            [SCORE_NAMES] if options.score is None and self._entry.score_column == "needed" else []
        )
        return header_test_for([*([name] for name in given if name is not None), *usual])

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        """Find the columns of the form, the score, the probability and the part.

        Only the score may be found by its usual name, and the others need a flag. Guessing them
        would be unsafe: beside an estimate, a column `p` is a p-value.
        """
        options, takes_score = self.options, self._entry.score_column != "refused"
        form_columns = options.spread.items()  # such as ("se", "std_error")
        measures = [Measure(key, finder.named(name, flag(key))) for key, name in form_columns]
        if takes_score and (score := finder.role(options.score, SCORE_NAMES, "--score")):
            measures.insert(0, Measure("score", score))
        elif self._entry.score_column == "needed":
            fix = "name the estimate with -s/--score, even if it shares a column with its error"
            raise finder.missing_column("score", SCORE_NAMES, fix)
        prob = None if options.prob is None else finder.named(options.prob, "--prob")
        part = finder.listed(options.part, "--part")
        return Roles(tuple(measures), prob, part, by, derived=self._derived)

    def check_source(self, reader: Reader, layout: Layout) -> None:
        if self.options.shrink and SHORTLIST_KEY in (reader.schema.metadata or {}):
            raise DataError.at(
                reader.source.name,
                "this is a shortlist, and --shrink fits its prior to every row; use the full data, "
                "or make the shortlist again with a fitted --prior",
            )
        super().check_source(reader, layout)

    def score_options(self, roles: Roles) -> dict[str, Any]:
        columns = {option: name for option, name in roles.measures if option != "score"}
        return columns | self.options.settings

    def hints(self, columns: Columns) -> ReadHints:
        """Return no hints, since Parquet's statistics do not say how far a score may reach."""
        return ReadHints()

    def collector(self, roles: Roles) -> Shortlist:
        if not self._may_suggest_shrink:
            return super().collector(roles)
        return shrinkage_note.SampledShortlist(self.mass if self.prunes else math.inf, roles.by)

    def shortlisted(
        self, scored: Scored, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> Shortlist:
        kept = super().shortlisted(scored, batch, columns, cutoff)
        if isinstance(kept, shrinkage_note.SampledShortlist):
            kept.sample_batch(scored, batch)
        return kept

    def scored(self, decoder: Decoder, batch: Batch) -> Scored:
        return self._scored(self._checked_cells(decoder, batch).validate(), batch.prob)

    def parse(self, decoder: Decoder, batch: Batch) -> None:
        self._checked_cells(decoder, batch).restore_unparsed()

    def validate(self, decoder: Decoder, batch: Batch) -> None:
        self._checked_cells(decoder, batch).validate()

    def _checked_cells(self, decoder: Decoder, batch: Batch) -> ScoreCells:
        """Parse the score columns of a batch, and find their faults, without dropping any row."""
        cells = ScoreCells(decoder, batch)
        self.form.prepare(cells)
        cells.parse()
        checks.check(cells, self.form, self.rules.missing_fix)
        return cells

    def ranked(self, rows: Rows, numbers: Numbers, scan: FinishedScan) -> ScanResult:
        """Rank scores that another kind has computed, one for each part, without a scan.

        Each of `rows` is one part, `numbers` has its measures as the form takes them, and the
        layout of `scan` describes the table of `rows`.
        """
        roles = scan.layout.roles
        scored = ScoredRows(**vars(rows), **vars(self._scored(numbers, np.ones(len(rows)))))
        collected = self.collector(roles)
        collected.add(scored)
        if isinstance(collected, shrinkage_note.SampledShortlist):
            collected.sample_rows(scored)
        as_rows = scan.layout._replace(roles=roles._replace(part=()))
        result = self.finish(collected, scan._replace(layout=as_rows))
        roles = roles._replace(derived=(*roles.derived, *self._derived))
        return result._replace(layout=result.layout._replace(roles=roles))

    def _scored(self, numbers: Numbers, prob: Floats) -> Scored:
        """Return the distributions of valid rows, or for `--shrink` only their evidence."""
        form, population = self.form, self._population
        if population is None:
            median, upper_bound, parameters = form.describe(numbers)
        elif self.options.shrink:  # the order is not known until the prior is
            unsorted = np.broadcast_to(0.0, len(prob))
            return Scored(sort_key=unsorted, prob=prob, parameters=form.evidence(numbers))
        else:
            median, upper_bound, parameters = population.posterior(
                form.evidence(numbers), population.given_prior()
            )
        return Scored(sort_key=median, prob=prob, upper_bound=upper_bound, parameters=parameters)

    def finish(self, collected: Shortlist, scan: FinishedScan) -> ScanResult:
        if "level" in self._entry.settings and self.options.level is None:
            names = [name for option, name in scan.layout.roles.measures if option != "score"]
            scan.note(
                "assumed-level",
                hints.level_note(names, "margins" if self.form.width_option else "intervals"),
            )
        if self._population is not None and self.options.shrink:
            return self._shrunk(collected, self._population, scan)
        result = super().finish(collected, scan)
        if isinstance(collected, shrinkage_note.SampledShortlist):
            assert isinstance(result.model, UncertainScores)
            add_answer_notes = partial(
                shrinkage_note.note_if_imprecise, result.model, collected.sample(), self.form
            )
            return result._replace(add_answer_notes=add_answer_notes)
        return result

    def model(self, relation: Relation, scan: FinishedScan) -> Model:
        form = self.form if self._population is None else self.form.posterior_form()
        return UncertainScores(relation, form, self.requirements, scan)

    def _shrunk(
        self, collected: Shortlist, population: Population, scan: FinishedScan
    ) -> ScanResult:
        """Finish a scan for `--shrink`: fit the priors, rank by them, and add `shrunk_score`."""
        shrunk = shrinkage.shrink(collected.rows(), population, self.mass, scan)
        collected.held = [shrunk.rows]
        result = super().finish(collected, scan)
        result = result.with_column(shrinkage.SHRUNK_SCORE, shrunk.shrunk_scores)
        has_column = scan.layout.roles.measures[0].option in ("score", "interval")
        name = None if has_column else self.form.raw_name
        shrinkage_result = ShrinkageResult(
            name, shrunk.raw_scores, shrinkage.SHRUNK_SCORE, shrunk.priors
        )
        return result._replace(shrinkage_result=shrinkage_result)
