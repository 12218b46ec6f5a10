"""The words around a result: the title of a chart, and the line below a terminal table."""

import math

from ptopk.api.invocation import Invocation
from ptopk.errors import printable
from ptopk.scan.result import ScanResult
from ptopk.util.arrays import Floats
from ptopk.write.display import View

_LONGEST_NAME = 40


def title(found: ScanResult, invocation: Invocation, view: View) -> str:
    """The question of `query` or `ranks` in words."""
    query, order = invocation.query, _order(found, invocation)
    if view == "ranks":
        question = f"How likely is each rank up to {query.k:,}"
    elif query.semantics == "expected-rank":
        question = "Which have the best expected rank"
    elif query.semantics == "u-kranks":
        question = f"Which is likeliest at each rank up to {query.k:,}"
    elif query.semantics == "u-topk":
        question = f"Which set is likeliest to be the top {query.k:,}"
    else:
        goal = "first" if query.k == 1 else f"in the top {query.k:,}"
        likely = f"at least {100 * query.threshold:.4g}% likely" if query.threshold else "likeliest"
        question = f"Which are {likely} to be {goal}"
    return f"{question}?\n{order}"


def league_title(found: ScanResult, invocation: Invocation) -> str:
    coverage = f"{100 * invocation.query.interval_coverage:.4g}%"
    return f"Where does each rank, with {coverage} intervals?\n{_order(found, invocation)}"


def footer(invocation: Invocation, expected_members: Floats | None) -> str:
    """Name the algorithm, and say how many of the true top k an answer set is expected to hold.

    `expected_members` has that number for each group, if the semantics gives it.
    """
    sentences, algorithm = [], invocation.report.record.facts.get("algorithm")
    if expected_members is not None and len(expected_members):
        mean, k = float(expected_members.mean()), invocation.query.k
        number = f"{mean:.3g}" if mean < 1 else f"{mean:,.2f}".rstrip("0").rstrip(".")
        per_group = " per group" if len(expected_members) > 1 else ""
        sentences.append(f"Expected to hold {number} of the true top {k:,}{per_group}.")
    return " ".join([*sentences, *([f"Algorithm: {algorithm}."] if algorithm else [])])


def _order(found: ScanResult, invocation: Invocation) -> str:
    """A sentence that gives the score, its direction and any prior."""
    reading, measures = invocation.reading, found.scan.layout.roles.measures
    names = [_shortened(name) for _, name in measures[:2]]
    if reading.wide:
        score = f"the columns {_shortened(', '.join(reading.wide))}"
    elif reading.failures:
        score = f"{names[0]} / ({' + '.join(names)})"
    elif reading.successes:
        score = " / ".join(names)
    elif measures[0].option == "lower":
        score = "the interval " + " to ".join(names)
    else:
        score = names[0]
    if reading.mean and (reading.average_by or not reading.successes):
        score = f"the mean of {score}"
    direction = "lowest" if reading.ascending else "highest"
    return f"By {score}, {direction} first{_prior(found, invocation)}"


def _prior(found: ScanResult, invocation: Invocation) -> str:
    if (given := invocation.reading.prior) is not None:
        return f", with the prior {given if isinstance(given, str) else ','.join(map(str, given))}"
    priors = [] if found.moves is None else found.moves.priors.tolist()
    fitted = [pair for pair in priors if not math.isnan(pair[0])]
    if len(priors) > 1 and fitted:
        return ", with a prior fitted to each group"
    return f", with the fitted prior {fitted[0][0]:.4g},{fitted[0][1]:.4g}" if fitted else ""


def _shortened(name: str) -> str:
    name = printable(name.strip())
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
