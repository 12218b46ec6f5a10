"""Declaring an option as a field that knows its flag, and checking a single option's value.

A check takes the option's name and its value. It raises `UsageError` for a bad value, and otherwise
returns the value to keep.
"""

import csv
import math
import operator
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import field, fields
from numbers import Real
from typing import Any, NamedTuple

from ptopk.errors import UsageError, quoted

USUAL_LEVEL = 0.95  # the probability within an interval, if the user gives none
# A flag with one of these metavars names a column, or a comma list of columns.
COLUMN_METAVARS = ("COL", "COL,COL")

# The headings that the help shows first and last. Those of the kinds of input stand between them.
_FIRST_SECTIONS = ("Query", "Columns", "Rows", "Generating", "Writing")
_LAST_SECTIONS = ("File format", "Running")

Check = Callable[[str, Any], Any]  # takes an option's name and value, and returns the value to keep


class Flag(NamedTuple):
    """How an option is offered, as a flag and as a keyword. Without a `metavar` it is a switch."""

    section: str  # the heading under which the help lists it
    help: str  # {} in this text stands for the choices
    metavar: str = ""
    short: str = ""
    type: Any = str  # what click converts its value to
    choices: Collection[str] = ()
    default: Any = None  # () makes the flag repeatable
    only_for: tuple[str, ...] = ()  # the commands that take it, if not all do
    not_for: tuple[str, ...] = ()  # or else the commands that do not take it
    other_help: Mapping[str, str] = {}  # its help for each command in which it means something else

    def is_for(self, command: str) -> bool:
        return command in self.only_for if self.only_for else command not in self.not_for

    def help_for(self, command: str) -> str:
        """Return the help that a command shows, with the choices and the default filled in."""
        if command in self.other_help:
            return self.other_help[command]
        help = self.help
        if self.choices:
            *most, last = self.choices
            help = help.format(f"{', '.join(most)} or {last}")
        if is_given(self.default):
            return f"{help} Default: {self.default}."
        return f"{help} Repeatable." if self.default == () else help


def in_help_order(sections: Collection[str]) -> list[str]:
    """Return the headings of some sections in the order in which the help shows them."""
    between = [name for name in sections if name not in (*_FIRST_SECTIONS, *_LAST_SECTIONS)]
    return [name for name in (*_FIRST_SECTIONS, *between, *_LAST_SECTIONS) if name in sections]


def flag(name: str) -> str:
    """Return the command-line flag of an option, such as `--per-part` for `per_part`."""
    return "-k" if name == "k" else "--" + name.replace("_", "-")


def is_given(value: object) -> bool:
    """Say whether an option was set, which means that it is not None, False or an empty tuple."""
    return not (value is None or value is False or (isinstance(value, tuple) and not value))


def refuse_together(options: object, names: Iterable[str], other_names: Iterable[str]) -> None:
    """Raise `UsageError` if one of the options in `names` is given with one in `other_names`."""
    first, second = (
        [name for name in side if is_given(getattr(options, name))] for side in (names, other_names)
    )
    if first and second:
        raise UsageError(f"{flag(first[0])} and {flag(second[0])} have no meaning together")


def check_fields(record: Any) -> None:
    """Check each field of a dataclass of options that has been set, and store the checked value."""
    for declared in fields(record):
        if (value := getattr(record, declared.name)) is not declared.default:
            if choices := declared.metadata["flag"].choices:
                check_choice(declared.name, value, choices)
            setattr(record, declared.name, declared.metadata["check"](declared.name, value))


def unchecked(name: str, value: Any) -> Any:
    """Accept any value. This is the check of an option that is validated elsewhere."""
    return value


def boolean(name: str, value: Any) -> bool:
    """Check a switch, and return it as a bool. Text is refused, or "false" would be true."""
    if not (value is None or (not isinstance(value, Iterable) and value in (0, 1))):
        raise UsageError(f"{name} takes True or False, not {quoted(value)}")
    return bool(value)


