"""The flags that commands share. Their names, with `_` for `-`, are the keywords of the API."""

from collections.abc import Callable
from dataclasses import Field, fields
from typing import Any

import click

from ptopk.cli import completion
from ptopk.cli.sections import Option
from ptopk.option_fields import flag
from ptopk.options import Reading
from ptopk.semantics.query import TIES
from ptopk.write.formats import FORMATS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def option(section: str, names: str, help: str, metavar: str = "", **more: Any) -> Decorator:
    """An option that takes a value, or without a `metavar` a switch."""
    if metavar == "COL" or metavar.startswith(("COL=", "COL,")):
        more["shell_complete"] = completion.columns
    more |= {"metavar": metavar} if metavar else {"is_flag": True}
    more |= {"show_default": True} if "default" in more else {}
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

k = option("Asking", "-k", "The size of the top k.", "N", type=int, default=10)
ties = choice(
    "Asking", "--ties", "{}: tied rows share their places, or the earlier row wins.", "RULE", TIES,
    default="equal",
)  # fmt: skip
per_part = option("Asking", "--per-part", "Rank the parts, not the rows.")
no_prune = option("Running", "--no-prune", "Hand the algorithm every row, not only the shortlist.")
plot = option("Writing", "--plot", "Also draw a chart, as .png or .svg.", "FILE", type=_PATH)


def _of_field(field: Field[Any]) -> Decorator:
    section, help, metavar, short, kind, choices = field.metadata["flag"]
    names = f"{short} {flag(field.name)}"
    if choices:
        return choice(section, names, help, metavar, choices)
    more = {"type": kind, "multiple": field.default == ()} if metavar else {}
    return option(section, names, help, metavar, **more)


_READING = {field.name: _of_field(field) for field in fields(Reading)}
by, scheduler = _READING.pop("by"), _READING.pop("scheduler")  # not every command has these
reading = together(
    click.argument("files", nargs=-1, metavar="[FILE]...", type=_PATH),
    *_READING.values(),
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
