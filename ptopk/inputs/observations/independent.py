"""Independent observations: each part is summed up, and ranked as an uncertain score."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ptopk.arrow import tables
from ptopk.errors import DataError, UsageError, counted, shell_word
from ptopk.inputs import advice
from ptopk.inputs.observations.kind import ObservationsKind
from ptopk.inputs.observations.options import ObservationOptions
from ptopk.inputs.observations.side_by_side import side_by_side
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
from ptopk.util.arrays import Floats, Ints, Mask, in_order_of_appearance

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
        return collected

    def finish(self, collected: PartSums, scan: FinishedScan) -> ScanResult:
        sums = collected.rows()
        scan.check_text(sums)
        if isinstance(sums, Counts):
            result = self._rates(sums, sums.successes, sums.trials, scan)
        else:
            assert isinstance(sums, Moments)
            result = self._means_or_rates(sums, scan)
        return result._replace(positions=None)  # since a line is no row of the input

    def _means_or_rates(self, sums: Moments, scan: FinishedScan) -> ScanResult:
        group = in_order_of_appearance(sums.groups(scan.layout.roles.by))[0]
        if (sums.count > 1).any():
            _note_items(sums.count, group, scan)
        is_rate = self._choose_rates(sums, group, scan)
        if not is_rate.any():
            return self._means(sums, scan)
        binary = sums if is_rate.all() else sums.take(np.flatnonzero(is_rate))
        rates = self._rates(binary, np.rint(binary.mean.real * binary.count), binary.count, scan)
        if is_rate.all():
            return rates
        means = self._means(sums.take(np.flatnonzero(~is_rate)), scan, has_other_groups=True)
        return side_by_side([rates, means])._replace(summary=_summary(sums.count))

    def _choose_rates(self, sums: Moments, group: Ints, scan: FinishedScan) -> Mask:
        """Which parts are ranked as rates: those whose group has only observations of 0 and 1."""
        is_repeated = np.bincount(group, sums.count > 1) > 0
        is_binary = (np.bincount(group, ~sums.is_binary) == 0) & is_repeated
        has_prior = self.options.prior is not None
        if not is_binary.any():
            return np.zeros(len(group), dtype=bool)
        if sums.is_binary.all():
            prior = ", and --prior as A,B" if has_prior else ""
            scan.note(
                "binary-observations",
                f"every observation is 0 or 1, so they are taken as successes of trials{prior}",
            )
            return sums.is_binary
        fact = f"in {counted(int(is_binary.sum()), 'group')}, every observation is 0 or 1"
        if has_prior:
            scan.note(
                "binary-as-normal",
                f"{fact}, but --prior is MEAN,SD for the other groups, so all means are taken as "
                "normal; to rank those groups as rates, query them apart with --where",
            )
            return np.zeros(len(group), dtype=bool)
        scan.note("binary-observations", f"{fact}, so there they are taken as successes of trials")
        return np.asarray(is_binary[group])

    def _means(
        self, sums: Moments, scan: FinishedScan, has_other_groups: bool = False
    ) -> ScanResult:
        means = Summaries(sums.count, sums.mean, standard_errors(sums, scan, has_other_groups))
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
            raise DataError.at(
                scan.place(int(sums.position[trials.argmax()])),
                f"the trials of this part add up to more than the limit of {kind.form.largest:g}; "
                "use fewer of its rows",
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
    lines, layout = summaries.lines(parts.table, scan.layout.roles.part, scan.layout)
    scan.report.add_fact("parts", len(lines))
    result = kind.ranked(Rows(lines, parts.position), numbers, scan._replace(layout=layout))
    return result._replace(summary=_summary(summaries.observations))


def _summary(count: Floats) -> dict[str, object]:
    """What `ptopk check` lists, from each part's number of observations."""
    return {
        "parts": len(count),
        "smallest part": f"{count.min() if len(count) else 0:.15g}",
        "largest part": f"{count.max(initial=0):.15g}",
    }


def _note_items(count: Floats, group: Ints, scan: FinishedScan) -> None:
    """Parts with as many observations each may have been measured on the same items."""
    layout, firsts = scan.layout, in_order_of_appearance(group)[1]
    taken = [*layout.roles.columns, *(condition.column for condition in layout.conditions)]
    item = advice.likely_item_id(layout.schema.names, taken)
    if item and len(firsts) < len(count) and (count == count[firsts][group]).all():
        scan.note(
            "maybe-paired",
            "the observations are taken as independent; if the parts were measured on the same "
            f"items, add --paired {shell_word(item)}",
        )
