"""Making click's options from the declared flags, and declaring those that are no keywords."""

from functools import cache
from typing import Any

import click

from ptopk.cli import completion, run
from ptopk.cli.sections import Option
from ptopk.errors import RECIPES, quoted
from ptopk.notes import Note
from ptopk.option_fields import COLUMN_METAVARS, Flag, comma_list, flag
from ptopk.options import FLAGS, flags_of, is_unused
from ptopk.shell import shell_word
from ptopk.write.formats import FORMATS

_WRITING = {
    "output": Flag(
        "Writing",
        "Write the result to FILE, whose extension chooses the format and compression. A failed "
        "run leaves no partial file.",
        "FILE",
        short="-o",
    ),
    "format": Flag(
        "Writing",
        "{}. Default: table on a terminal, else csv.",
        "NAME",
        short="-f",
        choices=tuple(FORMATS),
    ),
    "no_output_header": Flag("Writing", "Write no header line."),
    "plot": Flag(
        "Writing",
        "Also draw a chart, as .png or .svg.",
        "FILE",
        only_for=("query", "league", "ranks", "cutoff", "total"),
    ),
}
_GENERATING = {
    "rows": Flag("Generating", "The number of rows.", "N", "-n", click.IntRange(0), default=1000),
    "exclusive": Flag(
        "Generating",
        "The share of rows, from 0 to 1, that are in parts of several rows, which exclude each "
        "other.",
        "X",
        type=float,
        default=0.1,
    ),
    "max_part": Flag(
        "Generating", "The most rows in a part.", "S", type=click.IntRange(2), default=20
    ),
    "seed": Flag(
        "Generating", "The same seed gives the same rows.", "N", type=click.IntRange(0), default=0
    ),
}
_ALL = _GENERATING | _WRITING | FLAGS

# What a user who repeats one of these flags may want instead.
_INSTEAD_OF_REPEATING = {
    "k": "`ptopk ranks` gives the probability of every rank up to k",
    "sheet": f"to read several sheets, see {RECIPES}",
}
# This type makes shells complete file names. ptopk checks the paths itself, with better messages.
_PATH = click.Path(readable=False)


def parameters_of(command: str) -> list[click.Parameter]:
    """Return the arguments and the options of a command."""
    names = [name for name, declared in _WRITING.items() if declared.is_for(command)]
    if command == "generate":
        names = [*_GENERATING, *names, "columns", "quiet"]
        return [_option(name, _ALL[name].help_for(command), False) for name in names]
    hidden = [name for name in FLAGS if is_unused(name, command)]
    return [
        click.Argument(["files"], nargs=-1, metavar="[FILE]...", type=_PATH),
        *(
            _option(name, _ALL[name].help_for(command), name in hidden)
            for name in (*names, *flags_of(command))
        ),
    ]


def generating_options(given: dict[str, Any]) -> dict[str, Any]:
    """Remove the options of `generate` from those `given`, and return them with their defaults."""
    return {name: given.pop(name, declared.default) for name, declared in _GENERATING.items()}


@cache  # The commands share their options, since making hundreds would slow every start.
def _option(name: str, help: str, is_hidden: bool) -> Option:
    """Return the click option of this name. If it is not given, its value is None, False or ()."""
    declared = _ALL[name]
    settings: dict[str, Any] = {"is_flag": True}
    if declared.metavar:
        settings = {"metavar": declared.metavar, "type": declared.type, "multiple": True}
        if declared.default != ():  # All the values of a flag are collected, for the note.
            settings["callback"] = _keep_last
    if declared.choices:
        settings["type"] = click.Choice(declared.choices, case_sensitive=False)
    elif declared.metavar == "FILE":
        settings["type"] = _PATH
    elif declared.metavar in (*COLUMN_METAVARS, "COL=VALUE"):
        settings["shell_complete"] = completion.complete_columns
    spellings = f"{declared.short} {flag(name)}".split()
    return Option(spellings, section=declared.section, help=help, hidden=is_hidden, **settings)


def _keep_last(ctx: click.Context, param: click.Parameter, values: tuple[Any, ...]) -> Any:
    """Return the last value given to a flag, and add a note if it was given others too."""
    if len(distinct := list(dict.fromkeys(values))) > 1:
        spelling = param.opts[0]
        note = f"{spelling} was given more than once, and only {quoted(values[-1])} counts"
        if param.metavar == "COL,COL":
            note += f"; for their combination, use {spelling} {shell_word(comma_list(distinct))}"
        elif param.name in _INSTEAD_OF_REPEATING:
            note += f"; {_INSTEAD_OF_REPEATING[param.name]}"
        run.parser_notes(ctx).append(Note("repeated-flag", note))
    return values[-1] if values else None
