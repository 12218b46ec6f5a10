"""Parsing the text of a `--where` into a condition."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from ptopk.errors import UsageError, quoted
from ptopk.option_fields import comma_list, split_list, valid_text
from ptopk.shell import shell_word

if TYPE_CHECKING:  # `--help` imports this module.
    from ptopk.read.sources.source import Source

_IN = re.compile(r"(?i) +(not +)?in(?= )")
# This matches a list that is written as in SQL or Python, with brackets or single quotes.
_AS_IN_SQL = re.compile(r"[(\[][^)\]]*,[^(\[]*[)\]]|.*(^|, *)'[^',]*' *(,.*)?|\([^)]*'\)")


class Condition(NamedTuple):
    """One `--where`: a column, a comparison, and the value that its cells are compared with."""

    column: str
    value: str  # a comma list if the comparison is `in`
    equal: bool  # True keeps the rows that have the value, and False keeps the others
    comparison: str = ""  # "" for = and !=; `in`; or one of < <= > >=, which ignore `equal`

    @property
    def compares_order(self) -> bool:
        """Whether the comparison is one of <, <=, > and >=."""
        return self.comparison not in ("", "in")

    @property
    def values(self) -> list[str]:
        """The values that the cells are compared with. Only `in` can have more than one."""
        if self.comparison != "in":
            return [self.value]
        return [value.strip() for value in split_list(self.value)]

    def with_values(self, values: list[str]) -> "Condition":
        """Return a copy of the condition in which these values take the place of its `values`."""
        return self._replace(value=comma_list(values) if self.comparison == "in" else values[0])


def matching_partitions(
    sources: "list[Source]", conditions: Iterable[Condition]
) -> "tuple[list[Source], list[Condition]]":
    """Return sources and conditions that spell each value of a Delta table's partitions alike.

    A condition compares text, but such a value has a type, and so several spellings.
    """
    matched = list(conditions)
    if not any(source.table for source in sources):
        return sources, matched
    from ptopk.read.sources.partitions import as_spelled_in, comparable

    # Comparisons come first, since they may change the spellings that the others have to match.
    for number, condition in sorted(enumerate(matched), key=lambda c: not c[1].compares_order):
        if condition.compares_order:
            sources, bound = comparable(sources, condition.column, condition.value)
            values = [bound]
        else:
            values = [as_spelled_in(sources, condition.column, value) for value in condition.values]
        matched[number] = condition.with_values(values)
    return sources, matched


def interpretations(given: str) -> list[Condition]:
    """Return every condition that the text of a `--where` could mean, the likeliest first.

    A column's name may contain the word "in", and a listed value may contain a sign such as `<`. So
    only the input's columns can tell which condition was meant.

    >>> [condition.column for condition in interpretations("age in <18,65+")]
    ['age in ', 'age']
    """
    valid_text("where", given)
    lists = [
        Condition(given[: word.start()], given[word.end() :].strip(), not word[1], "in")
        for word in _IN.finditer(given)
    ]
    try:
        return [_parse_by_operator(given), *lists]
    except UsageError:
        if not lists:
            raise
    if _AS_IN_SQL.fullmatch(lists[-1].value):
        raise UsageError(
            f"--where takes a plain list, as in 'arm in a,b', not {quoted(given)}; put a value in "
            "double quotes if it has a comma, a bracket or single quotes"
        )
    return lists


def contradiction_advice(conditions: Iterable[Condition]) -> str | None:
    """Return advice if two `=` conditions ask for different values of one column, or else None."""
    wanted: dict[str, dict[str, None]] = {}
    for condition in conditions:
        if condition.equal and not condition.comparison:
            wanted.setdefault(condition.column, {})[condition.value] = None
    for column, values in wanted.items():
        if len(values) > 1:
            either = shell_word(f"{column} in {comma_list(values)}")
            return f"a row must meet every condition, so for any of these use --where {either}"
    return None


def _parse_by_operator(given: str) -> Condition:
    """Parse a condition such as `COL=VALUE` or `COL<VALUE`, or raise a `UsageError`.

    The operator with the first `=` ends the column's name. Without any `=`, the last `<` or `>`
    does.
    """
    parts = re.fullmatch(r"(?s)([^=]*?)(!=|<=|>=|=)(.*)", given)
    parts = parts or re.fullmatch(r"(?s)(.*)([<>])(.*)", given)
    if not parts or not parts[1].strip():
        raise UsageError(
            "--where takes COL=VALUE (or !=, <, <=, > or >= in place of =) or 'COL in A,B', not "
            + quoted(given)
        )
    column, sign, value = parts.groups()
    if value.startswith("=") or (sign in "<>" and column.endswith(("<", ">"))):
        raise UsageError(f"--where knows =, !=, <, <=, > and >=, so it cannot take {quoted(given)}")
    comparison = "" if sign in ("=", "!=") else sign
    return Condition(column, value.strip(), sign == "=", comparison)
