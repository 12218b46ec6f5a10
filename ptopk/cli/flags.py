"""The flags that commands share. Their names, with `_` for `-`, are the keywords of the API."""

from collections.abc import Callable
from dataclasses import Field, fields
from functools import cache
from typing import Any, cast

import click

from ptopk.algorithms import ALGORITHMS, QUADRATURE
from ptopk.cli import completion, run
from ptopk.cli.sections import Option
from ptopk.errors import quoted, shell_word
from ptopk.option_fields import COLUMN_METAVARS, comma_list, flag
from ptopk.options import Reading
from ptopk.semantics.query import TIES
from ptopk.write.formats import FORMATS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def option(section: str, names: str, help: str, metavar: str = "", **more: Any) -> Decorator:
    """An option that takes a value, or without a `metavar` a switch."""
    if metavar in (*COLUMN_METAVARS, "COL=VALUE"):
        more["shell_complete"] = completion.columns
    more |= {"metavar": metavar} if metavar else {"is_flag": True}
    more |= {"show_default": True} if "default" in more else {}
    shared = Option(names.split(), section=section, help=help, **more)
    # Each command would otherwise make its own copy, and those hundreds would slow every start.
    return click.option(cls=cast(type[Option], lambda _: shared))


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
algorithm = choice(
    "Running", "--algorithm", "{}.", "NAME", (*ALGORITHMS, QUADRATURE), default="auto"
)
limit = option(
    "Asking",
    "-l --limit",
    "List L rows in each group, with the probabilities for k.",
    "L",
    type=int,
)
per_part = option("Asking", "--per-part", "Rank the parts, not the rows.")
no_prune = option("Running", "--no-prune", "Hand the algorithm every row, not only the shortlist.")
plot = option("Writing", "--plot", "Also draw a chart, as .png or .svg.", "FILE", type=_PATH)


def _keep_last(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> str | None:
    """Of a flag that names one column and was given several times, take the last, with a note."""
    if len(distinct := list(dict.fromkeys(values))) > 1:
        name = param.opts[0]
        note = f"{name} was given more than once, and only {quoted(values[-1])} counts"
        if param.metavar == "COL,COL":
            note += f"; for their combination, use {name} {shell_word(comma_list(distinct))}"
        run.parser_notes(ctx).append(note)
    return values[-1] if values else None


@cache
def _of_field(field: Field[Any], is_hidden: bool = False) -> Decorator:
    section, help, metavar, short, kind, choices = field.metadata["flag"]
    names = f"{short} {flag(field.name)}"
    if choices:
        return choice(section, names, help, metavar, choices, hidden=is_hidden)
    more = {"type": kind, "multiple": field.default == ()} if metavar else {}
    if metavar in COLUMN_METAVARS and field.default is None:
        more |= {"multiple": True, "callback": _keep_last}
    return option(section, names, help, metavar, hidden=is_hidden, **more)


_READING = {field.name: field for field in fields(Reading)}
# Not every command has these two.
by, scheduler = _of_field(_READING.pop("by")), _of_field(_READING.pop("scheduler"))


def reading_without(*refused: str) -> Decorator:
    """The files and the flags for reading them, for a command that refuses some of those.

    Each of `refused` is an option's name or a section's heading. The help leaves those flags out.
    They are still parsed, so that the command can say why it refuses them.
    """
    return together(
        click.argument("files", nargs=-1, metavar="[FILE]...", type=_PATH),
        *(
            _of_field(field, name in refused or field.metadata["flag"].section in refused)
            for name, field in _READING.items()
        ),
        option("Running", "--explain", "Say on stderr what was read, the algorithm and the times."),
        option(
            "Running",
            "--report",
            "Write a JSON document about the run, with its notes and any error, for scripts.",
            "FILE",
            type=_PATH,
        ),
    )


reading = reading_without()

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
