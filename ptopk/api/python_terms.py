"""Saying in Python's terms what the help, the errors and the notes say in those of the command.

Every message is written once, with flags. The Python functions reword it on its way out.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from ptopk.option_fields import Flag, flag, in_help_order
from ptopk.options import FLAGS, flags_of, is_unused
from ptopk.shell import unquoted

Function = TypeVar("Function", bound=Callable[..., Any])

# The words that follow a flag in some message without being its value.
PROSE = frozenset(
    """a above adds already also and are as can cannot chooses compares could filters for gives
    goes has have id if in is knows leaves left lists must needs of on only or sets take takes
    that the to too what with without would writes""".split()  # noqa: SIM905
)
_NAMES = {
    spelling: name for name in FLAGS for spelling in (flag(name), FLAGS[name].short) if spelling
}
_QUOTED = r"(?<!\w)'.*?'(?![\w'\\])"
# Text that stays as it is (a value, a whole command, or jq's flag), or else a flag.
_TEXT_OR_FLAG = (
    rf"{_QUOTED}|`.*?`|jq -c|(?<![^\s(])(?:-\w/)?(?P<flag>--?[a-z][a-z-]*)(?![^\s,.;:)])"
)
_DOUBLE_QUOTED = r'(?:"[^"]*")+'  # as a value is on Windows
_VALUE = rf" ({_QUOTED}|{_DOUBLE_QUOTED}|[.,](?=[\s,]|$)|[^\s(]\S*?(?=[.,;:)]?(?:\s|$)))"


def in_python_terms(text: str) -> str:
    """Return a message in which each flag, and any value after it, has become a keyword.

    >>> print(in_python_terms("add --percent, or use -g rep,deal -k 3 if --where is not enough"))
    add percent=True, or use part='rep,deal', k=3 if `where` is not enough
    >>> print(in_python_terms("'--percent' is no number; add --null n/a --null '**'."))
    '--percent' is no number; add null=['n/a', '**'].
    """
    reworded, position = "", 0
    while match := re.compile(_TEXT_OR_FLAG).search(text, position):
        between, position = text[position : match.start()], match.end()
        if (name := _NAMES.get(match["flag"])) is None:
            reworded += between + match[0]
            continue
        values, position = _values_after(text, position, match["flag"])
        follows_keyword = between == " " and re.search(r"=\S+$|\]$", reworded)
        reworded += (", " if follows_keyword else between) + _keyword(name, values)
    return reworded + text[position:]


def _values_after(text: str, position: int, spelling: str) -> tuple[list[str], int]:
    """Return the values of the flag that ends at `position`, and the position after the last.

    There are several if the flag is repeated at once, and none if prose follows it.
    """
    values, pattern = list[str](), _VALUE
    while FLAGS[_NAMES[spelling]].metavar and (match := re.compile(pattern).match(text, position)):
        if match[1] in PROSE or match[1] in _NAMES:
            break
        values.append(match[1])
        position, pattern = match.end(), f" {spelling}{_VALUE}"
    return values, position


def _keyword(name: str, values: list[str]) -> str:
    """Return a keyword argument with these values, which are words of a shell command."""
    if not FLAGS[name].metavar:
        return f"{name}=True"
    literals = [_literal(value, FLAGS[name]) for value in values]
    if len(literals) > 1:
        return f"{name}=[{', '.join(literals)}]"
    return f"{name}={literals[0]}" if literals else f"`{name}`"


def _literal(word: str, declared: Flag) -> str:
    """Return a word of a shell command as a Python literal, unless it is a placeholder."""
    if word == declared.metavar or (declared.type is not str and word[0] not in "'\""):
        return word
    try:
        return repr(unquoted(word))
    except ValueError:  # It is a value from an error, whose quotes were not written for a shell.
        return word


def with_keywords_of(command: str) -> Callable[[Function], Function]:
    """Return a decorator that lists a command's options in a function's signature and docstring."""

    def decorate(function: Function) -> Function:
        signature, flags = inspect.signature(function), flags_of(command)
        *parameters, _ = signature.parameters.values()
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=declared.default)
            for name, declared in flags.items()
            if name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        function.__doc__ = f"{inspect.getdoc(function)}\n\n{_keyword_help(command)}"
        return function

    return decorate


def _keyword_help(command: str) -> str:
    """Return the part of a docstring that explains each option of a command, section by section."""
    sections: dict[str, list[str]] = {}
    unused = [name for name in flags_of(command) if is_unused(name, command)]
    for name, declared in flags_of(command).items():
        if name not in unused:
            entry = _entry(name, declared.help_for(command))
            sections.setdefault(declared.section, []).append(entry)
    sections = {heading: sections[heading] for heading in in_help_order(sections)}
    if unused:
        sections["Keywords of other functions, which have no use here"] = [
            _wrapped(", ".join(unused))
        ]
    return "\n\n".join("\n".join([f"{heading}:", *lines]) for heading, lines in sections.items())


@cache
def _entry(name: str, help: str) -> str:
    """Return the lines of a docstring that explain one keyword."""
    help = in_python_terms(help).replace("Repeatable.", "It takes one text or a list.")
    if name == "report":
        help += " It also takes a dict to fill."
    return _wrapped(f"{name}={FLAGS[name].metavar or True}: {help}")


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 76, initial_indent=" " * 4, subsequent_indent=" " * 8)
