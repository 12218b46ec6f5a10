"""Choose an algorithm that is correct and fast for the rows at hand, and run it."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ptopk import system
from ptopk.algorithms import basic, reduction, rollback, rollbacksort, ta, ties_equal
from ptopk.algorithms.common.table import Cost, fold_seconds
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.errors import UsageError, counted
from ptopk.option_fields import check_choice
from ptopk.report import Report
from ptopk.util.arrays import Floats

# `auto` prefers one of the paper's algorithms if it takes no longer than this, because they keep
# more digits of tiny probabilities than `fourier` does.
_QUICK_SECONDS = 0.03
_SLOW_SECONDS = 60.0  # a longer estimated run is announced in a note
# A result below this share of its row's probability is only the rounding of denormal numbers, and
# is reported as 0.
_UNDERFLOW = 1e-305


class RowFeatures(NamedTuple):
    """Whether rows exclude each other or are tied, or whether an algorithm allows that."""

    exclusions: bool
    ties: bool

    def covers(self, features: "RowFeatures") -> bool:
        """Say whether an algorithm with these features is correct for rows with the given ones."""
        return self.exclusions >= features.exclusions and self.ties >= features.ties


class TableAlgorithm(Protocol):
    """The module of one of the paper's algorithms, which all fill a dynamic-programming table."""

    def probabilities(self, rows: Ranked, goal: Goal) -> Floats: ...

    def cost(self, rows: Ranked, k: int) -> Cost: ...


_TABLE_ALGORITHMS: dict[str, tuple[TableAlgorithm, RowFeatures]] = {
    "basic": (basic, RowFeatures(exclusions=False, ties=False)),
    "ta": (ta, RowFeatures(exclusions=False, ties=False)),
    "reduction": (reduction, RowFeatures(exclusions=True, ties=False)),
    "rollback": (rollback, RowFeatures(exclusions=True, ties=False)),
    "rollbacksort": (rollbacksort, RowFeatures(exclusions=True, ties=False)),
    "ties-equal": (ties_equal, RowFeatures(exclusions=True, ties=True)),
}
SUPPORTED_FEATURES = {name: supported for name, (_, supported) in _TABLE_ALGORITHMS.items()}
SUPPORTED_FEATURES["fourier"] = RowFeatures(exclusions=True, ties=True)
_DESCRIPTIONS = {
    RowFeatures(False, False): "independent and have no ties",
    RowFeatures(True, False): "partly exclusive and have no ties",
    RowFeatures(False, True): "independent and have tied scores",
    RowFeatures(True, True): "partly exclusive and have tied scores",
}


def topk_probabilities(rows: Ranked, goal: Goal, name: str, report: Report) -> Floats:
    """Return each row's Global-Topk probability, by the algorithm `name`, which may be "auto".

    Rows that the goal does not want may get 0. The choice and its reason go to the report. A named
    algorithm that would be wrong for the rows, or run out of memory, raises `UsageError`.
    """
    check_choice("algorithm", name, ("auto", *SUPPORTED_FEATURES))
    features = RowFeatures(rows.has_exclusions, rows.has_ties)
    if name == "auto":
        name, reason = _pick_algorithm(rows, goal, features)
    else:
        _check_algorithm(rows, goal.k, name, features, report)
        reason = "asked for with --algorithm"
    report.add_fact("algorithm", name)
    report.add_fact("why", f"the {len(rows):,} best rows are {_DESCRIPTIONS[features]}; {reason}")
    if goal.k == 0 or (goal.size == 0 and goal.may_stop_early) or not len(rows):
        return np.zeros(len(rows))

    if name == "fourier":
        # The import is put off, because it would add 1% to the time of a small query.
        from ptopk.algorithms.fourier import probabilities as run
    else:
        run = _TABLE_ALGORITHMS[name][0].probabilities
    result = np.empty(len(rows))
    with report.progress(name, len(rows)) as advance:
        # Only fourier takes many groups in one call.
        for span, group in [(slice(None), rows)] if name == "fourier" else rows.groups():
            result[span] = run(group, goal._replace(k=min(goal.k, len(group)), advance=advance))
    result[result < _UNDERFLOW * rows.prob] = 0.0
    return np.minimum(result, rows.prob)


def estimate(rows: Ranked, k: int, name: str) -> Cost:
    """Estimate the total time and peak memory of one of the paper's algorithms on all groups."""
    cost = _TABLE_ALGORITHMS[name][0].cost
    costs = [cost(group, min(k, len(group))) for _, group in rows.groups()]
    return Cost(sum(c.seconds for c in costs), max((c.memory for c in costs), default=0))


def _pick_algorithm(rows: Ranked, goal: Goal, features: RowFeatures) -> tuple[str, str]:
    """Return the name of the algorithm that `auto` takes, and the reason for `--explain`."""
    if features.ties:
        name = "ties-equal"
    elif features.exclusions:
        name = "rollbacksort"
    else:
        name = "ta" if goal.may_stop_early else "basic"
    # A cheap lower bound: one fold for each row and about 40 for each group. If that is too slow,
    # the full estimate is skipped.
    seconds = fold_seconds(len(rows) + 40 * len(rows.group_bounds), 0)
    if seconds <= _QUICK_SECONDS:
        seconds = estimate(rows, goal.k, name).seconds
    if seconds > _QUICK_SECONDS:
        return "fourier", f"{name} would take {seconds:.2g} s or more"
    return name, f"{name} should take under {math.ceil(1000 * seconds) or 1} ms"


def _check_algorithm(
    rows: Ranked, k: int, name: str, features: RowFeatures, report: Report
) -> None:
    """Refuse an algorithm that would be wrong or run out of memory; warn of a slow one."""
    if not SUPPORTED_FEATURES[name].covers(features):
        fitting = ", ".join(
            other for other, supported in SUPPORTED_FEATURES.items() if supported.covers(features)
        )
        raise UsageError(
            f"--algorithm {name} would be wrong for rows that are {_DESCRIPTIONS[features]}; "
            f"these fit: {fitting}"
        )
    if name == "fourier":
        return
    cost = estimate(rows, k, name)
    if cost.memory > _usable_memory():
        raise UsageError(
            f"--algorithm {name} needs a table of {cost.memory / 2**30:,.1f} GiB here, which "
            "does not fit in memory; use --algorithm fourier"
        )
    if cost.seconds > _SLOW_SECONDS:
        report.add_note(
            "slow-algorithm",
            f"{name} will take about {counted(round(cost.seconds / 60), 'minute')} here; "
            "--algorithm fourier gives the same answer in seconds",
        )


def _usable_memory() -> float:
    """Return half of the tightest limit, in bytes, of the machine, a container and `ulimit -v`."""
    return min(system.memory_limits(), default=2**33) / 2
