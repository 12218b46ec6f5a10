"""A header that is written as a comment, as by NumPy's `savetxt` and many samplers.

Its `#` only marks the line, unless the rows have a cell for it: then it names a column of ranks.
"""

import re
from collections.abc import Callable

from ptopk.read.names import HeaderTest, counts_up, is_numbering, looks_like_data

Cells = Callable[[str], list[str]]  # splits a line into cells, as the rows are split

_MARK = re.compile(r"\s*#+\s*")
_LABEL = re.compile(r"(?i)(columns?|fields):\s*")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf)")


def names_in(
    comment: str, cells_of: Cells, rows: list[list[str]], spaced: tuple[str, str] | None
) -> list[str] | None:
    """Return the column names in a comment, or None unless it has one for each cell of the rows.

    If the spaces between columns were turned into tabs, `spaced` holds the comment and the first
    row as they were typed.
    """
    bare, width = _MARK.sub("", comment, count=1).strip(), len(rows[0])
    if label := _LABEL.match(bare):
        comment = bare = bare[label.end() :]
    names = cells_of(bare if bare.startswith('"') and comment.count("\t") < width else comment)
    if spaced:
        names = [name.rstrip(",") for name in names]
    if not names[0].strip("#") and names[0]:
        may_be_ranks = not spaced or _stands_over_a_column(*spaced)
        if len(names) == width + 1:
            # If the rows count 1, 2, 3 they are ranked, and it is the last column that they lack.
            return None if may_be_ranks and counts_up([cells[0] for cells in rows]) else names[1:]
        # In columns of a fixed width, a long name leaves only one space before it.
        words = comment.split()[1:]
        if not may_be_ranks and len(words) == width and all(map(is_number, rows[0])):
            return words
    if len(names) == width:
        return names
    # `savetxt` writes the header as it is given, whatever the delimiter of the rows.
    names = re.split(r"\s*[,;]\s*|\s+", bare)
    return names if len(cells_of(bare)) == 1 and len(names) == width else None


def _stands_over_a_column(comment: str, row: str) -> bool:
    """Say whether the comment's `#` has a column of its own in a table aligned by spaces.

    It has if a tab follows it, or if the row's first cell ends before the next name begins.
    """
    mark, cell = re.match(r" *#(  +|\t)", comment), re.match(r"\s*\S+", row)
    return bool(mark and cell and (cell.end() < mark.end() or mark[1] == "\t"))


def looks_like_a_header(names: list[str], rows: list[list[str]]) -> bool:
    """Say whether a comment's `names` look like column names, and the first of `rows` like data.

    This decides where the query's own column names cannot.
    """
    bare = [_MARK.sub("", name) for name in names]
    if any(map(looks_like_data, bare)) and not is_numbering(bare):  # It is a row or a setting.
        return False
    if not all(re.search(r"\w|^#$", name) for name in names):
        return False
    if names[0].endswith(":") or names[-1].endswith("."):  # It is a remark in prose.
        return False
    first, second = ([cell for cell in cells if is_number(cell)] for cells in [*rows, *rows][:2])
    return bool(first) and not (is_numbering(first) and not all(map(str.isdecimal, second)))


def is_number(cell: str) -> bool:
    """Say whether a cell is `nan`, `inf` or a number other than a year."""
    return looks_like_data(cell.lower()) or bool(_NOT_FINITE.fullmatch(cell.lower()))


def without_mark(names: list[str], is_header: HeaderTest) -> list[str]:
    """Return `names` without the `#` before the first, unless it seems to be part of that name."""
    first = _MARK.sub("", names[0], count=1) if _MARK.match(names[0]) else ""
    bare = [first, *names[1:]]
    if not first or first in names or any(name.startswith("#") for name in names[1:]):
        return names
    if is_header(names) and not is_header(bare):
        return names
    # A name stays as typed if the query finds its columns with or without a mark.
    return names if is_header([f"#{name} " for name in bare]) else bare
