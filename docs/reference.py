"""The texts that `make docs` has cog make from the declarations of the commands and the options."""

import inspect
import re
from collections import defaultdict

import click

from ptopk.cli.main import ptopk
from ptopk.cli.sections import sections
from ptopk.options import FIELDS, flags_of

_FUNCTIONS = {
    "Topk": "query",
    "Annotate": "annotate",
    "Ranks": "ranks",
    "League": "league",
    "Cutoff": "cutoff",
    "Total": "total",
}


# These keywords are held as tuples of one type, but may be given in more ways.
_KEYWORD_TYPES = {"chance": "str | float | Iterable[str | float] | None", "at": "object"}


def keyword_classes():
    """Return the source of a TypedDict for each function's keywords, for api/keywords.py."""
    keywords = {name: [n for n in flags_of(c) if n != "k"] for name, c in _FUNCTIONS.items()}
    shared = [name for name in FIELDS if all(name in own for own in keywords.values())]
    classes = [_keyword_class("Shared", "TypedDict", shared)]
    for function, own in keywords.items():
        others = [name for name in own if name not in shared]
        classes.append(_keyword_class(function, "SharedKeywords", others))
    return "\n\n".join(classes) + "\n\n"


def _keyword_class(prefix, base, names):
    lines = [f"class {prefix}Keywords({base}, total=False):\n"]
    for name in names:
        annotation = inspect.formatannotation(FIELDS[name].type)
        annotation = annotation.replace("tuple[str, ...]", "str | Sequence[str] | None")
        annotation = re.sub(r"(collections\.abc|typing|ptopk\.report)\.", "", annotation)
        lines.append(f"    {name}: {_KEYWORD_TYPES.get(name, annotation)}\n")
    return "".join(lines)


def markdown():
    """Return the reference in cli.md: a section for each command, and then the tables of flags."""
    commands = [_command_section(name, command) for name, command in ptopk.commands.items()]
    every_flag = [param for command in ptopk.commands.values() for param in command.params]
    return "".join([*commands, "## Flags\n", *map(_flag_table, sections(every_flag))])


def _command_section(name, command):
    examples, description = inspect.cleandoc(command.help).split("\n\n", 1)
    examples = "\n".join(line.strip() for line in examples.splitlines()[2:])
    return f"### ptopk {name}\n\n{description}\n\n```sh\n{examples}\n```\n\n"


def _flag_table(heading):
    """Return the table of the flags under one heading. A flag has one line for all commands."""
    commands = defaultdict(lambda: defaultdict(list))  # by a flag's spelling, then by its help
    for name, command in ptopk.commands.items():
        for option in sections(command.params).get(heading, ()):
            spelling, meaning = option.get_help_record(click.Context(command))
            commands[spelling][" ".join(meaning.split())].append(name)

    table = f"\n### {heading}\n\n| flag | meaning | commands |\n|---|---|---|\n"
    for spelling, by_meaning in commands.items():
        (meaning, names), *variants = by_meaning.items()
        for other_meaning, other_names in variants:
            meaning += f" For {', '.join(other_names)}: {other_meaning}"
            names = names + other_names
        meaning = re.sub(r"[*<>|]", r"\\\g<0>", meaning)
        table += f"| `{spelling}` | {meaning} | {_command_list(names)} |\n"
    return table


def _command_list(names):
    """Name the commands that take a flag, or those that do not if they are fewer."""
    others = [name for name in ptopk.commands if name not in (*names, "generate")]
    if len(others) >= len(names):
        return ", ".join(names)
    words = "all" if "generate" in names else "all that read"
    return f"{words} but {', '.join(others)}" if others else words
