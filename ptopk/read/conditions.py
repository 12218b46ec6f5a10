"""The conditions of `--where`, from the text that was typed."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ptopk.errors import UsageError, quoted, shell_word
from ptopk.option_fields import comma_list, split_list, valid_text

_IN = re.compile(r"(?i) +(not +)?in(?= )")
_AS_IN_SQL = re.compile(r"[(\[][^)\]]*,[^(\[]*[)\]]|.*(^|, *)'[^',]*' *(,.*)?|\([^)]*'\)")


class Condition(NamedTuple):
    """One `--where`."""

    column: str
    value: str  # for `in`, a comma list
    equal: bool  # whether the cells that have the value are kept, and not the others
    comparison: str = ""  # `in`, or one of < <= > >=, which take the place of `equal`

    @property
    def compares_order(self) -> bool:
        return self.comparison not in ("", "in")

    @property
    def values(self) -> list[str]:
        """Each value that the cells are compared with."""
        if self.comparison != "in":
            return [self.value]
        return [value.strip() for value in split_list(self.value)]

    def with_values(self, values: list[str]) -> "Condition":
        return self._replace(value=comma_list(values) if self.comparison == "in" else values[0])


def readings(given: str) -> list[Condition]:
    """Every way to read the text of a `--where`, the likeliest first.

    A column's name may have the word "in", and a listed value may have a sign. So only the input's
    columns can tell which reading was meant.

    >>> [condition.column for condition in readings("age in <18,65+")]
    ['age in ', 'age']
    """
    valid_text("where", given)
    lists = [
        Condition(given[: word.start()], given[word.end() :].strip(), not word[1], "in")
        for word in _IN.finditer(given)
    ]
    try:
        return [_by_sign(given), *lists]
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
    """Words for `=` conditions that ask for different values of one column, if there are any."""
    wanted: dict[str, dict[str, None]] = {}
    for condition in conditions:
        if condition.equal and not condition.comparison:
            wanted.setdefault(condition.column, {})[condition.value] = None
    for column, values in wanted.items():
        if len(values) > 1:
            either = shell_word(f"{column} in {comma_list(values)}")
            return f"a row must meet every condition, so for any of these use --where {either}"
    return None


def _by_sign(given: str) -> Condition:
    """The first `=` ends the column's name, and without one the last `<` or `>` does."""
    parts = re.fullmatch(r"(?s)([^=]*?)(!=|<=|>=|=)(.*)", given)
    parts = parts or re.fullmatch(r"(?s)(.*)([<>])(.*)", given)
    if not parts or not parts[1].strip():
        raise UsageError(
            "--where takes COL=VALUE, the same with !=, <, <=, > or >=, or 'COL in A,B'; not "
            + quoted(given)
        )
    column, sign, value = parts.groups()
    if value.startswith("=") or (sign in "<>" and column.endswith(("<", ">"))):
        raise UsageError(f"--where knows =, !=, <, <=, > and >=, so it cannot take {quoted(given)}")
    comparison = "" if sign in ("=", "!=") else sign
    return Condition(column, value.strip(), sign == "=", comparison)
