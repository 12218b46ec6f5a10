"""Which algorithm fits the data, which is cheapest, and running the one picked."""

import math
import os
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from ptopk.algorithms import basic, reduction, rollback, rollbacksort, ta, ties_equal
from ptopk.algorithms.common.table import Cost, fold_seconds
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.errors import UsageError, counted
from ptopk.option_fields import choice
from ptopk.report import Report
from ptopk.util.arrays import Floats

_QUICK_SECONDS = 0.03  # up to here the tables are worth their precision in tiny probabilities
_SLOW_SECONDS = 60.0
_UNDERFLOW = 1e-305  # below this a table holds only the rounding of denormal numbers


class Fit(NamedTuple):
    """What an algorithm can be given."""

    exclusions: bool
    ties: bool

    def covers(self, data: "Fit") -> bool:
        return self.exclusions >= data.exclusions and self.ties >= data.ties


class TableAlgorithm(Protocol):
    """What the module of one of the paper's algorithms provides."""

    def probabilities(self, rows: Ranked, goal: Goal) -> Floats: ...

    def cost(self, rows: Ranked, k: int) -> Cost: ...


_TABLES: dict[str, tuple[TableAlgorithm, Fit]] = {
    "basic": (basic, Fit(exclusions=False, ties=False)),
    "ta": (ta, Fit(exclusions=False, ties=False)),
    "reduction": (reduction, Fit(exclusions=True, ties=False)),
    "rollback": (rollback, Fit(exclusions=True, ties=False)),
    "rollbacksort": (rollbacksort, Fit(exclusions=True, ties=False)),
    "ties-equal": (ties_equal, Fit(exclusions=True, ties=True)),
}
FITS = {name: fit for name, (_, fit) in _TABLES.items()} | {"fourier": Fit(True, True)}
_DESCRIPTIONS = {
    Fit(False, False): "independent and have no ties",
    Fit(True, False): "partly exclusive and have no ties",
    Fit(False, True): "independent and have tied scores",
    Fit(True, True): "partly exclusive and have tied scores",
}


def topk_probabilities(rows: Ranked, goal: Goal, name: str, report: Report) -> Floats:
    """Each row's Global-Topk probability, by the named algorithm or by the one `auto` picks."""
    choice("algorithm", name, ("auto", *FITS))
    data = Fit(rows.has_exclusions, rows.has_ties)
    if name == "auto":
        name, reason = _pick(rows, goal, data)
    else:
        _check(rows, goal.k, name, data, report)
        reason = "asked for with --algorithm"
    report.add_fact("algorithm", name)
    report.add_fact("why", f"the {len(rows):,} best rows are {_DESCRIPTIONS[data]}; {reason}")
    if goal.k == 0 or (goal.size == 0 and goal.may_stop_early) or not len(rows):
        return np.zeros(len(rows))

    if name == "fourier":
        from ptopk.algorithms.fourier import probabilities as run  # 1% of a small query's time
    else:
        run = _TABLES[name][0].probabilities
    result = np.empty(len(rows))
    with report.progress(name, len(rows)) as advance:
        # Only fourier takes many groups in one call.
        for span, group in [(slice(None), rows)] if name == "fourier" else rows.groups():
            result[span] = run(group, goal._replace(k=min(goal.k, len(group)), advance=advance))
    result[result < _UNDERFLOW * rows.prob] = 0.0
    return np.minimum(result, rows.prob)


def estimate(rows: Ranked, k: int, name: str) -> Cost:
    """What one of the paper's algorithms would cost on all the groups."""
    cost = _TABLES[name][0].cost
    costs = [cost(group, min(k, len(group))) for _, group in rows.groups()]
    return Cost(sum(c.seconds for c in costs), max((c.memory for c in costs), default=0))


def _pick(rows: Ranked, goal: Goal, data: Fit) -> tuple[str, str]:
    if data.ties:
        name = "ties-equal"
    elif data.exclusions:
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


def _check(rows: Ranked, k: int, name: str, data: Fit, report: Report) -> None:
    """Refuse an algorithm that would be wrong or run out of memory; warn of a slow one."""
    if not FITS[name].covers(data):
        fitting = ", ".join(other for other, fit in FITS.items() if fit.covers(data))
        raise UsageError(
            f"--algorithm {name} would be wrong for rows that are {_DESCRIPTIONS[data]}; "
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
    """Half of the tightest limit that the machine, a container or `ulimit -v` sets."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as container:
        limits.append(int(container.read()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=2**33) / 2
