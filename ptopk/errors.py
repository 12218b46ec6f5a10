"""The errors ptopk raises, and how a user's text is shown in them."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

# This matches control codes, line separators, the marks that reverse text direction, and undecoded
# bytes.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST_QUOTE = 60  # `quoted` shortens a value to this many characters
RECIPES = "docs/recipes.md"  # the page that errors about the shape of the data point to


class Sheet(NamedTuple):
    """A sheet of a workbook. `letters` maps each column's name to its letters, such as "C"."""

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
    r"""Return the text with escapes for the characters that a terminal would obey, not show.

    >>> print(printable("a\x1b[2Jb\n"))
    a\x1b[2Jb\n
    """
    return UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def without_secrets(text: str) -> str:
    """Hide the password of any address in the text, and its parameters, which may be keys too.

    >>> without_secrets("s3://key:se/cret@bucket/a.csv?token=1")
    's3://***@bucket/a.csv?***'
    >>> without_secrets("s3:/key:secret@bucket")
    's3:/***@bucket'
    """
    if ":/" not in text:
        return text
    text = re.sub(r"(:/+)[^/@:\s]*:\S*@", r"\1***@", text)
    return re.sub(r"(:/\S*?)\?[\w-]+=\S*", r"\1?***", text)


def quoted(value: object) -> str:
    """Return a value for a message: in quotes, shortened, printable and without passwords."""
    text = without_secrets(str(value))
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return f"'{printable(text)}'"


def named_columns(names: Sequence[str]) -> str:
    """Return the words by which a message names one or more columns.

    >>> named_columns(["store"]), named_columns(["store", "sku"])
    ("column 'store'", "columns 'store', 'sku'")
    """
    return f"column{'s' if len(names) > 1 else ''} {', '.join(map(quoted, names))}"


def counted(count: int, noun: str) -> str:
    """Return a count followed by its noun, which gets an s unless the count is 1.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def summary(error: BaseException) -> str:
    """Describe another library's exception on one line: its type and its message, shortened."""
    return printable(" ".join(f"{type(error).__name__}: {error}".split())[:200].rstrip(":"))


def jq_path(keys: Sequence[str]) -> str:
    """Return the path by which jq reaches a value through these keys.

    >>> print(jq_path(["data", "my rows"]))
    .data."my rows"
    """
    import json  # imported here so that `--help` need not wait for it

    return "".join(
        "." + (key if re.fullmatch(r"[A-Za-z_][A-Za-z_0-9]*", key) else json.dumps(key))
        for key in keys
    )
