"""The options that every kind of input shares. The code in `read/` may use no others."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from ptopk.errors import UsageError, quoted
from ptopk.option_fields import (
    COLUMN_METAVARS,
    check_fields,
    option,
    probability,
    refuse_together,
    repeatable,
    switch,
    text,
    text_or_texts,
    texts,
    valid_text,
    whole_number,
)
from ptopk.read.conditions import interpretations

_DELIMITER_NAMES = {
    "\\t": "\t", "tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " ",
}  # fmt: skip


def _delimiter(name: str, given: Any) -> str:
    """Check `--delimiter` and return its character, which may be given by a name such as "tab"."""
    delimiter = _DELIMITER_NAMES.get(text(name, given).lower(), given)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise UsageError(
            f"--delimiter takes one ASCII character, such as ';' or tab, not {quoted(given)}"
        )
    return delimiter


def _encoding(name: str, given: Any) -> str:
    """Check `--encoding` and return Python's canonical name for it."""
    try:
        # This also refuses the codecs that are not for files of text, such as base64 and idna.
        b"\xff".decode(text(name, given), "backslashreplace")
        return codecs.lookup(given).name
    except (LookupError, ValueError):
        raise UsageError(
            f"--encoding {quoted(given)} is unknown; try cp1252, latin-1, shift_jis or utf-16"
        ) from None


def _sheet(name: str, given: Any) -> str:
    """Check `--sheet` and return the sheet's name or number as text."""
    return str(given) if type(given) is int else valid_text(name, text(name, given))


def _nulls(name: str, given: Any) -> tuple[str, ...]:
    """Check the texts of `--null` and return them without surrounding space."""
    return tuple(valid_text(name, word).strip() for word in texts(name, given))


@dataclass(repr=False, eq=False)
class CommonOptions:
    """The reading options that every kind of input shares, checked on construction.

    Each field is the flag of the same name. A kind of input adds its own in a subclass.
    """

    score: str | None = option(
        "Columns",
        "Numbers or dates to rank by. Default: score.",
        "COL",
        short="-s",
        other_help={"total": "The numbers to add up. Default: score."},
    )
    prob: str | None = option(
        "Columns",
        "The probability that a row is real. Default: prob, probability, p or confidence.",
        "COL",
        short="-p",
    )
    part: str | Sequence[str] | None = option(
        "Columns",
        "Rows with the same id in these columns are one part. They exclude each other, unless "
        "they are observations or draws. Default: part, part_id or partid.",
        "COL,COL",
        text_or_texts,
        short="-g",
        other_help={
            "total": "Rows with the same id in these columns exclude each other. Default: part, "
            "part_id or partid."
        },
    )
    by: tuple[str, ...] = repeatable(
        "Query",
        "Run a separate query for each value in these columns.",
        "COL,COL",
        not_for=("worlds",),
    )
    where: tuple[str, ...] = repeatable(
        "Rows",
        "Keep only the rows that match. Also takes !=, <, <=, >, >= and 'COL in A,B'.",
        "COL=VALUE",
    )
    independent: bool = switch(
        "Columns",
        "Ignore the part column. With --mean and --wide, do not treat a row's values as paired.",
    )
    ascending: bool = switch(
        "Columns",
        "Lower scores are better.",
        other_help=dict.fromkeys(
            ["cutoff", "total"], "Lower is better, so to reach a value is to be no higher."
        ),
    )
    percent: bool = switch("Columns", "Probabilities run from 0 to 100.")
    uniform: bool = switch(
        "Columns", "Use no probability column, and make the rows of each part equally likely."
    )
    normalize: bool = switch(
        "Rows", "If the probabilities of a part add up to more than 1, scale them down to 1."
    )
    skip_missing: bool = switch("Rows", "Drop rows that lack a score or a probability.")
    fill_prob: float | None = option(
        "Rows", "Use P, from 0 to 1, where a probability is missing.", "P", probability, type=float
    )
    delimiter: str | None = option(
        "File format",
        "The character between cells. Default: detect comma, semicolon, tab or pipe.",
        "CHAR",
        _delimiter,
        short="-d",
    )
    encoding: str | None = option(
        "File format",
        "The text encoding, such as cp1252. Default: detect UTF-8 or UTF-16.",
        "NAME",
        _encoding,
        short="-e",
    )
    decimal: str | None = option(
        "File format",
        "The decimal mark of the scores, a point or a comma ({}).",
        "MARK",
        choices=(".", ","),
    )
    date_order: str | None = option(
        "File format",
        "The order of day and month in dates such as 03/04/2024: {}.",
        "ORDER",
        choices=("dmy", "mdy"),
    )
    skip_rows: int | None = option(
        "File format", "The table starts after N lines.", "N", whole_number, type=int
    )
    no_headers: bool = switch("File format", "There is no header; the columns are 1, 2, ...")
    scheduler: str | None = option(
        "Running", "Read the input on this Dask cluster.", "ADDRESS", not_for=("worlds",)
    )
    quoting: str | None = option(
        "File format", "How quotes are read: {}.", "RULE", choices=("standard", "backslash", "none")
    )
    with_source: bool = switch(
        "Columns",
        "Add the columns source_file and source_row, which say where each row is in the input.",
        kw_only=True,
    )
    sheet: str | int | None = option(
        "File format",
        "The sheet of a workbook, by its name or its number from 1. Default: the only visible "
        "sheet that has the columns.",
        "NAME",
        _sheet,
        kw_only=True,
    )
    null: tuple[str, ...] = repeatable(
        "File format", "Treat cells with this text as blank.", "TEXT", _nulls
    )

    def __post_init__(self) -> None:
        check_fields(self)
        self.conditions = [interpretations(given)[0] for given in self.where]
        refuse_together(self, ["independent"], ["part"])
        refuse_together(self, ["uniform"], ["independent", "prob", "percent", "fill_prob"])

    @property
    def named_columns(self) -> list[str]:
        """The columns and comma lists of columns that any option names, as they were typed."""
        options = [f.name for f in fields(self) if f.metadata["flag"].metavar in COLUMN_METAVARS]
        names = [name for each in options for name in texts(each, getattr(self, each))]
        return names + [condition.column for condition in self.conditions]
