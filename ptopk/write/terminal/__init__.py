"""The `table` format, for people. Each sort of result has a *view*: a function that shows it."""

from collections.abc import Iterator

import pyarrow as pa

from ptopk.write.cells import Style
from ptopk.write.destination import Sink
from ptopk.write.terminal import answers, league, reports
from ptopk.write.terminal.screen import Screen
from ptopk.write.view import with_view_columns


def write(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    """Show each table in the view that its display asks for, and then the footer."""
    screen, display = Screen(sink, style), style.display
    views = {"check": reports.show_check, "compare": reports.show_comparison, "league": league.show}
    show = answers.show if display.has_chosen_columns else views.get(display.view, answers.show)
    start = 0
    for table in tables:
        show(
            screen,
            *with_view_columns(table, display.select_lines(slice(start, start + len(table)))),
        )
        start += len(table)
    if display.footer and style.header:
        screen.print_text(display.footer, "dim")
