"""The error of each independent mean, from its own spread and that of the others in its group."""

import numpy as np

from ptopk.algorithms.priors import variances
from ptopk.errors import counted, quoted
from ptopk.inputs.observations.summaries import in_group
from ptopk.inputs.observations.sums import Moments
from ptopk.scan.result import FinishedScan
from ptopk.util.arrays import Floats, in_order_of_appearance, run_bounds, stable_order


def standard_errors(sums: Moments, scan: FinishedScan) -> Floats:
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
