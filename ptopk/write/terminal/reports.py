"""The terminal views of `ptopk compare` and `ptopk check`."""

from collections import defaultdict
from collections.abc import Sequence

import pyarrow as pa
from rich.cells import cell_len
from rich.text import Text

from ptopk.arrow.text import as_text
from ptopk.util.arrays import significant
from ptopk.write import cells
from ptopk.write.display import Display
from ptopk.write.terminal import numbers
from ptopk.write.terminal.screen import Column, Screen, narrow_to_fit, total_width

_POSTULATES = ("Exact k", "Faithfulness")

Entry = tuple[str, str]  # one member of an answer: its name, and its value under that semantics


def show_check(screen: Screen, table: pa.Table, display: Display) -> None:
    """Print the (measure, value) rows of `check` as a list, with the faults in red."""
    lines = list(zip(*table.to_pydict().values(), strict=True))
    width = max(len(measure) for measure, _ in lines)
    for measure, value in lines:
        if measure == "fault":
            screen.print_text(value, "red")
        elif measure == "more faults":
            screen.print_text(f"... and {value} more")
        else:
            screen.print_text(f"{measure:{width}}  {value}")


def show_comparison(screen: Screen, table: pa.Table, display: Display) -> None:
    """Print each group's answers side by side, and then which postulates each semantics breaks."""

    def texts(name: str) -> list[str]:
        if name in display.rounded:
            return numbers.format_numbers(
                significant(table[name].to_numpy()), display.tolerance_of(name)
            )
        return list(cells.escape_controls(as_text(table[name]).fill_null("")).to_pylist())

    groups = zip(*map(texts, display.by), strict=True) if display.by else [()] * len(table)
    names = texts(display.labels[0]) if display.labels else [""] * len(table)
    answers: dict[tuple[str, ...], dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for group, semantics, name, value in zip(
        groups, texts("semantics"), names, texts("value"), strict=True
    ):
        answers[group][semantics].append((name, value))

    screen.print_text(display.title, "dim")
    for group, answer in answers.items():
        if group:
            screen.print_text("")
            screen.print_text(", ".join(map("=".join, zip(display.by, group, strict=True))), "bold")
        _show_side_by_side(screen, {verdict[0]: answer[verdict[0]] for verdict in display.verdicts})
    screen.print_text("")
    _show_verdicts(screen, display.verdicts)


def _show_side_by_side(screen: Screen, answers: dict[str, list[Entry]]) -> None:
    """Print a table with a column for each semantics in `answers`, and a line for each rank."""
    depth = max(map(len, answers.values()))
    rank = Column("#", lambda row: Text(str(row + 1)), len(str(depth)), "right")
    columns = [
        rank,
        *(_answer_column(name, entries, stacked=False) for name, entries in answers.items()),
    ]
    if total_width(columns) > screen.width:
        columns[1:] = [
            _answer_column(name, entries, stacked=True) for name, entries in answers.items()
        ]
        narrow_to_fit(
            columns, screen.width, lambda column: column.least_width or column.content_width
        )
    screen.print_table(columns, depth)


def _answer_column(semantics: str, entries: list[Entry], stacked: bool) -> Column:
    """Return a semantics' answer as a column, each value beside its name or `stacked` below it."""
    name_width, value_width = (
        max((cell_len(entry[side]) for entry in entries), default=0) for side in (0, 1)
    )

    def cell(row: int) -> Text:
        if row >= len(entries):
            return Text()
        name, value = entries[row]
        return Text.assemble(
            name, "\n" if stacked else " " * (name_width + 1 - cell_len(name)), (value, "cyan")
        )

    return Column(
        semantics,
        cell,
        max(name_width, value_width) if stacked else name_width + 1 + value_width,
        least_width=value_width,
    )


def _show_verdicts(screen: Screen, verdicts: Sequence[Sequence[str]]) -> None:
    """Print `Display.verdicts` as a table of yes and no, and a sentence for each breach."""

    def postulate_column(number: int) -> Column:
        marks = [
            Text("no", "red") if verdict[number] else Text("yes", "green") for verdict in verdicts
        ]
        return Column(_POSTULATES[number - 1], marks.__getitem__, 3)

    semantics = Column.of("on this data", pa.array([verdict[0] for verdict in verdicts]))
    screen.print_table(
        [semantics, *map(postulate_column, range(1, len(verdicts[0])))], len(verdicts)
    )
    breaches = [
        f"{name} breaks {postulate}: {reason}."
        for name, *reasons in verdicts
        for postulate, reason in zip(_POSTULATES, reasons, strict=False)
        if reason
    ]
    for line in ["", *breaches] if breaches else []:
        screen.print_text(line)
