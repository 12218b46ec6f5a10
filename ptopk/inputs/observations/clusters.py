"""`--average-by` and `--cluster-by`: a part's rows that have one id count as one observation.

Such rows are a *cluster*. Under `--average-by` every cluster has the same weight. Under
`--cluster-by` it has the weight of its observations or trials, so that the estimate is the pooled
one: a *ratio estimator* (Cochran, Sampling Techniques, 1977).
"""

from dataclasses import replace

import numpy as np

from ptopk.errors import counted
from ptopk.inputs.observations.options import ObservationOptions
from ptopk.inputs.observations.sums import Counts, Moments, Parts, Sums
from ptopk.option_fields import flag
from ptopk.scan.result import FinishedScan
from ptopk.util.arrays import Floats
from ptopk.util.double_double import FloatOrDoubleDouble, dd_distance


def as_observations(clusters: Sums, options: ObservationOptions, scan: FinishedScan) -> Moments:
    """Turn the sums of each cluster into those of each part, with a cluster as one observation."""
    means: FloatOrDoubleDouble
    if isinstance(clusters, Counts):
        if untried := int((clusters.trials == 0).sum()):
            scan.note(
                "no-trials",
                f"left out {counted(untried, 'id')} of {flag(str(options.id_option))} without any "
                "trial, and so without a rate",
            )
        clusters = clusters.take(np.flatnonzero(clusters.trials))
        sizes, means = clusters.trials, clusters.successes / clusters.trials
    else:
        assert isinstance(clusters, Moments)
        sizes, means = clusters.count, clusters.mean
    parts = Parts.by_ids(clusters, scan.layout.roles.keys)
    sums = Moments.of(parts, means)
    if not options.cluster_by:
        return sums
    # Each cluster's deviation from the pooled mean counts by its size, relative to the average.
    weights = sizes / (parts.totals(sizes) / sums.count)[parts.number]
    apart = dd_distance(sums.first[parts.number], means)
    offset = parts.totals(weights * apart) / sums.count
    squares = parts.totals((weights * (apart - offset[parts.number])) ** 2)
    return replace(sums, offset=offset, squares=squares, is_binary=np.zeros(len(sums), dtype=bool))


def ratio_errors(sums: Moments, moderated: Floats) -> Floats:
    """Return the standard error of each part's ratio estimator, given `as_observations`.

    A part whose clusters show no spread, as a single cluster cannot, gets its `moderated` error,
    which borrows from the other parts.
    """
    variance = sums.squares / (sums.count * (sums.count - 1)).clip(min=1)
    return np.where(sums.squares > 0, np.sqrt(variance), moderated)
