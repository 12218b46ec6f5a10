"""The flags that commands share. Their names, with `_` for `-`, are the keywords of the API."""

from collections.abc import Callable
from dataclasses import Field, fields
from functools import cache
from typing import Any, cast

import click

from ptopk.algorithms import ALGORITHMS, QUADRATURE
from ptopk.cli import completion, run
from ptopk.cli.sections import Option
from ptopk.errors import RECIPES, quoted, shell_word
from ptopk.notes import Note
from ptopk.option_fields import COLUMN_METAVARS, comma_list, flag
from ptopk.options import Reading
from ptopk.semantics.query import TIES
from ptopk.write.formats import FORMATS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


# What a user who repeats one of these flags may want instead.
_INSTEAD_OF_REPEATING = {
    "-k": "`ptopk ranks` gives the probability of every rank up to k",
    "--sheet": f"to read several sheets, see {RECIPES}",
}


def _keep_last(ctx: click.Context, param: click.Parameter, values: tuple[Any, ...]) -> Any:
    """Return the last value given to a flag, and add a note if it was given others too."""
    if len(distinct := list(dict.fromkeys(values))) > 1:
        name = param.opts[0]
        note = f"{name} was given more than once, and only {quoted(values[-1])} counts"
        if param.metavar == "COL,COL":
            note += f"; for their combination, use {name} {shell_word(comma_list(distinct))}"
        elif name in _INSTEAD_OF_REPEATING:
            note += f"; {_INSTEAD_OF_REPEATING[name]}"
        run.parser_notes(ctx).append(Note("repeated-flag", note))
    return values[-1] if values else None


def option(section: str, names: str, help: str, metavar: str = "", **settings: Any) -> Decorator:
    """Return a decorator that adds an option to a command, under the help heading `section`.

    `names` are its spellings, separated by spaces. Without a `metavar` it is a switch, which takes
    no value. The `settings` go to `click.Option`.
    """
    if metavar in (*COLUMN_METAVARS, "COL=VALUE"):
        settings["shell_complete"] = completion.complete_columns
    settings |= {"metavar": metavar} if metavar else {"is_flag": True}
    settings |= {"show_default": True} if "default" in settings else {}
    if metavar and not settings.get("multiple"):  # All its values are collected, for the note.
        default = [settings["default"]] if "default" in settings else []
        settings |= {"multiple": True, "default": default, "callback": _keep_last}
    shared = Option(names.split(), section=section, help=help, **settings)
    # Each command would otherwise make its own copy, and those hundreds would slow every start.
    return click.option(cls=cast(type[Option], lambda _: shared))


def together(*decorators: Decorator) -> Decorator:
    """Combine decorators into one, which acts as if they were stacked in this order."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _joined_with_or(choices: Any) -> str:
    *most, last = choices
    return f"{', '.join(most)} or {last}"


def choice(
    section: str, names: str, help: str, metavar: str, choices: Any, **settings: Any
) -> Decorator:
    """Return an `option` whose value is one of the `choices`. `{}` in the help lists them."""
    value_type = click.Choice(list(choices), case_sensitive=False)
    return option(
        section, names, help.format(_joined_with_or(choices)), metavar, type=value_type, **settings
    )


# This type makes shells complete file names. ptopk checks the paths itself, with better messages.
_PATH = click.Path(readable=False)

k = option("Query", "-k", "The size of the top k.", "N", type=int, default=10)
ties = choice(
    "Query",
    "--ties",
    "With equal, rows of the same score share their places. With first, the earlier row wins.",
    "RULE",
    TIES,
    default="equal",
)
algorithm = choice(
    "Running",
    "--algorithm",
    "How to compute the probabilities: {}.",
    "NAME",
    (*ALGORITHMS, QUADRATURE),
    default="auto",
)
per_part = option("Query", "--per-part", "Rank the parts (see -g), not the rows.")
no_prune = option(
    "Running",
    "--no-prune",
    "Compute with every row, even those too far down to affect the answer. Slower.",
)
plot = option("Writing", "--plot", "Also draw a chart, as .png or .svg.", "FILE", type=_PATH)


def limit(help: str) -> Decorator:
    """Return the flag `--limit`, whose meaning differs a little from command to command."""
    return option("Query", "-l --limit", help, "L", type=int)


@cache
def _flag_of_field(field: Field[Any], is_hidden: bool = False) -> Decorator:
    """Return the `option` for a field of `Reading`, from the flag that its metadata declares."""
    section, help, metavar, short, value_type, choices = field.metadata["flag"]
    names = f"{short} {flag(field.name)}"
    if choices:
        return choice(section, names, help, metavar, choices, hidden=is_hidden)
    settings = {"type": value_type, "multiple": field.default == ()} if metavar else {}
    return option(section, names, help, metavar, hidden=is_hidden, **settings)


_READING_FIELDS = {field.name: field for field in fields(Reading)}
# Not every command that reads takes these two, so each command adds them itself.
by = _flag_of_field(_READING_FIELDS.pop("by"))
scheduler = _flag_of_field(_READING_FIELDS.pop("scheduler"))


def reading_without(*refused: str) -> Decorator:
    """Return a decorator that adds the FILE argument and the flags for reading to a command.

    Each of `refused` is the name of an option or the heading of a section that the command does not
    support. The help leaves those flags out. They are still parsed, so that the command can say why
    it refuses them.
    """
    return together(
        click.argument("files", nargs=-1, metavar="[FILE]...", type=_PATH),
        *(
            _flag_of_field(field, name in refused or field.metadata["flag"].section in refused)
            for name, field in _READING_FIELDS.items()
        ),
        option(
            "Running",
            "--explain",
            "Say on stderr what was read, which algorithm ran and why, and each step's time.",
        ),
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
        "Write the result to FILE, whose extension chooses the format and compression. A failed "
        "run leaves no partial file.",
        "FILE",
        type=_PATH,
    ),
    choice(
        "Writing", "-f --format", "{}. Default: table on a terminal, else csv.", "NAME", FORMATS
    ),
    option(
        "Writing",
        "-c --columns",
        "Write only these columns, in this order.",
        "COL,COL",
        multiple=True,
    ),
    option("Writing", "--no-output-header", "Write no header line."),
    option("Running", "-q --quiet", "Show no notes and no progress bar."),
)
