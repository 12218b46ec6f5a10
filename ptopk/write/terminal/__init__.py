"""The `table` format, for people. Each kind of result has a view of its own."""

from collections.abc import Iterator

import pyarrow as pa

from ptopk.write.cells import Style
from ptopk.write.destination import Sink
from ptopk.write.terminal import answers, league, reports
from ptopk.write.terminal.screen import Screen
from ptopk.write.view import with_view_columns


def write(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    screen, display = Screen(sink, style), style.display
    views = {"check": reports.show_check, "compare": reports.show_comparison, "league": league.show}
    show = answers.show if display.picked else views.get(display.view, answers.show)
    start = 0
    for table in tables:
        show(screen, *with_view_columns(table, display.of_lines(slice(start, start + len(table)))))
        start += len(table)
    if display.footer and style.header:
        screen.say(display.footer, "dim")
