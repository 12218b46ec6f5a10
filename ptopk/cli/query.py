from typing import Any

import click

from ptopk.cli import flags, run
from ptopk.cli.sections import Command
from ptopk.options import ALGORITHMS, QUADRATURE, SEMANTICS


@click.command(
    "query", cls=Command, short_help="The answer set and its probabilities (the default)."
)
@flags.k
@flags.option("Asking", "-a --all", "Every row, with in_topk for the members of the answer set.")
@flags.option(
    "Asking", "-l --limit", "L rows in the answer set, with the probabilities for k.", "L", type=int
)
@flags.choice(
    "Asking", "--semantics", "{}.", "NAME", SEMANTICS, default="global-topk", show_default=True
)
@flags.option(
    "Asking", "--threshold", "For pt-k: keep the rows at least this likely.", "P", type=float
)
@flags.together(flags.ties, flags.per_part, flags.by, flags.reading, flags.writing, flags.plot)
@flags.choice(
    "Running",
    "--algorithm",
    "{}.",
    "NAME",
    (*ALGORITHMS, QUADRATURE),
    default="auto",
    show_default=True,
)
@flags.together(flags.no_prune, flags.scheduler)
def command(**options: Any) -> None:
    """\b
    Examples:
      ptopk query deals.csv -k 5 -s amount -p win_chance
      ptopk query deals.csv -k 3 --by region --all -o ranked.parquet

    The k rows likeliest to be in the true top k, and the probability that each is.
    """
    from ptopk.api.query import run_topk

    run.answer(run_topk, options)
