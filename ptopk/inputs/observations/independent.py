"""Independent observations: each part is summed up, and ranked as an uncertain score."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ptopk.arrow import tables
from ptopk.errors import DataError, UsageError, shell_word
from ptopk.inputs import advice
from ptopk.inputs.observations.kind import ObservationsKind
from ptopk.inputs.observations.options import ObservationOptions
from ptopk.inputs.observations.standard_errors import standard_errors
from ptopk.inputs.observations.summaries import MEAN_SCORE, MEAN_SE, OBSERVATIONS, Summaries
from ptopk.inputs.observations.sums import Counts, Moments, Parts, PartSums, Sums
from ptopk.inputs.scores import checks
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.form import Numbers
from ptopk.inputs.scores.kind import ScoresKind
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Roles
from ptopk.scan.kind import Requirements
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats, Ints, in_order_of_appearance

_AS_ESTIMATES = {"score": MEAN_SCORE, "se": MEAN_SE}
_AS_RATES = {"score": None, "successes": MEAN_SCORE, "trials": OBSERVATIONS}


class IndependentKind(ObservationsKind[PartSums]):
    algorithms = ScoresKind.algorithms
    algorithm_advice = ScoresKind.algorithm_advice
    refusals: ClassVar[Mapping[str, str]] = {**ScoresKind.refusals, **ObservationsKind.refusals}

    def __init__(self, options: ObservationOptions, requirements: Requirements) -> None:
        super().__init__(options, requirements)
        # It checks the cells of counts. Plain observations have no form until they are summed up.
        self._form = self._scores_kind(_AS_RATES).form if options.form else None

    def collector(self, roles: Roles) -> PartSums:
        return PartSums(roles.keys)

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> PartSums:
        collected = self.collector(batch.columns.roles)
        if self._form:
            cells = ScoreCells(decoder, batch)
            cells.parse()
            checks.check(cells, self._form, self.rules.missing_fix)
            cells.validate()
        else:
            self.observed(decoder, batch)
        table, codes = self.identified(decoder, batch, columns)
        if by := batch.columns.roles.by:
            codes = tables.paired(tables.group_codes(table, by, len(codes)), codes)
        parts = Parts.of(codes, table, batch.positions)
        if self._form:
            collected.add(Counts.of(parts, *(cells.number for cells in batch.measures.values())))
        else:
            collected.add(Moments.of(parts, batch.first_measure.exact))
            collected.is_binary = _is_binary(batch.first_measure.number)
        return collected

    def finish(self, collected: PartSums, scan: FinishedScan) -> ScanResult:
        sums = collected.rows()
        scan.check_text(sums)
        if isinstance(sums, Counts):
            return self._rates(sums, sums.successes, sums.trials, scan)
        assert isinstance(sums, Moments)
        count, is_repeated = sums.count, bool((sums.count > 1).any())
        if is_repeated:
            _note_items(count, sums.groups(scan.layout.roles.by), scan)
        if is_repeated and collected.is_binary:
            prior = ", and --prior as A,B" if self.options.prior is not None else ""
            scan.note(
                f"every observation is 0 or 1, so they are taken as successes of trials{prior}"
            )
            return self._rates(sums, np.rint(sums.mean.real * count), count, scan)
        means = Summaries(count, sums.mean, standard_errors(sums, scan))
        numbers = {"score": means.mean, "se": np.nan_to_num(means.error)}
        return _ranked(self._scores_kind(_AS_ESTIMATES), numbers, sums, means, scan)

    def _rates(
        self, sums: Sums, successes: Floats, trials: Floats, scan: FinishedScan
    ) -> ScanResult:
        try:
            kind = self._scores_kind(_AS_RATES)
        except UsageError as refusal:
            raise UsageError(f"every observation is 0 or 1, and for such rates {refusal}") from None
        if trials.max(initial=0) > kind.form.largest:
            raise DataError(
                f"{scan.place(int(sums.position[trials.argmax()]))}: the trials of this part add "
                f"up to more than the limit of {kind.form.largest:g}; use fewer of its rows"
            )
        numbers = {"successes": successes, "trials": trials}
        median, _, parameters = kind.form.described(numbers)
        with np.errstate(invalid="ignore"):  # 0 of 0 has no rate
            rate = successes / trials
        error = kind.form.estimates(median, parameters)[1]
        return _ranked(kind, numbers, sums, Summaries(trials, rate, error), scan)

    def _scores_kind(self, form: dict[str, Any]) -> ScoresKind:
        """That which the same query would have on a table of the parts' summaries."""
        options = replace(self.options, mean=False, part=None, scheduler=None, **form)
        return ScoresKind(options, self.requirements)


def _ranked(
    kind: ScoresKind, numbers: Numbers, parts: Rows, summaries: Summaries, scan: FinishedScan
) -> ScanResult:
    (lines, layout), count = summaries.lines(parts.table, scan.layout), summaries.observations
    scan.report.explain("parts", f"{len(lines):,}")
    summary = {
        "parts": len(lines),
        "smallest part": f"{count.min() if len(count) else 0:.15g}",
        "largest part": f"{count.max(initial=0):.15g}",
    }
    result = kind.ranked(Rows(lines, parts.position), numbers, scan._replace(layout=layout))
    return result._replace(summary=summary)


def _is_binary(scores: Floats) -> bool:
    """The first few settle it for nearly all other data."""
    return all(((some == 0) | (some == 1)).all() for some in (scores[:16], scores))


def _note_items(count: Floats, group: Ints, scan: FinishedScan) -> None:
    """Parts with as many observations each may have been measured on the same items."""
    layout, (group, firsts) = scan.layout, in_order_of_appearance(group)
    taken = [*layout.roles.columns, *(condition.column for condition in layout.conditions)]
    item = advice.likely_item_id(layout.schema.names, taken)
    if item and len(firsts) < len(count) and (count == count[firsts][group]).all():
        scan.note(
            "the observations are taken as independent; if the parts were measured on the same "
            f"items, add --paired {shell_word(item)}"
        )
