"""Each command's flags and help. Its work is done by the function of `api/` that it names."""

from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from ptopk.cli import flags, run
from ptopk.cli.sections import Command
from ptopk.errors import DataError
from ptopk.option_fields import probability
from ptopk.semantics.registry import SEMANTICS


def _command(summary: str) -> Callable[[Callable[..., Any]], Command]:
    return click.command(cls=Command, short_help=summary)


@_command("The answer set and its probabilities (the default).")
@flags.k
@flags.option("Asking", "-a --all", "Every row, with in_topk for the members of the answer set.")
@flags.limit
@flags.choice("Asking", "--semantics", "{}.", "NAME", SEMANTICS, default="global-topk")
@flags.option(
    "Asking", "--threshold", "For pt-k: keep the rows at least this likely.", "P", type=float
)
@flags.together(flags.ties, flags.per_part, flags.by, flags.reading, flags.writing, flags.plot)
@flags.together(flags.algorithm, flags.no_prune, flags.scheduler)
def query(**options: Any) -> None:
    """\b
    Examples:
      ptopk query deals.csv -k 5 -s amount -p win_chance
      ptopk query deals.csv -k 3 --by region --all -o ranked.parquet

    The k rows likeliest to be in the true top k, and the probability that each is.
    """
    source_of_k = click.get_current_context().get_parameter_source("k")
    run.answer("query:run_topk", options | {"k_is_default": source_of_k == ParameterSource.DEFAULT})


@_command("The input again, with each row's probability added.")
@flags.together(flags.k, flags.limit, flags.ties, flags.by)
@flags.option("Asking", "--per-part", "Refused, since annotate is for rows.", hidden=True)
@flags.together(flags.reading_without("Joint draws", "Observations"), flags.writing)
@flags.together(flags.algorithm, flags.no_prune, flags.scheduler)
def annotate(**options: Any) -> None:
    """\b
    Examples:
      ptopk annotate deals.csv -k 5 -s amount -p win_chance -o scored.csv
      ptopk annotate events/ -k 100 --with-source -o scored.parquet

    Write every input row, in input order and with its cells unchanged, and add the columns
    topk_rank, topk_prob and in_topk. The input is read twice, so it may be larger than memory.
    """
    with run.reading(options) as (source, output, report):
        from ptopk.api.annotation import run_annotate

        with run_annotate(source, report=report, **options) as result:
            output.write_tables(result.tables, result.rows, result.display, report)


@_command("Each row's or part's mean rank and rank interval.")
@flags.option(
    "Asking", "--coverage", "The probability within the rank interval. Default: 0.95.", "P"
)
@flags.option("Asking", "-k", "Also give the probability of being in the top k.", "N", type=int)
@flags.limit
@flags.option("Asking", "--per-part", "Implied where there are parts.", hidden=True)
@flags.together(flags.ties, flags.by, flags.reading, flags.writing, flags.plot, flags.scheduler)
def league(**options: Any) -> None:
    """\b
    Examples:
      ptopk league schools.csv -s result --se std_error
      ptopk league output.csv --wide 'theta.*' --coverage 0.8 --plot league.svg

    A league table, with one line for each part, or for each row if there are no parts. It gives
    the mean and median rank, the rank interval, the probability of being best, SUCRA and the
    expected loss.
    """
    run.answer("league_table:run_league", options)


@_command("Each row's probability at every rank.")
@flags.k
@flags.option("Asking", "-a --all", "Also the rows below 1e-12.")
@flags.limit
@flags.together(flags.ties, flags.per_part, flags.by, flags.reading, flags.writing, flags.plot)
@flags.together(flags.no_prune, flags.scheduler)
def ranks(**options: Any) -> None:
    """\b
    Examples:
      ptopk ranks deals.csv -k 5
      ptopk ranks draws.csv -g arm -s value --uniform --per-part -k 3 --plot ranks.png

    Each row's probability at the ranks 1 to k, and their sum.
    """
    run.answer("query:run_ranks", options)


@_command("The answers of all semantics, side by side.")
@flags.k
@flags.option("Asking", "--threshold", "The threshold of pt-k. Default: 0.5.", "P", type=float)
@flags.together(flags.ties, flags.per_part, flags.by, flags.reading, flags.writing)
@flags.together(flags.no_prune, flags.scheduler)
def compare(**options: Any) -> None:
    """\b
    Example:
      ptopk compare deals.csv -k 3

    The answers of all semantics. On a terminal it also shows whether each meets the postulates
    Exact k and Faithfulness on this data.
    """
    run.answer("compare:run_compare", options)


@_command("Every possible world of a small relation.")
@flags.k
@flags.reading_without("Uncertain scores", "Joint draws", "Observations")
@flags.writing
def worlds(**options: Any) -> None:
    """\b
    Example:
      ptopk worlds admission.csv -k 2

    Every possible world, likeliest first, with its rows and its top k. At most 100,000 worlds.
    """
    run.answer("worlds:run_worlds", options)


@_command("A summary of the input, and all its faults.")
@flags.together(flags.by, flags.reading, flags.writing, flags.scheduler)
def check(**options: Any) -> int:
    """\b
    Example:
      ptopk check deals.csv -s amount -p win_chance

    Count the valid rows, parts, ties and mass, list the first 20 faults and count the others.
    Every part's total is checked. Exits with 1 if there is a fault.
    """
    with run.reading(options) as (source, output, report):
        from ptopk.api.check import run_check

        result, faults = run_check(source, report=report, **options)
        output.write(result, report)
    return DataError.exit_code if faults else 0


@_command("Only the rows that can affect the answer.")
@flags.together(flags.k, flags.by, flags.reading_without("shrink", "Joint draws", "Observations"))
@flags.together(flags.writing, flags.scheduler)
def shortlist(**options: Any) -> None:
    """\b
    Example:
      ptopk shortlist day1.csv -k 100 -o lists/day1.parquet
      ptopk lists/ -k 100

    The rows that can affect a Global-Topk answer for this k or a smaller one, in the input's
    columns. The shortlists of a relation's files give the same answer as the relation.
    """
    run.answer("shortlist:run_shortlist", options)


def _number(names: str, help: str, metavar: str, kind: Any, default: float) -> flags.Decorator:
    return flags.option("Generating", names, help, metavar, type=kind, default=default)


@_command("The paper's synthetic data.")
@_number("-n --rows", "How many rows.", "N", click.IntRange(0), 1000)
@_number("--exclusive", "The share of rows that are in parts, from 0 to 1.", "X", float, 0.1)
@_number("--max-part", "The most rows in a part.", "S", click.IntRange(2), 20)
@_number("--seed", "The same seed gives the same rows.", "N", click.IntRange(0), 0)
@flags.writing
def generate(rows: int, exclusive: float, max_part: int, seed: int, **options: Any) -> None:
    """\b
    Example:
      ptopk generate -n 1000000 -o synthetic.parquet

    Made-up rows with the columns id, score, prob and part. Scores and probabilities are uniform,
    and within a part the probabilities are divided by its size.
    """
    from ptopk.api.invocation import select
    from ptopk.synthetic import generate
    from ptopk.write.display import Display, Result

    tables = generate(rows, probability("exclusive", exclusive), max_part, seed)
    chosen = (select(Result(table), options["columns"]).table for table in tables)
    run.open_output(options).write_tables(chosen, rows, Display(), run.open_report(options))


COMMANDS = [query, annotate, league, ranks, compare, worlds, check, shortlist, generate]
