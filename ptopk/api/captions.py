"""The words around a result: the title of a chart, and the line below a terminal table."""

import math

from ptopk.api.invocation import Invocation
from ptopk.errors import printable
from ptopk.inputs.rows.relation import TOTAL_SLACK
from ptopk.options import GroupTotalReading
from ptopk.scan.result import ScanResult
from ptopk.util.arrays import Floats
from ptopk.write.display import View

_LONGEST_NAME = 40  # characters of a column's name in a title


def title(scan_result: ScanResult, invocation: Invocation, view: View) -> str:
    """Return the chart title of `query` or `ranks`: the question, and a line on the score."""
    query, order = invocation.query, _ranking_sentence(scan_result, invocation)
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


def league_title(scan_result: ScanResult, invocation: Invocation) -> str:
    """Return the chart title of `league`: the question, and a line on the score."""
    coverage = f"{100 * invocation.query.interval_coverage:.4g}%"
    order = _ranking_sentence(scan_result, invocation)
    return f"Where does each rank, with {coverage} intervals?\n{order}"


def league_footer(scan_result: ScanResult, invocation: Invocation) -> str:
    """Return the line below the terminal table of `league`, which says what its ranks are."""
    sentence = f"Median ranks and {100 * invocation.query.interval_coverage:.4g}% rank intervals."
    if (scan_result.model.items.presence < 1 - TOTAL_SLACK).any():
        noun = "part" if scan_result.layout.roles.part else "row"
        sentence += f" Ranks assume that the {noun} is real."
    return sentence


def footer(invocation: Invocation, expected_members: Floats | None) -> str:
    """Return the line below a terminal table, which names the algorithm.

    It also says how many of the true top k the answer set is expected to hold. `expected_members`
    has that number for each group, or is None if the semantics does not give it.
    """
    sentences, algorithm = [], invocation.report.record.facts.get("algorithm")
    if expected_members is not None and len(expected_members):
        mean, k = float(expected_members.mean()), invocation.query.k
        number = f"{mean:.3g}" if mean < 1 else f"{mean:,.2f}".rstrip("0").rstrip(".")
        per_group = " per group" if len(expected_members) > 1 else ""
        sentences.append(f"Expected to hold {number} of the true top {k:,}{per_group}.")
    return " ".join([*sentences, *([f"Algorithm: {algorithm}."] if algorithm else [])])


def _ranking_sentence(scan_result: ScanResult, invocation: Invocation) -> str:
    """Describe the score, its direction and any prior, as in "By amount, highest first"."""
    direction = "lowest" if invocation.reading.ascending else "highest"
    prior = prior_clause(scan_result, invocation)
    return f"By {score_name(scan_result, invocation)}, {direction} first{prior}"


def score_name(scan_result: ScanResult, invocation: Invocation) -> str:
    """Return words for what is ranked, such as "amount" or "the total of amount"."""
    reading, measures = invocation.reading, scan_result.scan.layout.roles.measures
    names = [_shortened_name(name) for _, name in measures[:2]]
    if reading.total_by or reading.count_by or isinstance(reading, GroupTotalReading):
        score = f"the total of {names[0]}" if names else "the number of real rows"
    elif reading.wide:
        score = f"the columns {_shortened_name(', '.join(reading.wide))}"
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
    return score


def prior_clause(scan_result: ScanResult, invocation: Invocation) -> str:
    """Return a clause such as ", with the prior 1,1", or "" if none was given or fitted."""
    if (given := invocation.reading.prior) is not None:
        return f", with the prior {given if isinstance(given, str) else ','.join(map(str, given))}"
    priors = (
        [] if scan_result.shrinkage_result is None else scan_result.shrinkage_result.priors.tolist()
    )
    fitted = [pair for pair in priors if not math.isnan(pair[0])]
    if len(priors) > 1 and fitted:
        return ", with a prior fitted to each group"
    return f", with the fitted prior {fitted[0][0]:.4g},{fitted[0][1]:.4g}" if fitted else ""


def _shortened_name(name: str) -> str:
    name = printable(name.strip())
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
