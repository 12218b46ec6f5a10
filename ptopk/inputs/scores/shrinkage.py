"""`--shrink`: a prior is fitted to each group, and each row is ranked by its posterior."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ptopk.arrow.text import cell_text
from ptopk.errors import DataError, counted, quoted
from ptopk.inputs.rows.scored import ScoredRows
from ptopk.inputs.rows.shortlist import best_of_groups, cutoff_for
from ptopk.inputs.scores.population import Fits, Population, Prior, ScoreSummary
from ptopk.scan.result import FinishedScan
from ptopk.scan.rows import concat_rows, take_rows
from ptopk.util.arrays import Floats, Ints, run_bounds, slices, stable_order
from ptopk.util.parallel import in_parallel

SHRUNK_SCORE = "shrunk_score"
_GROUPS_EXPLAINED = 5  # `--explain` lists the fits of at most this many groups


class Shrunk(NamedTuple):
    """The rows that may still reach the top k after shrinking, with their two scores."""

    rows: ScoredRows  # their sort keys and parameters are those of the posteriors
    raw_scores: Floats
    shrunk_scores: Floats
    priors: Floats  # groups × the two numbers of `--prior`; NaN where nothing was fitted


def shrink(rows: ScoredRows, population: Population, mass: float, scan: FinishedScan) -> Shrunk:
    """Fit a prior to each group, and return the rows with their posteriors.

    The `parameters` of `rows` must be their evidence. The result is cut down to the shortlist for
    `mass`, as a scan would have done.
    """
    rows, by = rows.in_input_order(), scan.layout.roles.by
    group = rows.numbered_groups(by)[0] if by else rows.groups(by)
    fitted = _FittedGroups(rows, group, population, scan)

    def posterior(block: slice) -> ScoreSummary:
        prior = take_rows(fitted.prior, group[block] if by else group[:1])
        return population.posterior(take_rows(rows.parameters, block), prior)

    pieces = in_parallel(posterior, list(slices(len(rows))) or [slice(0)], serial_up_to=1)
    median, upper_bound, parameters = (
        concat_rows(list(field)) for field in zip(*pieces, strict=True)
    )
    evidence = rows.parameters
    rows = replace(rows, sort_key=median, upper_bound=upper_bound, parameters=parameters)
    if len(kept := _contenders(rows, group if by else None, mass)) < len(rows):
        rows, evidence, group = rows.take(kept), take_rows(evidence, kept), group[kept]
    raw = population.raw_scores(evidence)
    shrunk = population.shrunk_scores(evidence, take_rows(fitted.prior, group))
    shrunk = np.where(fitted.is_fitted[group] | np.isnan(raw), shrunk, raw)
    priors = np.column_stack([values.real for values in fitted.prior.values()])
    return Shrunk(rows, raw, shrunk, np.where(fitted.is_fitted[:, None], priors, np.nan))


def _contenders(rows: ScoredRows, group: Ints | None, mass: float) -> Ints:
    """Return the indices of the rows that a scan would have kept, had it known the prior."""
    if mass >= len(rows):
        return np.arange(len(rows))
    if group is not None:
        return best_of_groups(rows, group, mass)
    return np.flatnonzero(rows.highest_key >= cutoff_for(rows.sort_key.real, rows.prob, mass))


class _FittedGroups:
    """Fits a prior to each group, and reports the fits in notes.

    `prior` and `is_fitted` have an entry for each group. One with nothing to fit keeps the
    default prior.
    """

    def __init__(
        self, rows: ScoredRows, group: Ints, population: Population, scan: FinishedScan
    ) -> None:
        self._rows, self._population, self._scan = rows, population, scan
        self._order = stable_order(group) if scan.layout.roles.by else None
        self._bounds = run_bounds(group if self._order is None else group[self._order])
        self._evidence = (
            rows.parameters if self._order is None else take_rows(rows.parameters, self._order)
        )
        count = len(self._bounds) - 1
        self.prior: Prior = {
            name: np.repeat(value, count) for name, value in population.given_prior().items()
        }
        self.is_fitted = np.zeros(count, dtype=bool)
        if not count:
            return
        with scan.report.timed("fit"):
            groups, fits = population.fit(self._evidence, self._bounds)
        if not fits.has_converged.all():
            raise DataError.at(
                scan.layout.first_source,
                "the fit of --shrink does not "
                f"converge{self._in_group(groups[fits.has_converged.argmin()])}; look for scores "
                "or errors in the wrong unit, or give --prior in place of --shrink",
            )
        self.is_fitted[groups] = True
        for name, values in fits.prior.items():
            self.prior[name][groups] = values
        self._add_notes(groups, fits)

    def _add_notes(self, groups: Ints, fits: Fits) -> None:
        """Add notes on the fitted priors, on fits at a limit, and on groups without a fit."""
        scan, count = self._scan, len(self.is_fitted)
        for group in groups[:_GROUPS_EXPLAINED] if scan.report.explaining else ():
            scan.report.add_fact(
                f"fit{self._in_group(group)}", f"--prior {self._prior_text(group)}"
            )
        if len(groups) == 1:
            scan.note(
                "fitted-prior",
                f"fitted --prior {self._prior_text(groups[0])}{self._in_group(groups[0])}",
            )
        elif len(groups):
            scan.note(
                "fitted-prior",
                f"fitted a prior to each of {len(groups):,} groups; --report lists them",
            )
        if len(at_limit := groups[fits.is_at_limit]):
            others = f" and {len(at_limit) - 1:,} more" if len(at_limit) > 1 else ""
            scan.note(
                "prior-at-limit",
                f"the fit stopped at the limit of --prior{self._in_group(at_limit[0])}{others}, as "
                "it does with no success, no failure or no sign that the rates vary; a --prior of "
                "your own is better",
            )
        is_single = np.diff(self._bounds) == 1
        for is_left, reason in (
            (is_single, "there is only one row"),
            (~is_single & ~self.is_fitted, self._population.nothing_to_fit),
        ):
            if is_left.any():
                place = f" in {counted(int(is_left.sum()), 'group')}" if count > 1 else ""
                scan.note("nothing-to-shrink", f"--shrink changes nothing{place}: {reason}")

    def _prior_text(self, group: int) -> str:
        """Return a group's prior as the text that `--prior` takes."""
        group_rows = slice(self._bounds[group], self._bounds[group + 1])
        prior = take_rows(self.prior, np.array([group]))
        return self._population.format_prior(prior, take_rows(self._evidence, group_rows))

    def _in_group(self, group: int) -> str:
        """Return words such as " for 'region=east'" that name a group, or "" without `--by`."""
        if self._order is None:
            return ""
        row, by = int(self._order[self._bounds[group]]), self._scan.layout.roles.by
        cells = [f"{name}={cell_text(self._rows.table[name], row)}" for name in by]
        return f" for {', '.join(map(quoted, cells))}"
