"""Independent observations: each part is summed up, and ranked as an uncertain score."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ptopk.algorithms.priors import variances
from ptopk.arrow import tables
from ptopk.errors import DataError, UsageError, counted, quoted, shell_word
from ptopk.inputs import advice
from ptopk.inputs.observations.kind import (
    MEAN_SCORE,
    MEAN_SE,
    OBSERVATIONS,
    ObservationsKind,
    in_group,
    summary_lines,
)
from ptopk.inputs.observations.sums import Counts, Moments, Parts, PartSums, Sums
from ptopk.inputs.scores import checks
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.form import Numbers
from ptopk.inputs.scores.kind import ScoresKind
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Roles
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats, Ints, in_order_of_appearance, run_bounds, stable_order
from ptopk.util.double_double import Exact

_AS_ESTIMATES = {"score": MEAN_SCORE, "se": MEAN_SE}
_AS_RATES = {"score": None, "successes": MEAN_SCORE, "trials": OBSERVATIONS}


class IndependentKind(ObservationsKind[PartSums]):
    algorithms = ScoresKind.algorithms
    algorithm_advice = ScoresKind.algorithm_advice
    refusals: ClassVar[Mapping[str, str]] = {**ScoresKind.refusals, **ObservationsKind.refusals}

    def collector(self, roles: Roles) -> PartSums:
        return PartSums(roles.keys)

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> PartSums:
        collected = self.collector(batch.columns.roles)
        if self.options.form:
            cells = ScoreCells(decoder, batch)
            cells.parse()
            checks.check(cells, self._scores_kind(_AS_RATES).form, self.rules.missing_fix)
            cells.validate()
        else:
            self.observed(decoder, batch)
        table, codes = self.identified(decoder, batch, columns)
        if by := batch.columns.roles.by:
            codes = tables.paired(tables.group_codes(table, by, len(codes)), codes)
        number, firsts = in_order_of_appearance(codes)
        parts = Parts(number, firsts, Rows(tables.take(table, firsts), batch.positions(firsts)))
        if self.options.form:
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
        error = _standard_errors(sums, scan)
        numbers = {"score": sums.mean, "se": np.nan_to_num(error)}
        return self._ranked(
            self._scores_kind(_AS_ESTIMATES), numbers, sums, count, sums.mean, error, scan
        )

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
        return self._ranked(kind, numbers, sums, trials, rate, error, scan)

    def _scores_kind(self, form: dict[str, Any]) -> ScoresKind:
        """That which the same query would have on a table of the parts' summaries."""
        options = replace(self.options, mean=False, part=None, scheduler=None, **form)
        return ScoresKind(options, self.requirements)

    def _ranked(
        self, kind: ScoresKind, numbers: Numbers, sums: Sums, count: Floats, mean: Exact,
        error: Floats, scan: FinishedScan,
    ) -> ScanResult:  # fmt: skip
        lines, layout = summary_lines(scan, sums.table, count, mean, error)
        scan.report.explain("parts", f"{len(lines):,}")
        summary = {
            "parts": len(lines),
            "smallest part": f"{count.min() if len(count) else 0:.15g}",
            "largest part": f"{count.max(initial=0):.15g}",
        }
        result = kind.ranked(Rows(lines, sums.position), numbers, scan._replace(layout=layout))
        return result._replace(summary=summary)


def _is_binary(scores: Floats) -> bool:
    return all(((some == 0) | (some == 1)).all() for some in (scores[:16], scores))


def _standard_errors(sums: Moments, scan: FinishedScan) -> Floats:
    """NaN for a part that is alone in its group, and has one observation."""
    roles = scan.layout.roles
    group, firsts = in_order_of_appearance(sums.groups(roles.by))
    has_spread = np.bincount(group, sums.count > 1) > 0
    needs_spread = (np.bincount(group) > 1) | (not has_spread.any())
    unknown = firsts[needs_spread & ~has_spread]
    fix = "leave the group out with --where" if has_spread.any() else (
        "name with -g what was measured more than once, or give the errors with --se in place of "
        "--mean"
    )  # fmt: skip
    scan.add_faults(
        sums.position[unknown],
        lambda index: (
            f", column {quoted(roles.part)}: no part"
            f"{in_group(sums.table, roles, int(unknown[index]))} has two observations, so nothing "
            f"shows their spread; {fix}"
        ),
    )
    scan.raise_first()

    order = stable_order(group)
    order = order[sums.count[order] > 1]
    fits = variances.fit(sums.squares[order], sums.count[order] - 1, run_bounds(group[order]))
    degrees, variance = np.full((2, len(firsts)), np.nan)
    degrees[has_spread], variance[has_spread] = fits
    if len(firsts) == 1:
        scan.report.explain(
            "variances", f"around {variance[0]:.6g}, worth {degrees[0]:.6g} degrees of freedom"
        )
    if constant := int((variance == 0).sum()):
        place = f" in {counted(constant, 'group')}" if roles.by else ""
        scan.note(f"no part's observations vary{place}, so the means are taken as certain")
    moderated = ((degrees * variance)[group] + sums.squares) / (degrees[group] + sums.count - 1)
    return np.asarray(np.sqrt(moderated / sums.count))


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
