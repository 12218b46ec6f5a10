"""The flags that commands share. Their names, with `_` for `-`, are the keywords of the API."""

from collections.abc import Callable
from typing import Any

import click

from ptopk.cli import completion
from ptopk.cli.sections import Option
from ptopk.options import DATE_ORDERS, QUOTINGS, TIES
from ptopk.write.formats import FORMATS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def option(section: str, names: str, help: str, metavar: str = "", **more: Any) -> Decorator:
    """An option that takes a value, or without a `metavar` a switch."""
    if metavar == "COL" or metavar.startswith(("COL=", "COL,")):
        more["shell_complete"] = completion.columns
    more |= {"metavar": metavar} if metavar else {"is_flag": True}
    return click.option(*names.split(), cls=Option, section=section, help=help, **more)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _listed(choices: Any) -> str:
    *most, last = choices
    return f"{', '.join(most)} or {last}"


def choice(
    section: str, names: str, help: str, metavar: str, choices: Any, **more: Any
) -> Decorator:
    """`{}` in the help stands for the choices."""
    kind = click.Choice(list(choices), case_sensitive=False)
    return option(section, names, help.format(_listed(choices)), metavar, type=kind, **more)


_PATH = click.Path(readable=False)  # completes file names, and leaves the checking to us

k = option("Asking", "-k", "The size of the top k.", "N", type=int, default=10, show_default=True)
ties = choice(
    "Asking", "--ties", "{}: tied rows share their places, or the earlier row wins.", "RULE", TIES,
    default="equal", show_default=True,
)  # fmt: skip
per_part = option("Asking", "--per-part", "Rank the parts, not the rows.")
by = option("Asking", "--by", "One query for each value of COL. Repeatable.", "COL", multiple=True)
no_prune = option("Running", "--no-prune", "Hand the algorithm every row, not only the shortlist.")
scheduler = option("Running", "--scheduler", "Read the input on this Dask cluster.", "ADDRESS")
plot = option("Writing", "--plot", "Also draw a chart, as .png or .svg.", "FILE", type=_PATH)

_SCORES = "Uncertain scores"
uncertain_scores = together(
    option(_SCORES, "--se", "The score is normal, with this standard error.", "COL"),
    option(_SCORES, "--margin", "The score is normal, with this margin of error.", "COL"),
    option(_SCORES, "--lower", "With --upper: the ends of an interval around the score.", "COL"),
    option(_SCORES, "--upper", "The other end.", "COL"),
    option(_SCORES, "--level", "The level of margins and intervals. Default: 0.95.", "P"),
    option(_SCORES, "--successes", "With --trials: the score is a rate.", "COL"),
    option(_SCORES, "--trials", "How often it was tried.", "COL"),
    option(_SCORES, "--prior", "A rate's Beta prior. Default: 1,1.", "A,B"),
)

_DRAWS = "Joint draws"
joint_draws = together(
    option(
        _DRAWS,
        "--draw",
        "A row is one part's score in this draw. Repeatable.",
        "COL",
        multiple=True,
    ),
    option(
        _DRAWS,
        "--wide",
        "A row is a draw, and each matching column a part, as in 'theta.*'. Repeatable.",
        "PATTERN",
        multiple=True,
    ),
    option(_DRAWS, "--reference", "One more part, whose score is 0 in every draw.", "NAME"),
)

reading = together(
    uncertain_scores,
    joint_draws,
    click.argument("files", nargs=-1, metavar="[FILE]...", type=_PATH),
    option("Columns", "-s --score", "Numbers or dates to rank by. Default: score.", "COL"),
    option(
        "Columns",
        "-p --prob",
        "The probability. Default: prob, probability, p or confidence.",
        "COL",
    ),
    option(
        "Columns",
        "-g --part",
        "Rows with the same id here exclude each other. Default: part, part_id or partid.",
        "COL",
    ),
    option("Columns", "--independent", "Ignore the part column."),
    option("Columns", "--ascending", "Lower scores are better."),
    option("Columns", "--percent", "Probabilities run from 0 to 100."),
    option("Columns", "--uniform", "No probability column: a part's rows are equally likely."),
    option(
        "Rows",
        "--where",
        "Keep matching rows; also with !=, <, <=, > or >=. Repeatable.",
        "COL=VALUE",
        multiple=True,
    ),
    option("Rows", "--normalize", "Scale down any part whose total is above 1."),
    option("Rows", "--skip-missing", "Drop rows that lack a score or a probability."),
    option("Rows", "--fill-prob", "A missing probability means P, from 0 to 1.", "P", type=float),
    option(
        "Dialect", "-d --delimiter", "Default: comma, semicolon, tab or pipe, as found.", "CHAR"
    ),
    option(
        "Dialect", "-e --encoding", "Such as cp1252. Default: UTF-8 or UTF-16, as found.", "NAME"
    ),
    choice("Dialect", "--decimal", "The decimal mark of the scores: {}", "MARK", ".,"),
    choice("Dialect", "--date-order", "{}, for dates such as 03/04/2024.", "ORDER", DATE_ORDERS),
    choice("Dialect", "--quoting", "How quotes are read: {}.", "RULE", QUOTINGS),
    option("Dialect", "--null", "This text is a blank cell. Repeatable.", "TEXT", multiple=True),
    option("Dialect", "--skip-rows", "The table starts after N lines.", "N", type=int),
    option("Dialect", "--no-headers", "There is no header; the columns are 1, 2, ..."),
    option("Running", "--explain", "Tell on stderr what was read, the algorithm and the times."),
)

writing = together(
    option(
        "Writing",
        "-o --output",
        "Write FILE, whole or not at all, in the format and compression of its extension.",
        "FILE",
        type=_PATH,
    ),
    choice(
        "Writing", "-f --format", "{}. Default: table on a terminal, else csv.", "NAME", FORMATS
    ),
    option(
        "Writing",
        "-c --columns",
        "Only these output columns, in this order.",
        "COL,COL",
        multiple=True,
    ),
    option("Writing", "--no-output-header", "Write no header line."),
    option("Running", "-q --quiet", "No notes and no progress bar."),
)
