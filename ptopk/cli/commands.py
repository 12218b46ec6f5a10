"""Each command's help. A command's work is done by a function of `api/`.

The docstring of a command is its `--help` text. click does not rewrap a paragraph that follows the
escape at its start.
"""

from collections.abc import Callable
from typing import Any

from ptopk.cli import flags, run
from ptopk.cli.sections import Command
from ptopk.errors import DataError
from ptopk.option_fields import is_given, probability


def _command(summary: str) -> Callable[[Callable[[dict[str, Any]], int | None]], Command]:
    """Return a decorator that makes a command of a function, which gets the flags that are given.

    `summary` is for the list of commands.
    """

    def make(function: Callable[[dict[str, Any]], int | None]) -> Command:
        return Command(
            function.__name__,
            params=flags.parameters_of(function.__name__),
            callback=lambda **parsed: function({n: v for n, v in parsed.items() if is_given(v)}),
            help=function.__doc__,
            short_help=summary,
        )

    return make


@_command("List the k rows likeliest to be in the top k (the default).")
def query(options: dict[str, Any]) -> None:
    """\b
    Examples:
      ptopk query deals.csv -k 5 -s amount -p win_chance
      ptopk query deals.csv -k 3 --by region --all -o ranked.parquet

    List the k rows that are likeliest to be in the true top k, with the probability that each is.
    """
    run.call_and_write("query:run_topk", options)


@_command("Write every input row with its top-k probability added.")
def annotate(options: dict[str, Any]) -> None:
    """\b
    Examples:
      ptopk annotate deals.csv -k 5 -s amount -p win_chance --numbers -o out.xlsx
      ptopk annotate events/ -k 100 --with-source --numbers -o scored.parquet

    Write every input row, in input order and with its cells unchanged, and add the columns
    topk_rank, topk_prob and in_topk. The input is read twice, so it may be larger than memory.
    """
    with run.source_output_and_report(options) as (source, output, report):
        from ptopk.api.annotation import run_annotate

        with run_annotate(source, options, report, output.format) as result:
            output.write_tables(result.tables, result.rows, result.display, report)


@_command("Say what score it will take to be in the top k.")
def cutoff(options: dict[str, Any]) -> None:
    """\b
    Examples:
      ptopk cutoff bids.csv -k 3 -s amount -p prob
      ptopk cutoff risks.csv -k 1 -s loss -p prob --chance 0.01 --plot worst.svg

    Describe the k-th best score among the real rows, which is the cut-off for the top k. With -k 1
    it is the best score, such as the winning bid or the largest loss. Each line has a value, and
    the probability that the cut-off reaches it, which means to equal or beat it.
    """
    run.call_and_write("reach:run_cutoff", options)


@_command("Say what the real rows will add up to, or if they meet a target.")
def total(options: dict[str, Any]) -> None:
    """\b
    Examples:
      ptopk total deals.csv -s amount -p win_chance --at 500000
      ptopk total deals.csv --count-rows -p win_chance --by seller

    Describe the sum of the scores of the real rows. Each line has a value, and the probability
    that the sum reaches it, which means to equal or beat it. Rows are taken as independent unless
    they share a part (see -g). If they really move together, extremes are likelier than this says.
    """
    run.call_and_write("reach:run_total", options)


@_command("Give each row's mean rank and its range of likely ranks.")
def league(options: dict[str, Any]) -> None:
    """\b
    Examples:
      ptopk league schools.csv -s result --se std_error
      ptopk league output.csv --wide "theta.*" --coverage 0.8 --plot league.svg

    Make a league table, with one line for each part (see -g), or for each row if there are no
    parts. It gives the mean and median rank, an interval of likely ranks, and the probability of
    being best. It also gives SUCRA, which is the mean rank rescaled from 1 (surely first) to 0
    (surely last), and the expected loss, which is the mean distance from the best score.
    """
    run.call_and_write("league_table:run_league", options)


@_command("Give each row's probability of being 1st, 2nd, ... kth.")
def ranks(options: dict[str, Any]) -> None:
    """\b
    Examples:
      ptopk ranks deals.csv -k 5
      ptopk ranks draws.csv -g arm -s value --uniform --per-part -k 3 --plot ranks.png

    Give each row's probability of being at each rank from 1 to k. Their sum, topk_prob, is its
    probability of being in the top k.
    """
    run.call_and_write("query:run_ranks", options)


@_command("Compare the answers under five definitions of the top k.")
def compare(options: dict[str, Any]) -> None:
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
def worlds(options: dict[str, Any]) -> None:
    """\b
    Example:
      ptopk worlds admission.csv -k 2

    List every possible world, likeliest first, with its rows and its top k. A world is one way
    for the rows to turn out, each real or not. The input may have at most 100,000 worlds.
    """
    run.call_and_write("worlds:run_worlds", options)


@_command("Summarize the input, and list what is wrong with it.")
def check(options: dict[str, Any]) -> int:
    """\b
    Example:
      ptopk check deals.csv -s amount -p win_chance

    Count the valid rows, the parts and the tied scores, and add up the probabilities (the total
    mass). List the first 20 faults, such as a cell that is not a number or a part whose
    probabilities add up to more than 1, and count the others. Exit with 1 if there is a fault.
    """
    with run.source_output_and_report(options) as (source, output, report):
        from ptopk.api.check import run_check

        result, faults = run_check(source, options, report)
        output.write(result, report)
    return DataError.exit_code if faults else 0


@_command("Keep only the rows that can affect the answer.")
def shortlist(options: dict[str, Any]) -> None:
    """\b
    Examples:
      ptopk shortlist day1.csv -k 100 -o lists/day1.parquet
      ptopk lists/ -k 100

    Write only the rows that can affect the default (global-topk) answer for this k or a smaller
    one, with the input's columns. If the data is in several files, a query on the shortlists of
    those files gives the same answer as a query on all of the data.
    """
    run.call_and_write("shortlist:run_shortlist", options)


@_command("Make random rows, for trying ptopk out or timing it.")
def generate(options: dict[str, Any]) -> None:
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

    rows, exclusive, max_part, seed = flags.generating_options(options).values()
    tables = generate(rows, probability("exclusive", exclusive), max_part, seed)
    chosen = (select_columns(Result(table), options.get("columns", ())).table for table in tables)
    run.open_output(options).write_tables(chosen, rows, Display(), run.open_report(options))


COMMANDS = [
    query,
    annotate,
    cutoff,
    total,
    league,
    ranks,
    compare,
    worlds,
    check,
    shortlist,
    generate,
]
