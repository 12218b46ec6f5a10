"""Reading rows whose scores are distributions. The rest is as for the paper's rows."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Any, ClassVar

import numpy as np

from ptopk.algorithms import QUADRATURE
from ptopk.inputs.rows.kind import RowsKind
from ptopk.inputs.rows.relation import Relation
from ptopk.inputs.rows.scored import Scored
from ptopk.inputs.rows.shortlist import Shortlist
from ptopk.inputs.scores.form import Form
from ptopk.inputs.scores.model import UncertainScores
from ptopk.inputs.scores.options import FORMS, ScoreOptions
from ptopk.model import Model
from ptopk.option_fields import USUAL_LEVEL, flag
from ptopk.read.cells.notation import BadCells
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import SCORE_NAMES, ColumnFinder, HeaderTest, naming
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Measure, Roles
from ptopk.read.rows.validator import Broken, MeasureRules
from ptopk.report import Report
from ptopk.scan.kind import Requirements
from ptopk.scan.result import FinishedScan, ScanResult


class ScoresKind(RowsKind):
    options: ScoreOptions
    name = "uncertain scores"
    algorithms = (QUADRATURE,)
    algorithm_advice = f"they are integrated by {QUADRATURE}"
    rules = MeasureRules(takes_dates=False, noun="value")
    refusals: ClassVar[Mapping[str, str]] = {
        "likeliest_sets": "u-topk compares whole sets, and for uncertain scores no exact method "
        "finds the likeliest; use global-topk, pt-k, u-kranks or expected-rank",
        "worlds": "uncertain scores have infinitely many worlds, which cannot be listed; "
        "`ptopk ranks` gives each row's probability at every rank",
    }

    def __init__(self, options: ScoreOptions, requirements: Requirements) -> None:
        super().__init__(options, requirements)
        self._entry = FORMS[options.form]
        self._form: Form = resolve_name(f"ptopk.inputs.scores.{self._entry.path}")(options)
        self.mass *= 2.01  # only half of a row's mass is above its median

    def header_test(self) -> HeaderTest:
        options = self.options
        given = [*options.spread.values(), options.score, options.prob]
        usual = [SCORE_NAMES] if options.score is None and self._entry.score == "needed" else []
        return naming([*([name] for name in given if name is not None), *usual])

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        """No probability or part is found by its name: beside an estimate, `p` is a p-value."""
        options, takes_score = self.options, self._entry.score != "refused"
        measures = [Measure(o, finder.named(name, flag(o))) for o, name in options.spread.items()]
        if takes_score and (score := finder.role(options.score, SCORE_NAMES, "--score")):
            measures.insert(0, Measure("score", score))
        elif self._entry.score == "needed":
            raise finder.absent("score", SCORE_NAMES, "name the estimate with -s/--score")
        prob = None if options.prob is None else finder.named(options.prob, "--prob")
        part = None if options.part is None else finder.named(options.part, "--part")
        return Roles(tuple(measures), prob, part, by)

    def score_reading(self, roles: Roles) -> dict[str, Any]:
        columns = {option: name for option, name in roles.measures if option != "score"}
        return columns | self.options.settings

    def hints(self, columns: Columns) -> ReadHints:
        """Parquet's statistics say nothing of how far a score may reach."""
        return ReadHints()

    def scored(self, decoder: Decoder, batch: Batch) -> Scored:
        form, columns = self._form, decoder.measure_cells(batch).items()
        decoder.parse_measures(
            batch, {key: form.cleaned(key.option, cells) for key, cells in columns}
        )
        decoder.validator.apply(batch, self._broken_rules(batch))
        numbers = {measure.option: cells.exact for measure, cells in batch.measures.items()}
        median, far_tail, parameters = form.described(numbers)
        return Scored(sort_key=median, prob=batch.prob, far_tail=far_tail, parameters=parameters)

    def finish(self, collected: Shortlist, scan: FinishedScan) -> ScanResult:
        if "level" in self._entry.settings and self.options.level is None:
            form = self.options.form
            scan.note(f"taking the {form}s as {USUAL_LEVEL:.0%} ones; set another with --level")
        return super().finish(collected, scan)

    def model(self, relation: Relation, report: Report) -> Model:
        return UncertainScores(relation, self._form, self.requirements, report)

    def _broken_rules(self, batch: Batch) -> Iterator[Broken]:
        names, largest = dict(batch.measures.keys()), self._form.largest
        numbers = {measure.option: cells.number for measure, cells in batch.measures.items()}
        for option, values in numbers.items():
            fix = "give a finite number, or drop the row"
            yield names[option], BadCells(np.isinf(values), "is infinite", fix)
            cause = f"is above the limit of {largest:g}"
            yield names[option], BadCells(np.abs(values) > largest, cause, "scale it down")
        for option, bad in self._form.rules(numbers, names):
            yield names[option], bad
