"""Each command's flags and help. A command's work is done by a function of `api/`.

The docstring of a command is its `--help` text. click does not rewrap a paragraph that follows the
escape at its start.
"""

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
    """Return a decorator that makes a command, with its `summary` for the list of commands."""
    return click.command(cls=Command, short_help=summary)


@_command("List the k rows likeliest to be in the top k (the default).")
@flags.k
@flags.option(
    "Query", "-a --all", "List every row, and mark those of the answer in the column in_topk."
)
@flags.limit("Choose L rows in each group instead of k. The probabilities are still for the top k.")
@flags.choice(
    "Query",
    "--semantics",
    "Which rows make the answer. global-topk: the k likeliest to be in the top k. pt-k: all whose "
    "probability of that reaches --threshold. u-topk: the set likeliest to be the whole top k. "
    "u-kranks: the likeliest row at each rank. expected-rank: the k with the best mean rank.",
    "NAME",
    SEMANTICS,
    default="global-topk",
)
@flags.option(
    "Query",
    "--threshold",
    "With --semantics pt-k: list the rows that are at least this likely to be in the top k.",
    "P",
    type=float,
)
@flags.together(flags.ties, flags.per_part, flags.by, flags.reading, flags.writing, flags.plot)
@flags.together(flags.algorithm, flags.no_prune, flags.scheduler)
def query(**options: Any) -> None:
    """\b
    Examples:
      ptopk query deals.csv -k 5 -s amount -p win_chance
      ptopk query deals.csv -k 3 --by region --all -o ranked.parquet

    List the k rows that are likeliest to be in the true top k, with the probability that each is.
    """
    source_of_k = click.get_current_context().get_parameter_source("k")
    run.call_and_write(
        "query:run_topk", options | {"k_is_default": source_of_k == ParameterSource.DEFAULT}
    )


@_command("Write every input row with its top-k probability added.")
@flags.k
@flags.limit("Mark L rows in each group as the answer, instead of k.")
@flags.together(flags.ties, flags.by)
@flags.option("Query", "--per-part", "Refused, since annotate is for rows.", hidden=True)
@flags.together(flags.reading_without("Joint draws", "Observations"), flags.writing)
@flags.option(
    "Writing",
    "--numbers",
    "Write the scores and probabilities as numbers, as query does. Without it they stay as the "
    "input has them, which for CSV is text.",
)
@flags.together(flags.algorithm, flags.no_prune, flags.scheduler)
def annotate(**options: Any) -> None:
    """\b
    Examples:
      ptopk annotate deals.csv -k 5 -s amount -p win_chance --numbers -o out.xlsx
      ptopk annotate events/ -k 100 --with-source --numbers -o scored.parquet

    Write every input row, in input order and with its cells unchanged, and add the columns
    topk_rank, topk_prob and in_topk. The input is read twice, so it may be larger than memory.
    """
    with run.source_output_and_report(options) as (source, output, report):
        from ptopk.api.annotation import run_annotate

        k = options.pop("k")
        with run_annotate(source, k, output.format, report=report, **options) as result:
            output.write_tables(result.tables, result.rows, result.display, report)


@_command("Give each row's mean rank and its range of likely ranks.")
@flags.option(
    "Query",
    "--coverage",
    "How likely the rank interval is to hold the true rank. Default: 0.95.",
    "P",
)
@flags.option("Query", "-k", "Also give the probability of being in the top k.", "N", type=int)
@flags.limit("List only the first L lines of each group.")
@flags.option("Query", "--per-part", "Implied where there are parts.", hidden=True)
@flags.together(flags.ties, flags.by, flags.reading, flags.writing, flags.plot, flags.scheduler)
def league(**options: Any) -> None:
    """\b
    Examples:
      ptopk league schools.csv -s result --se std_error
      ptopk league output.csv --wide 'theta.*' --coverage 0.8 --plot league.svg

    Make a league table, with one line for each part (see -g), or for each row if there are no
    parts. It gives the mean and median rank, an interval of likely ranks, and the probability of
    being best. It also gives SUCRA, which is the mean rank rescaled from 1 (surely first) to 0
    (surely last), and the expected loss, which is the mean distance from the best score.
    """
    run.call_and_write("league_table:run_league", options)


@_command("Give each row's probability of being 1st, 2nd, ... kth.")
@flags.k
@flags.option("Query", "-a --all", "Also list the rows whose top-k probability is below 1e-12.")
@flags.limit("List only the first L lines of each group.")
@flags.together(flags.ties, flags.per_part, flags.by, flags.reading, flags.writing, flags.plot)
@flags.together(flags.no_prune, flags.scheduler)
def ranks(**options: Any) -> None:
    """\b
    Examples:
      ptopk ranks deals.csv -k 5
      ptopk ranks draws.csv -g arm -s value --uniform --per-part -k 3 --plot ranks.png

    Give each row's probability of being at each rank from 1 to k. Their sum, topk_prob, is its
    probability of being in the top k.
    """
    run.call_and_write("query:run_ranks", options)


