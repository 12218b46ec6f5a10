"""Independent observations: each part is summed up, and ranked as an uncertain score."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.errors import DataError, UsageError, counted
from ptopk.inputs.observations import clusters, first_rows, fit_notes, mixed_groups
from ptopk.inputs.observations.kind import ObservationsKind
from ptopk.inputs.observations.options import ObservationOptions
from ptopk.inputs.observations.standard_errors import standard_errors
from ptopk.inputs.observations.summaries import MEAN_SCORE, MEAN_SE, OBSERVATIONS, Summaries
from ptopk.inputs.observations.summary_form import SummaryForm
from ptopk.inputs.observations.sums import Counts, Moments, Parts, PartSums, Sums
from ptopk.inputs.scores import checks
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.form import Form, Numbers
from ptopk.inputs.scores.kind import ScoresKind
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Roles
from ptopk.scan.kind import InputRequirements
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats, Ints, Mask

# These overrides turn the query's options into those of a query on a table of the parts' summaries.
# `_AS_ESTIMATES` or `_AS_RATES` then names that table's columns.
_FOR_RANKING = ("by", "ascending", "prior", "shrink")  # the options that apply to the parts' means
_AS_ESTIMATES = {"score": MEAN_SCORE, "se": MEAN_SE}
_AS_RATES = {"successes": MEAN_SCORE, "trials": OBSERVATIONS}


class IndependentKind(ObservationsKind[PartSums]):
    """The kind of `--mean` without pairing, in long form.

    A row is one observation, a summary of several, or some of a part's successes and trials.
    """

    algorithms = ScoresKind.algorithms
    algorithm_advice = ScoresKind.algorithm_advice
    refusals: ClassVar[Mapping[str, str]] = {**ScoresKind.refusals, **ObservationsKind.refusals}

    def __init__(self, options: ObservationOptions, requirements: InputRequirements) -> None:
        super().__init__(options, requirements)
        # The form checks rows that have several measures: counts or summaries. A plain observation
        # needs none.
        self._form: Form | None = None
        if options.form:
            self._form = self._scores_kind(_AS_RATES | {"prior": None}).form
        elif options.count is not None:
            self._form = SummaryForm(options)
        # The first rows are kept for the notes that suggest a column for `--paired` or
        # `--cluster-by`. Those notes do not apply with these flags.
        self._samples_first_rows = not (options.count or options.id_option or options.wide)

    def head_rows(self, roles: Roles) -> int:
        return first_rows.FIRST_ROWS if self._samples_first_rows else 0

    def collector(self, roles: Roles) -> PartSums:
        return PartSums(list(dict.fromkeys([*roles.keys, *roles.ids])), self.head_rows(roles))

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> PartSums:
        roles = batch.columns.roles
        if self._form:
            cells = ScoreCells(decoder, batch)
            self._form.prepare(cells)
            cells.parse()
            checks.check(cells, self._form, self.rules.missing_fix)
            cells.validate()
        else:
            self.parse_observations(decoder, batch)
        table, codes = self.checked_ids(decoder, batch, columns)
        if others := [*roles.by, *roles.ids]:
            codes = tables.pair_codes(tables.group_codes(table, others, len(codes)), codes)
        collected = self.collector(roles)
        collected.add(self._sums(batch, table, Parts.of(codes, table, batch.positions)))
        if self._samples_first_rows:
            first_rows.collect(collected.head, batch, table)
        return collected

    def _sums(self, batch: Batch, ids: pa.Table, parts: Parts) -> Sums:
        """Add up the valid rows of a parsed batch, giving one line for each of its `parts`."""
        if self._form is None:
            return Moments.of(parts, batch.first_measure.exact)
        numbers = {measure.option: cells.exact for measure, cells in batch.measures.items()}
        if self.options.form:
            return Counts.of(parts, **self._form.evidence(numbers))
        deviation = numbers.get("sd", np.array(self.options.fill_width or 0.0)).real
        rows = Rows(ids, batch.positions())
        summaries = Moments.of_summaries(rows, numbers["count"].real, numbers["score"], deviation)
        return summaries.added(parts)

    def finish(self, collected: PartSums, scan: FinishedScan) -> ScanResult:
        sums = collected.rows()
        scan.check_text(sums)
        if scan.layout.roles.ids:
            sums = clusters.as_observations(sums, self.options, scan)
        if isinstance(sums, Counts):
            fit_notes.note_varying_counts(sums, collected.head, scan)
            result = self._rank_as_rates(sums, sums.successes, sums.trials, scan)
        else:
            assert isinstance(sums, Moments)
            fit_notes.note_pairing(sums, collected.head, self.options, scan)
            result = self._rank_as_means_or_rates(sums, scan)
        return result._replace(positions=None)  # The lines are parts, not rows of the input.

    def _rank_as_means_or_rates(self, sums: Moments, scan: FinishedScan) -> ScanResult:
        """Rank the groups that `_choose_rates` picks as rates, and the others as normal means."""
        group = sums.numbered_groups(scan.layout.roles.by)[0]
        is_rate = self._choose_rates(sums, group, scan)
        if not is_rate.any():
            return self._rank_as_means(sums, scan)
        binary = sums if is_rate.all() else sums.take(np.flatnonzero(is_rate))
        rates = self._rank_as_rates(
            binary, np.rint(binary.mean.real * binary.count), binary.count, scan
        )
        if is_rate.all():
            return rates
        means = self._rank_as_means(
            sums.take(np.flatnonzero(~is_rate)), scan, has_other_groups=True
        )
        return mixed_groups.joined([rates, means])._replace(summary=_check_summary(sums.count))

    def _choose_rates(self, sums: Moments, group: Ints, scan: FinishedScan) -> Mask:
        """Say for each part whether it is ranked as a rate, and add a note if any could be.

        A part is if its group has only observations of 0 and 1. But if other groups are normal
        means, `--prior` is meant for those, and with it no part is a rate.
        """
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

    def _rank_as_means(
        self, sums: Moments, scan: FinishedScan, has_other_groups: bool = False
    ) -> ScanResult:
        """Rank the parts as normal estimates, each with its mean and that mean's standard error.

        `has_other_groups` says that the input also has groups that are ranked as rates.
        """
        errors = standard_errors(sums, self.options, scan, has_other_groups)
        if self.options.cluster_by:
            errors = clusters.ratio_errors(sums, errors)
        fit_notes.note_few_repeats(sums, self.options, scan)
        means = Summaries(sums.count, sums.mean, errors)
        # Only a lone observation in its group has no error, and that has no rival either.
        numbers = {"score": means.mean, "se": np.nan_to_num(means.error)}
        return _ranked(self._scores_kind(_AS_ESTIMATES), numbers, sums, means, scan)

    def _rank_as_rates(
        self, sums: Sums, successes: Floats, trials: Floats, scan: FinishedScan
    ) -> ScanResult:
        """Rank the parts as rates, given the successes and trials of each line of `sums`."""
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
        median, _, parameters = kind.form.describe(numbers)
        with np.errstate(invalid="ignore"):  # 0 of 0 has no rate
            rate = successes / trials
        error = kind.form.mean_and_deviation(median, parameters)[1]
        return _ranked(kind, numbers, sums, Summaries(trials, rate, error), scan)

    def _scores_kind(self, form: dict[str, Any]) -> ScoresKind:
        """Return the kind that this query would have on a table of the parts' summaries.

        `form` has the options that name that table's columns: `_AS_ESTIMATES` or `_AS_RATES`.
        """
        kept = {name: getattr(self.options, name) for name in _FOR_RANKING}
        return ScoresKind(type(self.options)(**kept | form), self.requirements)


def _ranked(
    kind: ScoresKind, numbers: Numbers, parts: Rows, summaries: Summaries, scan: FinishedScan
) -> ScanResult:
    """Have `kind` rank the parts as uncertain scores.

    `numbers` has the parts' measures by option, and `summaries` what the output shows of them.
    """
    lines, layout = summaries.lines(parts.table, scan.layout.roles.part, scan.layout)
    scan.report.add_fact("parts", len(lines))
    result = kind.ranked(Rows(lines, parts.position), numbers, scan._replace(layout=layout))
    return result._replace(summary=_check_summary(summaries.observations))


def _check_summary(count: Floats) -> dict[str, object]:
    """Return what `ptopk check` lists, given each part's number of observations."""
    return {
        "parts": len(count),
        "smallest part": f"{count.min() if len(count) else 0:.15g}",
        "largest part": f"{count.max(initial=0):.15g}",
    }