def text(name: str, value: Any) -> str:
    """Check that an option's value is a string, and return it."""
    if not isinstance(value, str):
        raise UsageError(f"{flag(name)} takes text, not {quoted(value)}")
    return value


def whole_number(name: str, value: Any) -> int:
    """Check a whole number from 0 up. Return at most 1e15, which is beyond any input's size."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < 0:
        raise UsageError(f"{flag(name)} takes a whole number from 0 up, not {quoted(value)}")
    return min(operator.index(value), 10**15)


def probability(name: str, value: Any) -> float:
    """Check a number from 0 to 1, and return it as a float."""
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise UsageError(f"{flag(name)} takes a number from 0 to 1, not {quoted(value)}")
    return float(value)


def texts(name: str, value: Any) -> tuple[str, ...]:
    """Check a repeatable option, which may be None, one text or many, and return a tuple."""
    many = isinstance(value, Iterable) and not isinstance(value, str | dict)
    values = tuple(value) if many else () if value is None else (value,)
    if not all(isinstance(text, str) for text in values):
        raise UsageError(f"{flag(name)} takes text or a list of texts, not {quoted(value)}")
    return values


def text_or_texts(name: str, value: Any) -> str | tuple[str, ...] | None:
    """Check an option that takes one text, or in Python a list of them. An empty list is None."""
    return value if isinstance(value, str) else texts(name, value) or None


def split_list(text: str) -> list[str]:
    """Split a comma list into its entries. An entry that has a comma stands in double quotes.

    >>> split_list('a, b,"c,d"')
    ['a', 'b', 'c,d']
    """
    if "\n" in text or "\r" in text:
        return [text]
    return next(csv.reader([text], skipinitialspace=True)) or [""]


def comma_list(entries: Iterable[str]) -> str:
    """Join entries so that `split_list` gives them back."""
    return ",".join(
        '"' + entry.replace('"', '""') + '"' if "," in entry or '"' in entry else entry
        for entry in entries
    )


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise `UsageError` unless the value is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(quoted, choices))
        raise UsageError(f"{flag(name)} takes one of {listed}, not {quoted(value)}")


def level(name: str, given: object, lowest: float) -> float:
    """Return the level of an interval as a probability, from `lowest` to below 1.

    0.9, 90 and "90%" all give 0.9, and None gives `USUAL_LEVEL`.
    """
    if given is None:
        return USUAL_LEVEL
    text = str(given).strip().replace(",", ".")
    try:
        share = float(text.removesuffix("%"))
    except ValueError:
        share = math.nan
    if share > 1 or text.endswith("%"):
        share = float(f"{share / 100:.15g}")
    if not lowest <= share < 1:
        raise UsageError(
            f"{flag(name)} is the probability within an interval, from {lowest} to "
            f"below 1, such as 0.9, 90 or 90%; not {quoted(given)}"
        )
    return share


class PythonValue(str):
    """The text of a number, a date or a duration that a Python caller gave. No notation applies."""


def valid_text(name: str, text: str) -> str:
    """Return the text, or raise `UsageError` if it has bytes that could not be decoded."""
    if any("\ud800" <= letter <= "\udfff" for letter in text):
        raise UsageError(f"{flag(name)} {quoted(text)} is not valid in this terminal's encoding")
    return text


def option(
    section: str, help: str, metavar: str, check: Check = text, default: Any = None, **more: Any
) -> Any:
    """Return the dataclass field of an option that takes a value.

    `more` may hold the field's `kw_only`, and any further arguments of its `Flag`.
    """
    kw_only = more.pop("kw_only", False)
    offered = Flag(section, help, metavar, default=default, **more)
    return field(default=default, kw_only=kw_only, metadata={"flag": offered, "check": check})


def repeatable(section: str, help: str, metavar: str, check: Check = texts, **more: Any) -> Any:
    """Return the dataclass field of an option that may be given many times, held as a tuple."""
    return option(section, help, metavar, check, default=(), **more)


def switch(section: str, help: str, **more: Any) -> Any:
    """Return the dataclass field of an option that takes no value, and is False unless given."""
    return option(section, help, "", boolean, default=False, **more)