@_command("Compare the answers under five definitions of the top k.")
@flags.k
@flags.option(
    "Query",
    "--threshold",
    "pt-k lists the rows that are at least this likely to be in the top k. Default: 0.5.",
    "P",
    type=float,
)
@flags.together(flags.ties, flags.per_part, flags.by, flags.reading, flags.writing)
@flags.together(flags.no_prune, flags.scheduler)
def compare(**options: Any) -> None:
    """\b
    Example:
      ptopk compare deals.csv -k 3

    Show the answer under each definition of the top k that suits the input; --semantics in
    `ptopk query --help` explains them. On a terminal, also show whether each answer has exactly k
    rows (Exact k), and whether it has every row that beats one of its members in both score and
    probability (Faithfulness).
    """
    run.call_and_write("compare:run_compare", options)


@_command("List every way in which a small input can turn out.")
@flags.k
@flags.reading_without("Uncertain scores", "Joint draws", "Observations")
@flags.writing
def worlds(**options: Any) -> None:
    """\b
    Example:
      ptopk worlds admission.csv -k 2

    List every possible world, likeliest first, with its rows and its top k. A world is one way
    for the rows to turn out, each real or not. The input may have at most 100,000 worlds.
    """
    run.call_and_write("worlds:run_worlds", options)


@_command("Summarize the input, and list what is wrong with it.")
@flags.together(flags.by, flags.reading, flags.writing, flags.scheduler)
def check(**options: Any) -> int:
    """\b
    Example:
      ptopk check deals.csv -s amount -p win_chance

    Count the valid rows, the parts and the tied scores, and add up the probabilities (the total
    mass). List the first 20 faults, such as a cell that is not a number or a part whose
    probabilities add up to more than 1, and count the others. Exit with 1 if there is a fault.
    """
    with run.source_output_and_report(options) as (source, output, report):
        from ptopk.api.check import run_check

        result, faults = run_check(source, report=report, **options)
        output.write(result, report)
    return DataError.exit_code if faults else 0


@_command("Keep only the rows that can affect the answer.")
@flags.together(flags.k, flags.by, flags.reading_without("shrink", "Joint draws", "Observations"))
@flags.together(flags.writing, flags.scheduler)
def shortlist(**options: Any) -> None:
    """\b
    Examples:
      ptopk shortlist day1.csv -k 100 -o lists/day1.parquet
      ptopk lists/ -k 100

    Write only the rows that can affect the default (global-topk) answer for this k or a smaller
    one, with the input's columns. If the data is in several files, a query on the shortlists of
    those files gives the same answer as a query on all of the data.
    """
    run.call_and_write("shortlist:run_shortlist", options)


def _generating_option(
    names: str, help: str, metavar: str, value_type: Any, default: float
) -> flags.Decorator:
    return flags.option("Generating", names, help, metavar, type=value_type, default=default)


@_command("Make random rows, for trying ptopk out or timing it.")
@_generating_option("-n --rows", "The number of rows.", "N", click.IntRange(0), 1000)
@_generating_option(
    "--exclusive",
    "The share of rows, from 0 to 1, that are in parts of several rows, which exclude each other.",
    "X",
    float,
    0.1,
)
@_generating_option("--max-part", "The most rows in a part.", "S", click.IntRange(2), 20)
@_generating_option("--seed", "The same seed gives the same rows.", "N", click.IntRange(0), 0)
@flags.writing
def generate(rows: int, exclusive: float, max_part: int, seed: int, **options: Any) -> None:
    """\b
    Example:
      ptopk generate -n 1000000 -o synthetic.parquet

    Make random rows with the columns id, score, prob and part, as in the experiments of Zhang and
    Chomicki's paper. Scores and probabilities are drawn evenly from 0 to 1. Within a part, the
    probabilities are then divided by its size, so that they add up to at most 1.
    """
    from ptopk.api.invocation import select_columns
    from ptopk.synthetic import generate
    from ptopk.write.display import Display, Result

    tables = generate(rows, probability("exclusive", exclusive), max_part, seed)
    chosen = (select_columns(Result(table), options["columns"]).table for table in tables)
    run.open_output(options).write_tables(chosen, rows, Display(), run.open_report(options))


COMMANDS = [query, annotate, league, ranks, compare, worlds, check, shortlist, generate]
