from typing import Any

import click

from ptopk.cli import flags, run
from ptopk.cli.sections import Command
from ptopk.options import probability


def _number(names: str, help: str, metavar: str, kind: Any, default: float) -> flags.Decorator:
    return flags.option(
        "Generating", names, help, metavar, type=kind, default=default, show_default=True
    )


@click.command("generate", cls=Command, short_help="The paper's synthetic data.")
@_number("-n --rows", "How many rows.", "N", click.IntRange(0), 1000)
@_number("--exclusive", "The share of rows that are in parts, from 0 to 1.", "X", float, 0.1)
@_number("--max-part", "The most rows in a part.", "S", click.IntRange(2), 20)
@_number("--seed", "The same seed gives the same rows.", "N", click.IntRange(0), 0)
@flags.writing
def command(rows: int, exclusive: float, max_part: int, seed: int, **options: Any) -> None:
    """\b
    Example:
      ptopk generate -n 1000000 -o synthetic.parquet

    Made-up rows with the columns id, score, prob and part. Scores and probabilities are uniform,
    and within a part the probabilities are divided by its size.
    """
    from ptopk.api.request import select
    from ptopk.synthetic import generate
    from ptopk.write.display import Display, Result

    tables = generate(rows, probability("exclusive", exclusive), max_part, seed)
    chosen = (select(Result(table), options["columns"]).table for table in tables)
    run.open_output(options).write_tables(chosen, rows, Display(), run.open_report(options))
