"""Reading rows whose scores are distributions. The rest is as for the paper's rows."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, ClassVar

import numpy as np

from ptopk.algorithms import QUADRATURE
from ptopk.inputs import advice
from ptopk.inputs.rows.kind import RowsKind
from ptopk.inputs.rows.relation import Relation
from ptopk.inputs.rows.scored import Scored
from ptopk.inputs.rows.shortlist import Shortlist
from ptopk.inputs.scores import census, hints
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.form import Form
from ptopk.inputs.scores.model import UncertainScores
from ptopk.inputs.scores.options import FORMS, ScoreOptions
from ptopk.model import Model
from ptopk.option_fields import flag
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import SCORE_NAMES, ColumnFinder, HeaderTest, naming
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Measure, Roles
from ptopk.read.rows.validator import MeasureRules
from ptopk.report import Report
from ptopk.scan.kind import Requirements
from ptopk.scan.result import FinishedScan, ScanResult


class ScoresKind(RowsKind):
    options: ScoreOptions
    name = "uncertain scores"
    algorithms = (QUADRATURE,)
    algorithm_advice = f"they are integrated by {QUADRATURE}"
    rules = MeasureRules(takes_dates=False, noun="value", other_form=advice.other_form)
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
            fix = "name the estimate with -s/--score, even if it shares a column with its error"
            raise finder.absent("score", SCORE_NAMES, fix)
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
        form, cells = self._form, ScoreCells(decoder, batch)
        form.prepare(cells)
        cells.parse()
        for option in cells.texts:
            is_code = census.settle_codes(cells, option, is_width=option == form.width)
            if option != form.width and not self.options.skip_missing:
                cause = "is the US Census Bureau's code for a missing value"
                cells.fault(option, is_code, cause, self.rules.missing_fix)
        self._check_range(cells)
        self._check_units(cells)
        form.check(cells)
        if self.options.ratio:
            self._check_ratios(cells)
        median, far_tail, parameters = form.described(cells.validate())
        return Scored(sort_key=median, prob=batch.prob, far_tail=far_tail, parameters=parameters)

    def finish(self, collected: Shortlist, scan: FinishedScan) -> ScanResult:
        if "level" in self._entry.settings and self.options.level is None:
            names = [name for option, name in scan.layout.roles.measures if option != "score"]
            scan.note(hints.level_note(names, "margins" if self._form.width else "intervals"))
        return super().finish(collected, scan)

    def model(self, relation: Relation, report: Report) -> Model:
        return UncertainScores(relation, self._form, self.requirements, report)

    def _check_range(self, cells: ScoreCells) -> None:
        largest = self._form.largest
        beyond = {option: np.abs(cells[option]) > largest for option in cells.texts}
        if any(rows.any() for rows in beyond.values()):
            infinite = [(option, np.isinf(cells[option])) for option in beyond]
            fix = f"give a finite number, or {cells.dropping(infinite)}"
            for option, rows in infinite:
                cells.fault(option, rows, "is infinite", fix)
                cells.fault(
                    option, beyond[option], f"is above the limit of {largest:g}", "scale it down"
                )

    def _check_units(self, cells: ScoreCells) -> None:
        """Beside `980 ns`, a bare 100 would be read as seconds."""
        options = [o for o in cells.texts if o != self._form.width or self.options.widths is None]
        is_timed = np.logical_or.reduce(
            [cells.has(option, r"\d ?[nuµμm]s\s*$") for option in options]
        )
        for option in options if is_timed.any() else ():
            is_bare = is_timed & (np.abs(cells[option]) > 0) & ~cells.has(option, "[s:%]")
            cells.fault(
                option, is_bare, "has no unit of time, unlike the rest of its row", "add it"
            )

    def _check_ratios(self, cells: ScoreCells) -> None:
        ratios = [option for option in cells.texts if option != self._form.width]
        faulty = [(option, cells[option] <= 0) for option in ratios]
        if any(rows.any() for _, rows in faulty):
            has_logarithms = any((cells[option] < 0).any() for option in ratios)
            fix = (
                "if these are logarithms, leave out --ratio"
                if has_logarithms
                else cells.dropping(faulty)
            )
            for option, rows in faulty:
                cells.fault(option, rows, "is not above 0, as a ratio must be", fix)
