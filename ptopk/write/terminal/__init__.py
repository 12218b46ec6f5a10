"""The `table` format, for people. Each kind of result has a view of its own."""

from collections.abc import Iterator

import pyarrow as pa

from ptopk.write.cells import Style
from ptopk.write.destination import Sink
from ptopk.write.terminal import answers, league, reports
from ptopk.write.terminal.screen import Screen


def write(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    screen, display = Screen(sink, style), style.display
    views = {"check": reports.show_check, "compare": reports.show_comparison, "league": league.show}
    show = answers.show if display.picked else views.get(display.view, answers.show)
    for table in tables:
        show(screen, table, display)
