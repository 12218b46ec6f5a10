"""The two kinds of help: `--help` lists every flag under a heading, and `-h` fits a screen."""

from collections.abc import Iterable
from typing import Any

import click

from ptopk.option_fields import in_help_order

_SHORT_HELP_INTRO = """\
Usage: ptopk [COMMAND] [FILE]... [OPTIONS]

Which k rows are likeliest to be in the true top k, and how likely? Each row has
a score and a probability of being real. FILE is CSV, JSON, Parquet, Arrow or a
workbook; or a folder, a glob or an s3:// address. Without it, stdin is read.

Examples:
  ptopk deals.csv -k 5 -s amount -p win_chance
  # Each customer signs at most one deal, so its rows exclude each other:
  ptopk deals.csv -k 5 -s amount -p win_chance -g customer
  ptopk annotate deals.csv -k 5 -s amount -p win_chance -o scored.csv
"""
# The flags that `-h` lists if the command has them, each with its short help. None stands for the
# same words as in `--help`.
_MAIN_FLAGS = {
    "k": None,
    "chance": "Give the value reached with each of these probabilities. Default: 0.9,0.5,0.1.",
    "at": "Give the probability of reaching this value. Repeatable.",
    "count_rows": "Count the real rows, and read no score.",
    "score": "The column of scores. Higher is better. Default: score.",
    "prob": "The probability that a row is real. Default: prob.",
    "part": "Rows with the same id here exclude each other.",
    "by": "Answer separately for each value in these columns.",
    "all": "List every row, not only the likeliest.",
    "output": "Write FILE, in the format of its extension.",
    "format": "table, csv, tsv, json, jsonl, parquet, xlsx, ...",
    "algorithm": "auto (the default), fourier, basic, ta, reduction, rollback, rollbacksort or "
    "ties-equal.",
    "explain": "Say what was read, and which algorithm ran and why.",
}
_SHORT_HELP_WIDTH = 80


class Option(click.Option):
    """A click option that knows its `section`, the heading under which `--help` lists it."""

    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    """A click command that has `-h`, and whose `--help` lists the options under headings."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params.append(short_help_option())

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_sections(self.get_params(ctx), ctx, formatter)


def sections(params: Iterable[click.Parameter]) -> dict[str, list[click.Option]]:
    """Group the options that are not hidden by their headings, in the order of `--help`."""
    options: dict[str, list[click.Option]] = {}
    for param in params:
        if isinstance(param, click.Option) and not param.hidden:
            options.setdefault(getattr(param, "section", "Running"), []).append(param)
    return {name: options[name] for name in in_help_order(options)}


def write_sections(
    params: Iterable[click.Parameter], ctx: click.Context, formatter: click.HelpFormatter
) -> None:
    """Write the options part of `--help`: each heading, with its options below it."""
    for heading, options in sections(params).items():
        with formatter.section(heading):
            formatter.write_dl(filter(None, (option.get_help_record(ctx) for option in options)))


def short_help_option() -> Option:
    """Return a new option `-h`, which prints the short help of its command and exits."""

    def show(ctx: click.Context, param: click.Parameter, is_given: bool) -> None:
        if is_given and not ctx.resilient_parsing:
            show_short_help(ctx)

    return Option(
        ["-h"], section="Running", help="Show only the main flags, and exit.",
        is_flag=True, is_eager=True, expose_value=False, callback=show,
    )  # fmt: skip


def show_short_help(ctx: click.Context) -> None:
    """Print the short help of the current command, and exit.

    `ptopk` and `ptopk query` share one, which opens with an introduction and lists the commands.
    """
    formatter, group = click.HelpFormatter(width=_SHORT_HELP_WIDTH), ctx.find_root().command
    assert isinstance(group, click.Group)
    command = group.commands["query"] if ctx.command is group else ctx.command
    if is_query := command.name == "query":
        formatter.write(_SHORT_HELP_INTRO)
    else:
        command.format_usage(ctx, formatter)
        command.format_help_text(ctx, formatter)
    with formatter.section("Options"):
        formatter.write_dl(_main_flags(command, ctx))
    if is_query:
        group.format_commands(ctx, formatter)
    full_help = "ptopk --help" if is_query else f"ptopk {command.name} --help"
    more = " It also covers scores that are uncertain: error bars, counts, ratings and draws."
    formatter.write_paragraph()
    formatter.write_text(f"`{full_help}` lists every flag." + (more if is_query else ""))
    click.echo(formatter.getvalue().rstrip("\n"))
    ctx.exit()


def _main_flags(command: click.Command, ctx: click.Context) -> list[tuple[str, str]]:
    """Return the spelling and the short help of each flag that `-h` lists for a command."""
    by_section = sections(command.params)
    options = {option.name: option for section in by_section.values() for option in section}
    listed = [*by_section.get("Generating", ()), *filter(None, map(options.get, _MAIN_FLAGS))]
    records = []
    for option in listed:
        spelling, full_help = option.get_help_record(ctx) or ("", "")
        records.append((spelling, _MAIN_FLAGS.get(str(option.name)) or full_help))
    return records
