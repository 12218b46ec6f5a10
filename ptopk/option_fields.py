"""Declaring an option as a field that knows its flag, and checking a single option's value."""

import csv
import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import field
from numbers import Real
from typing import Any, NamedTuple

from ptopk.errors import UsageError, quoted

USUAL_LEVEL = 0.95
COLUMN_METAVARS = ("COL", "COL,COL")  # of the flags that name a column, or a comma list of them

Check = Callable[[str, Any], Any]  # from an option's name and its value, the value to keep


class Flag(NamedTuple):
    """How the command line offers an option. Without a `metavar` it is a switch."""

    section: str
    help: str  # in which {} stands for the choices
    metavar: str = ""
    short: str = ""
    type: type = str
    choices: tuple[str, ...] = ()


def flag(name: str) -> str:
    return "-k" if name == "k" else "--" + name.replace("_", "-")


def is_given(value: object) -> bool:
    return not (value is None or value is False or (isinstance(value, tuple) and not value))


def refuse_together(options: object, some: Iterable[str], others: Iterable[str]) -> None:
    first, second = (
        [n for n in names if is_given(getattr(options, n))] for names in (some, others)
    )
    if first and second:
        raise UsageError(f"{flag(first[0])} and {flag(second[0])} have no meaning together")


def unchecked(name: str, value: Any) -> Any:
    return value


def truth(name: str, value: Any) -> bool:
    """Any text would count as true, "false" too."""
    if not (value is None or (not isinstance(value, Iterable) and value in (0, 1))):
        raise UsageError(f"{name} takes True or False, not {quoted(value)}")
    return bool(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise UsageError(f"{flag(name)} takes text, not {quoted(value)}")
    return value


def whole(name: str, value: Any) -> int:
    """A count given for an option. Counts past any relation's size all mean the same."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < 0:
        raise UsageError(f"{flag(name)} takes a whole number from 0 up, not {quoted(value)}")
    return min(operator.index(value), 10**15)


def probability(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise UsageError(f"{flag(name)} takes a number from 0 to 1, not {quoted(value)}")
    return float(value)


def texts(name: str, value: Any) -> tuple[str, ...]:
    """A repeatable option, given once, many times or not at all."""
    many = isinstance(value, Iterable) and not isinstance(value, str | dict)
    values = tuple(value) if many else () if value is None else (value,)
    if not all(isinstance(text, str) for text in values):
        raise UsageError(f"{flag(name)} takes text or a list of texts, not {quoted(value)}")
    return values


def text_or_texts(name: str, value: Any) -> str | tuple[str, ...] | None:
    """Check an option that takes one text, or in Python a list of them. An empty list is None."""
    return value if isinstance(value, str) else texts(name, value) or None


def split_list(text: str) -> list[str]:
    """The entries of a comma list. An entry that has a comma stands in double quotes.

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


def choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        listed = ", ".join(map(quoted, choices))
        raise UsageError(f"{flag(name)} takes one of {listed}, not {quoted(value)}")


def level(name: str, given: object, lowest: float) -> float:
    """0.9, 90 and 90% are the same."""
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


def valid_text(name: str, text: str) -> str:
    if any("\ud800" <= letter <= "\udfff" for letter in text):
        raise UsageError(f"{flag(name)} {quoted(text)} is not valid in this terminal's encoding")
    return text


def option(
    section: str, help: str, metavar: str, check: Check = text, default: Any = None, **more: Any
) -> Any:
    """The field of an option that takes a value. `more` is `kw_only`, or for its `Flag`."""
    kw_only = more.pop("kw_only", False)
    offered = Flag(section, help, metavar, **more)
    return field(default=default, kw_only=kw_only, metadata={"flag": offered, "check": check})


def repeatable(section: str, help: str, metavar: str, check: Check = texts, **more: Any) -> Any:
    return option(section, f"{help} Repeatable.", metavar, check, default=(), **more)


def switch(section: str, help: str, **more: Any) -> Any:
    return option(section, help, "", truth, default=False, **more)
