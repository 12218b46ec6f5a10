"""The errors ptopk raises, and how a user's text is shown in them."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

# Control codes, line separators, the marks that reverse text direction, and undecoded bytes.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST_QUOTE = 60
RECIPES = "docs/recipes.md"  # the page that errors about the shape of the data point to


class Sheet(NamedTuple):
    """A sheet of a workbook, with the letters that its columns have there, by their names."""

    name: str
    letters: Mapping[str, str]


class Place(NamedTuple):
    """Where a fault lies: a file, and in it a line or row and some columns, as far as is known.

    >>> print(Place("deals.csv", 7, columns=["amount"]))
    deals.csv, line 7, column 'amount'
    >>> print(Place("deals.xlsx", 14, "row", ["amount"], Sheet("Deals", {"amount": "C"})))
    deals.xlsx, Deals!C14, column 'amount'
    """

    path: str | None = None
    number: int | None = None
    unit: str = "line"  # what `number` counts
    columns: Sequence[str] = ()
    sheet: Sheet | None = None

    def __str__(self) -> str:
        row = None if self.number is None else f"{self.unit} {self.number}"
        if self.sheet:
            name, letters = self.sheet
            if row and self.columns and (letter := letters.get(self.columns[0])):
                row = f"{name if name.isidentifier() else quoted(name)}!{letter}{self.number}"
            else:
                row = ", ".join(filter(None, [f"sheet {quoted(name)}", row]))
        columns = named_columns(self.columns) if self.columns else None
        return ", ".join(filter(None, [self.path, row, columns]))


class PtopkError(Exception):
    """The root of every error that ptopk raises for bad input."""

    exit_code = 1
    place = Place()

    @classmethod
    def at(cls, place: Place | str, problem: str) -> Self:
        """Make an error whose message starts with its place. A bare text is the name of a file."""
        error = cls(f"{place}: {problem}")
        error.place = Place(place) if isinstance(place, str) else place
        return error


class DataError(PtopkError):
    """The data is wrong or ambiguous, or a file cannot be read or written."""


class StoreError(DataError):
    """An object store failed, which says nothing about the data in it."""


class UsageError(PtopkError):
    """The options have no meaning, alone, together or for this data."""

    exit_code = 2


def printable(text: str) -> str:
    r"""Spell out whatever a terminal would obey instead of showing.

    >>> print(printable("a\x1b[2Jb\n"))
    a\x1b[2Jb\n
    """
    return UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def without_secrets(text: str) -> str:
    """Hide the password of any address in the text, and its parameters, which may be keys too.

    >>> without_secrets("s3://key:se/cret@bucket/a.csv?token=1")
    's3://***@bucket/a.csv?***'
    """
    if "://" not in text:
        return text
    text = re.sub(r"://[^/@:\s]*:\S*@", "://***@", text)
    return re.sub(r"(://\S*?)\?[\w-]+=\S*", r"\1?***", text)


def quoted(value: object) -> str:
    """A value as a message shows it: short, in quotes and harmless."""
    text = without_secrets(str(value))
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return f"'{printable(text)}'"


def named_columns(names: Sequence[str]) -> str:
    """One or more columns as a message names them.

    >>> named_columns(["store"]), named_columns(["store", "sku"])
    ("column 'store'", "columns 'store', 'sku'")
    """
    return f"column{'s' if len(names) > 1 else ''} {', '.join(map(quoted, names))}"


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def summary(error: BaseException) -> str:
    """Another library's exception in a few words, on one line."""
    return printable(" ".join(f"{type(error).__name__}: {error}".split())[:200].rstrip(":"))


def shell_word(text: str) -> str:
    r"""Text as one word of a command that can be pasted into a shell.

    >>> print(shell_word("score"), shell_word("a!=O'Neil"), shell_word("a\tb"))
    score 'a!=O'\''Neil' $'a\x09b'
    """
    if re.fullmatch(r"[\w./:,+-]+", text):
        return text
    if not UNPRINTABLE.search(text):
        return "'" + text.replace("'", "'\\''") + "'"
    escaped = UNPRINTABLE.sub(
        lambda match: "".join(f"\\x{byte:02x}" for byte in match[0].encode(errors="replace")),
        text.replace("\\", "\\\\").replace("'", "\\'"),
    )
    return f"$'{escaped}'"


def jq_path(keys: Sequence[str]) -> str:
    """The path by which jq reaches a value through these keys.

    >>> print(jq_path(["data", "my rows"]))
    .data."my rows"
    """
    import json  # which `--help` need not wait for

    return "".join(
        "." + (key if re.fullmatch(r"[A-Za-z_][A-Za-z_0-9]*", key) else json.dumps(key))
        for key in keys
    )
