"""Printing text and tables with rich. Cells are passed as `Text`, so markup in them is not run."""

import io
import os
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc
from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from ptopk.arrow.text import matches
from ptopk.errors import printable
from ptopk.write import cells
from ptopk.write.cells import Style
from ptopk.write.destination import Sink

GAP = 2  # the spaces between two columns
_UNLIMITED = 1_000_000  # a width that nothing reaches
# rich lays out a whole table before it prints any of it, so a long one is printed in pages.
_PAGE_ROWS = 500
_MAY_BE_WIDE = r"[^\x00-\x{10ff}]"  # No character before U+1100 is double-width.


@dataclass
class Column:
    """One column of a terminal table. Its widths count the terminal's character positions."""

    header: str
    cell: Callable[[int], Text]  # gives the cell of a row, by its index
    content_width: int  # the width of the widest cell
    justify: Literal["left", "right"] = "left"
    least_width: int | None = None  # the width to which cells may be cut, or None if they may not
    wraps: bool = False  # whether a long cell goes on to further lines, instead of being cut
    max_width: int = _UNLIMITED  # the limit that `narrow_to_fit` has set

    @property
    def width(self) -> int:
        """The width at which the column is printed."""
        return max(1, min(self.max_width, max(self.content_width, self.header_width)))

    @property
    def header_width(self) -> int:
        """The width of the header's longest line."""
        return max(map(cell_len, self.header.split("\n")))

    def justified_cell(self, row: int) -> Text:
        """Return a row's cell, padded on the left if the column is right-justified.

        rich's own justification would drop the trailing spaces that align numbers at their points.
        """
        text = self.cell(row)
        if self.justify == "left":
            return text
        return Text.assemble(" " * (self.width - text.cell_len), text)

    def from_row(self, first: int) -> "Column":
        """Return a copy of the column that starts at the row `first`, and has the same width."""
        return replace(self, cell=lambda row: self.cell(first + row))

    @classmethod
    def of(cls, header: str, text: pa.Array, numeric: bool = False, style: str = "") -> "Column":
        """Make a column from an array of text, with control codes escaped and nulls left empty.

        A `numeric` column is right-justified and never cut short. `style` is a style of rich.
        """
        text = cells.escape_controls(text.fill_null(""))
        content_width = pc.max(pc.utf8_length(text)).as_py() or 0
        if not numeric:
            content_width = _widest_cell(text, content_width)
        return cls(
            printable(header),
            lambda row: Text(text[row].as_py(), style),
            content_width,
            justify="right" if numeric else "left",
            least_width=None if numeric else 6,
        )


def _widest_cell(text: pa.Array, width: int) -> int:
    """Return the width of the widest cell, given the most characters in any cell as `width`.

    The two differ because some characters are double-width.
    """
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return width
    wide = text.filter(matches(text, _MAY_BE_WIDE))
    for row in pc.array_sort_indices(pc.utf8_length(wide), order="descending"):
        if 2 * len(cell := wide[row.as_py()].as_py()) <= width:
            break
        width = max(width, cell_len(cell))
    return width


def total_width(columns: Sequence[Column]) -> int:
    """Return the width of the columns side by side, with the gaps between them."""
    return sum(column.width for column in columns) + GAP * (len(columns) - 1)


def narrow_to_fit(
    columns: Sequence[Column], width: int, min_width: Callable[[Column], int]
) -> bool:
    """Narrow the widest columns until all fit into `width`, and say whether that succeeded.

    No column goes below its `min_width(column)`. This overwrites each column's `max_width`.
    """
    for column in columns:
        column.max_width = min(column.max_width, max(width, min_width(column)))
    for _ in range(total_width(columns) - width):
        narrowable = [column for column in columns if column.width > max(1, min_width(column))]
        if not narrowable:
            return False
        widest = max(narrowable, key=lambda column: column.width)
        widest.max_width = widest.width - 1
    return True


class Screen:
    """A printer of text and tables to a sink, which knows its width, encoding and use of colour."""

    def __init__(self, sink: Sink, style: Style) -> None:
        self._sink, self.has_headers = sink, style.header
        self._encoding = sys.stdout.encoding if style.on_terminal else "utf-8"
        self.unicode = self._encoding.lower().startswith("utf")
        self.colour = style.on_terminal and not os.environ.get("NO_COLOR")
        # In a file or a pipe nothing is cut short, unless COLUMNS asks for it.
        self.width = (
            shutil.get_terminal_size().columns
            if style.on_terminal or os.environ.get("COLUMNS")
            else _UNLIMITED
        )

    def print_text(self, text: str, style: str = "") -> None:
        """Print a paragraph, wrapped to the screen's width and with control codes escaped."""
        self._print(Text(printable(text), style), self.width)

    def print_table(
        self, columns: Sequence[Column], rows: int, row_style: Callable[[int], str] = lambda row: ""
    ) -> None:
        """Print the first `rows` rows of the columns, each in the style `row_style(index)`."""
        for start in range(0, max(rows, 1), _PAGE_ROWS):
            page = Table(
                box=_RULE if self.unicode else _ASCII_RULE,
                show_header=self.has_headers and start == 0,
                show_edge=False,
                pad_edge=False,
                padding=(0, GAP - 1, 0, 0),  # The box adds one more space between columns.
            )
            for column in columns:
                header = Text(
                    column.header, justify=column.justify, overflow="ellipsis", no_wrap=False
                )
                page.add_column(
                    header,
                    width=column.width,
                    no_wrap=not column.wraps,
                    overflow="fold" if column.wraps else "ellipsis",
                )
            for row in range(start, min(rows, start + _PAGE_ROWS)):
                page.add_row(
                    *(column.justified_cell(row) for column in columns), style=row_style(row)
                )
            self._print(page, total_width(columns) + GAP)

    def _print(self, renderable: RenderableType, width: int) -> None:
        """Render something of rich at the given width, and write it without trailing spaces.

        It goes through a buffer, so that the sink writes every byte and rich handles none of its
        errors.
        """
        buffer = io.StringIO()
        Console(
            file=buffer,
            width=width,
            height=25,
            force_terminal=self.colour,
            legacy_windows=False,  # rich would take any pipe on Windows for an old console.
            color_system="auto" if self.colour else None,
        ).print(renderable)
        text = "".join(line.rstrip(" ") + "\n" for line in buffer.getvalue().splitlines())
        self._sink.write(
            (text if self.unicode else text.replace("…", "~")).encode(self._encoding, "replace")
        )


def _rule(dash: str) -> box.Box:
    """Return a table border that has no lines, except one of `dash` below the header."""
    return box.Box("\n".join(["    ", "    ", f" {dash}{dash} ", *["    "] * 5]) + "\n")


_RULE, _ASCII_RULE = _rule("─"), _rule("-")
