"""Drawing columns with rich. Cells are handed over as `Text`, so markup in them is only text."""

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

GAP = 2
_UNLIMITED = 1_000_000
_PAGE_ROWS = 500  # rich lays out a whole table before it prints any, so a long one goes in pages
_MAY_BE_WIDE = r"[^\x00-\x{10ff}]"  # no earlier character takes two cells


@dataclass
class Column:
    header: str
    cell: Callable[[int], Text]
    content: int  # the width of the widest cell
    justify: Literal["left", "right"] = "left"
    least: int | None = None  # how far its cells may be cut short; numbers may not be at all
    wraps: bool = False
    limit: int = _UNLIMITED

    @property
    def width(self) -> int:
        return max(1, min(self.limit, max(self.content, self.header_width)))

    @property
    def header_width(self) -> int:
        """The width of the header's longest line."""
        return max(map(cell_len, self.header.split("\n")))

    def placed(self, row: int) -> Text:
        """rich's own setting to the right would drop the padding that lines a number up."""
        text = self.cell(row)
        if self.justify == "left":
            return text
        return Text.assemble(" " * (self.width - text.cell_len), text)

    def from_row(self, first: int) -> "Column":
        return replace(self, cell=lambda row: self.cell(first + row))

    @classmethod
    def of(cls, header: str, text: pa.Array, numeric: bool = False, style: str = "") -> "Column":
        text = cells.escape_controls(text.fill_null(""))
        content = pc.max(pc.utf8_length(text)).as_py() or 0
        if not numeric:
            content = _widest(text, content)
        return cls(
            printable(header),
            lambda row: Text(text[row].as_py(), style),
            content,
            justify="right" if numeric else "left",
            least=None if numeric else 6,
        )


def _widest(text: pa.Array, width: int) -> int:
    """The width of the widest cell, if that is more. Some characters are two cells wide."""
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return width
    wide = text.filter(matches(text, _MAY_BE_WIDE))
    for row in pc.array_sort_indices(pc.utf8_length(wide), order="descending"):
        if 2 * len(cell := wide[row.as_py()].as_py()) <= width:
            break
        width = max(width, cell_len(cell))
    return width


def span(columns: Sequence[Column]) -> int:
    return sum(column.width for column in columns) + GAP * (len(columns) - 1)


def squeeze(columns: Sequence[Column], width: int, floor: Callable[[Column], int]) -> bool:
    """Narrow the widest columns, none below its floor, until all fit. Says whether they do."""
    for column in columns:
        column.limit = min(column.limit, max(width, floor(column)))
    for _ in range(span(columns) - width):
        roomy = [column for column in columns if column.width > max(1, floor(column))]
        if not roomy:
            return False
        widest = max(roomy, key=lambda column: column.width)
        widest.limit = widest.width - 1
    return True


class Screen:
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

    def say(self, text: str, style: str = "") -> None:
        self._print(Text(printable(text), style), self.width)

    def draw(
        self, columns: Sequence[Column], rows: int, row_style: Callable[[int], str] = lambda row: ""
    ) -> None:
        for start in range(0, max(rows, 1), _PAGE_ROWS):
            page = Table(
                box=_RULE if self.unicode else _ASCII_RULE,
                show_header=self.has_headers and start == 0,
                show_edge=False,
                pad_edge=False,
                padding=(0, GAP - 1, 0, 0),  # the box adds a blank between columns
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
                page.add_row(*(column.placed(row) for column in columns), style=row_style(row))
            self._print(page, span(columns) + GAP)

    def _print(self, what: RenderableType, width: int) -> None:
        """Through a buffer, so that every byte goes to the sink and its errors come to us."""
        buffer = io.StringIO()
        Console(
            file=buffer,
            width=width,
            height=25,
            force_terminal=self.colour,
            color_system="auto" if self.colour else None,
        ).print(what)
        text = "".join(line.rstrip(" ") + "\n" for line in buffer.getvalue().splitlines())
        self._sink.write(
            (text if self.unicode else text.replace("…", "~")).encode(self._encoding, "replace")
        )


def _rule(dash: str) -> box.Box:
    """No lines but one below the header."""
    return box.Box("\n".join(["    ", "    ", f" {dash}{dash} ", *["    "] * 5]) + "\n")


_RULE, _ASCII_RULE = _rule("─"), _rule("-")
