"""The notes that say when independent observations do not fit their model."""

import numpy as np
import scipy  # which loads `scipy.special` only when it is used

from ptopk.errors import counted
from ptopk.inputs.observations.first_rows import LEAST_COMPLETE_SHARE, SIGNIFICANCE, FirstRows
from ptopk.inputs.observations.options import MOST_PAIRED_PARTS, ObservationOptions
from ptopk.inputs.observations.summaries import in_group
from ptopk.inputs.observations.sums import Counts, Moments
from ptopk.option_fields import comma_list, flag, is_given
from ptopk.read.sources.source import SOURCE_COLUMNS, SOURCE_ROW
from ptopk.scan.collector import Head
from ptopk.scan.result import FinishedScan
from ptopk.scan.rows import Rows
from ptopk.shell import shell_word

# A group has few repeats if under this share of its observations are a part's second or later.
_FEW_REPEATS = 1 / 20
_MOST_DISPERSION = 2  # the largest Pearson's χ² per degree of freedom that gets no note


def note_pairing(
    sums: Moments, head: Head[Rows], options: ObservationOptions, scan: FinishedScan
) -> None:
    """Offer `--paired` if the first rows show that the parts were measured on the same items."""
    if not head.rows:
        return
    roles = scan.layout.roles
    group, first_parts = sums.numbered_groups(roles.by)
    most_observations = np.zeros(len(first_parts))
    np.maximum.at(most_observations, group, sums.count)
    could_be_paired = (
        1 < np.bincount(group).max(initial=0) <= MOST_PAIRED_PARTS
        and (sums.count >= np.maximum(2, LEAST_COMPLETE_SHARE * most_observations[group])).all()
    )
    if not could_be_paired:
        return
    first_rows = FirstRows(head, roles, scan.total.valid)
    if (column := first_rows.item_column()) is None:
        return
    has_gaps = (
        column.complete_share < 1
        if first_rows.is_whole_input
        else (sums.count < most_observations[group]).any()
    )
    advice = f"add --paired {shell_word(comma_list([column.name]))}"
    if (has_gaps or column.has_blanks) and not options.skip_missing:
        advice += " --skip-missing"
    refused = [
        name for name in ("shrink", "prior", "scheduler") if is_given(getattr(options, name))
    ]
    if refused:
        advice += f" and leave out {' and '.join(map(flag, refused))}"
    scan.note(
        "maybe-paired",
        "the observations are taken as independent; if the parts were measured on the same items, "
        + advice,
    )


def note_few_repeats(sums: Moments, options: ObservationOptions, scan: FinishedScan) -> None:
    """Add a note if a group's errors rest on few parts, as nearly all have one observation."""
    roles = scan.layout.roles
    group, first_parts = sums.numbered_groups(roles.by)
    observations, repeats = np.bincount(group, sums.count), np.bincount(group, sums.count - 1)
    is_thin = (repeats > 0) & (repeats < _FEW_REPEATS * observations)
    if not is_thin.any():
        return
    thin = int(is_thin.argmax())
    repeated = counted(int(((group == thin) & (sums.count > 1)).sum()), "part")
    unrepeated = int(((group == thin) & (sums.count == 1)).sum())
    advice = "take the probabilities as rough"
    if options.count is None and not options.wide:
        advice = "if each row is itself an average, say of how many observations with --count"
    scan.note(
        "few-repeats",
        f"every standard error{in_group(sums.table, roles, int(first_parts[thin]))} rests on the "
        f"spread of just {repeated}, since the other {unrepeated:,} have one observation each; "
        f"{advice}",
    )


def note_varying_counts(sums: Counts, head: Head[Rows], scan: FinishedScan) -> None:
    """Offer `--cluster-by` if the rows of a part differ more in their rates than chance allows.

    The test is Pearson's χ² of each part's rows around its pooled rate, summed over the parts. It
    is made for the whole input, and for each `--by` group at a stricter level.
    """
    judged = sums.take(
        np.flatnonzero(
            (sums.tried_rows > 1) & (sums.successes > 0) & (sums.successes < sums.trials)
        )
    )
    if not len(judged):
        return
    rate = judged.successes / judged.trials
    by_part = (
        (judged.squares - judged.successes * rate) / (rate * (1 - rate)),
        judged.tried_rows - 1,
    )
    roles = scan.layout.roles
    group = judged.numbered_groups(roles.by)[0]
    statistic, degrees = (np.append(terms.sum(), np.bincount(group, terms)) for terms in by_part)
    level = np.append(SIGNIFICANCE, np.full(group.max() + 1, SIGNIFICANCE / (group.max() + 1)))
    dispersion = statistic / degrees
    varies = (dispersion > _MOST_DISPERSION) & (scipy.special.chdtrc(degrees, statistic) < level)
    if varies.any():
        each_row = [SOURCE_ROW] if len(scan.sources) == 1 else SOURCE_COLUMNS
        column = FirstRows(head, roles, scan.total.valid).item_column() if head.rows else None
        ids = shell_word(comma_list([column.name] if column else each_row))
        scan.note(
            "counts-vary",
            f"the rates in a part's rows vary {np.sqrt(dispersion[varies.argmax()]):,.1f} times as "
            "widely as chance allows. That is fine if the rows are fixed segments, such as "
            "countries. If they are a sample, such as days, adding them up makes the answer too "
            f"sure; then add --cluster-by {ids}. If every row should count equally, whatever its "
            f"number of trials, add --average-by {ids} instead",
        )
