"""The standard error of each independent mean, from its spread and that of its group's parts.

Each part's variance is moderated: pulled towards a typical variance that is fitted to its group, as
in limma (Smyth, 2004). docs/observations.md gives the formula.
"""

import numpy as np

from ptopk.algorithms.priors import variances
from ptopk.errors import counted
from ptopk.inputs.observations.options import ObservationOptions
from ptopk.inputs.observations.summaries import in_group
from ptopk.inputs.observations.sums import Moments
from ptopk.option_fields import flag
from ptopk.scan.result import FinishedScan
from ptopk.util.arrays import Floats, Ints, run_bounds, stable_order

# A fit is taken to have followed a group's smallest variances if it has fewer degrees of freedom
# than `_FEW_DEGREES`, and its variance is below `_LOW_SHARE` of the group's median variance. That
# share would halve a standard error.
_FEW_DEGREES, _LOW_SHARE = 2.0, 0.25


def standard_errors(
    sums: Moments, options: ObservationOptions, scan: FinishedScan, has_other_groups: bool
) -> Floats:
    """Return the standard error of each part's mean, or NaN for a group of just one observation.

    `has_other_groups` says that the input also has groups that are ranked as rates. It is a fault
    if parts must be compared and nothing shows their spread.
    """
    roles = scan.layout.roles
    group, firsts = sums.numbered_groups(roles.by)
    has_spread = np.bincount(group, sums.count > 1) > 0
    # `--fill-width` gives the standard deviation of a single observation.
    given_deviation = None if roles.ids else options.fill_width
    if given_deviation is None:
        has_repeats = has_other_groups or bool(has_spread.any())
        needs_spread = (np.bincount(group) > 1) | (not has_repeats)
        _refuse_groups(sums, firsts[needs_spread & ~has_spread], has_repeats, options, scan)
    scan.raise_first()

    order = stable_order(group)
    order = order[sums.count[order] > 1]
    fits = variances.fit(sums.squares[order], sums.count[order] - 1, run_bounds(group[order]))
    degrees, variance = np.full((2, len(firsts)), np.nan)
    degrees[has_spread], variance[has_spread] = fits
    if given_deviation is not None:
        degrees[~has_spread], variance[~has_spread] = _FEW_DEGREES, given_deviation**2
    if len(firsts) == 1:
        scan.report.add_fact(
            "variances", f"around {variance[0]:.6g}, worth {degrees[0]:.6g} degrees of freedom"
        )
    if constant := int((variance == 0).sum()):
        place = f" in {counted(constant, 'group')}" if roles.by else ""
        scan.note(
            "no-variation", f"no part's observations vary{place}, so the means are taken as certain"
        )
    typical = _typical_variances(sums, group, degrees, variance)
    moderated = (degrees[group] * typical + sums.squares) / (degrees[group] + sums.count - 1)
    return np.asarray(np.sqrt(moderated / sums.count))


def _refuse_groups(
    sums: Moments, firsts: Ints, has_repeats: bool, options: ObservationOptions, scan: FinishedScan
) -> None:
    """Add a fault for each group that has no spread to go by, at its first part in `firsts`.

    `has_repeats` says that some other group has a part with several observations.
    """
    roles = scan.layout.roles
    fix = "leave the group out with --where" if has_repeats else _advice_without_repeats(options)

    def describe(index: int) -> str:
        place = in_group(sums.table, roles, int(firsts[index]))
        return f"no part{place} has two observations, so nothing shows their spread; {fix}"

    scan.add_faults(sums.position[firsts], describe, () if options.wide else roles.part)


def _advice_without_repeats(options: ObservationOptions) -> str:
    """Return the fix for an input in which every part has just one observation."""
    if options.id_option:
        return f"give {flag(options.id_option)} a column in which a part has several ids"
    if options.count is not None:
        return "give the deviation of an observation with --fill-width W"
    if options.wide:
        return "add more rows"
    return (
        "name with -g what was measured more than once. If each row is itself an average, add "
        "--count and --sd, or give its error with --se in place of --mean"
    )


def _typical_variances(sums: Moments, group: Ints, degrees: Floats, variance: Floats) -> Floats:
    """Return for each part the variance towards which its own is moderated.

    That is the `variance` that was fitted to its group. But where variances differ by orders of
    magnitude, as they do if one part's values nearly agree, the fit follows the smallest. Parts
    with a spread then keep about their own, since the fit has few `degrees` of freedom. A part
    without any would look certain, so it borrows from the two parts whose means lie around its own.
    """
    typical, has_weak_fit = variance[group], (degrees < _FEW_DEGREES)[group]
    lenders = np.flatnonzero(has_weak_fit & (sums.squares > 0))
    borrowers = np.flatnonzero(has_weak_fit & (sums.squares == 0))
    if not len(borrowers):
        return typical
    sample_variance = sums.squares / (sums.count - 1).clip(min=1)
    lenders = lenders[np.lexsort((sample_variance[lenders], group[lenders]))]
    start, stop = (np.searchsorted(group[lenders], group[borrowers], s) for s in ("left", "right"))
    is_fit_too_low = typical[borrowers] < _LOW_SHARE * sample_variance[lenders[(start + stop) // 2]]

    group_and_mean = group + 1j * sums.mean.real  # Complex numbers sort by real part first.
    lenders = lenders[np.argsort(group_and_mean[lenders], kind="stable")]
    above = np.searchsorted(group_and_mean[lenders], group_and_mean[borrowers])
    above = np.minimum(np.maximum(above, start + 1), stop - 1)
    below = np.maximum(above - 1, start)
    borrowed = np.maximum(sample_variance[lenders[below]], sample_variance[lenders[above]])
    typical[borrowers[is_fit_too_low]] = np.maximum(borrowed, typical[borrowers])[is_fit_too_low]
    return typical
