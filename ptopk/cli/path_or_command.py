"""Deciding whether a first argument such as `annotate` is a command, or a file of that name.

A command that was added in a later release must not hide a path that an earlier one would read.
"""

import os
import stat
import sys

import click

from ptopk import system
from ptopk.errors import quoted
from ptopk.notes import Note

# The commands that have always been commands. Any other yields to a path of its name.
_ALWAYS_COMMANDS = (
    "query",
    "league",
    "ranks",
    "compare",
    "worlds",
    "check",
    "shortlist",
    "generate",
)


def means_path(args: list[str], query: click.Command, ctx: click.Context) -> bool:
    """Say whether the command that starts `args` is rather the only FILE of a query.

    It is if such a path exists, and the rest are flags of `query` alone. `annotate` stays a command
    if standard input has data for it, as it did in the release that brought it.
    """
    if args[0] in _ALWAYS_COMMANDS or not os.path.exists(args[0]):
        return False
    try:
        given, _, _ = query.make_parser(click.Context(query, parent=ctx)).parse_args(list(args))
    except click.UsageError:
        return False
    if len(given["files"]) > 1 or "--help" in args or "-h" in args:
        return False
    return args[0] != "annotate" or not _standard_input_has_data()


def path_note(name: str) -> Note:
    """Return the note that a command's name was read as a path."""
    return Note(
        "path-like-command",
        f"{quoted(name)} is read as a path, since there is one of that name; to run the command, "
        f"give it a FILE, as in `ptopk {name} ./{name}`",
    )


def _standard_input_has_data() -> bool:
    """Say whether standard input has anything to read, without reading it.

    A pipe is waited for until it has data or ends. Where that cannot be asked, it counts as data.
    """
    try:
        status = os.fstat(descriptor := sys.stdin.fileno())
    except (AttributeError, OSError, ValueError):  # It is closed, or is no real file.
        return False
    if stat.S_ISREG(status.st_mode) or stat.S_ISCHR(status.st_mode):
        return status.st_size > 0
    return bool(system.bytes_in_pipe(descriptor, seconds=None))
