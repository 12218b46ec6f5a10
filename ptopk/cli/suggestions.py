"""What the user may have meant by a command or a flag that does not exist."""

import os
from collections.abc import Collection

import click

from ptopk.errors import DataError
from ptopk.write.formats import FORMATS

# For each of our flags, the names that other tools have for it, without their dashes.
_SYNONYMS = {
    "--by": ("group-by", "groupby", "group", "partition-by", "per"),
    "-k": ("top", "top-k", "topk", "k", "n", "head", "best"),
    "--ascending": ("reverse", "r", "asc", "lowest", "smallest", "bottom"),
    "-s": ("sort", "sort-by", "order-by", "rank-by"),
    "--where": ("filter",),
    "-c": ("select", "fields"),
    "-d": ("sep", "separator"),
    **{f"-f {name}": (name,) for name in FORMATS},
}
# How similar a flag must be to be suggested. At difflib's default of 0.6, --json is taken for --se.
_LEAST_SIMILARITY = 0.75


def unknown_flag_advice(error: click.NoSuchOption) -> str:
    """Return "did you mean FLAG?" for the flag that was probably meant, or else "see --help"."""
    import difflib  # Imported late, since it would add 1% to the time of --help.

    params = error.ctx.command.get_params(error.ctx) if error.ctx else []
    shown = [param for param in params if isinstance(param, click.Option) and not param.hidden]
    offered = [flag for param in shown for flag in param.opts]
    word = error.option_name.lstrip("-").lower().replace("_", "-")
    meant = [ours for ours in _SYNONYMS if word in _SYNONYMS[ours] and ours.split()[0] in offered]
    long_names = [flag[2:] for flag in offered if flag.startswith("--")]
    similar = difflib.get_close_matches(word, long_names, 1, _LEAST_SIMILARITY)
    similar += [name for name in long_names if len(word) > 2 and name.startswith(word)]
    meant += [f"--{name}" for name in similar]
    return f"did you mean {meant[0]}?" if meant else "see --help"


def refuse_misspelled_command(word: str, commands: Collection[str]) -> None:
    """Raise an error if the first argument names no file, and is close to a command."""
    if word.isalpha() and not os.path.lexists(word):
        import difflib

        for close in difflib.get_close_matches(word.lower(), commands, n=1, cutoff=0.7):
            raise DataError.at(word, f"no such file or command; did you mean `ptopk {close}`?")
