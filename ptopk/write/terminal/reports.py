"""The views of `ptopk compare` and `ptopk check`."""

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
from ptopk.write.terminal.screen import Column, Screen, span, squeeze

_POSTULATES = ("Exact k", "Faithfulness")

Entry = tuple[str, str]  # a name and its value


def show_check(screen: Screen, table: pa.Table, display: Display) -> None:
    lines = list(zip(*table.to_pydict().values(), strict=True))
    width = max(len(measure) for measure, _ in lines)
    for measure, value in lines:
        if measure == "fault":
            screen.say(value, "red")
        elif measure == "more faults":
            screen.say(f"... and {value} more")
        else:
            screen.say(f"{measure:{width}}  {value}")


def show_comparison(screen: Screen, table: pa.Table, display: Display) -> None:
    """A column for each semantics and a line for each rank, then the postulates."""

    def texts(name: str) -> list[str]:
        if name in display.rounded:
            return numbers.texts(significant(table[name].to_numpy()), display.tolerance_of(name))
        return list(cells.escape_controls(as_text(table[name]).fill_null("")).to_pylist())

    groups = zip(*map(texts, display.by), strict=True) if display.by else [()] * len(table)
    names = texts(display.labels[0]) if display.labels else [""] * len(table)
    answers: dict[tuple[str, ...], dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for group, semantics, name, value in zip(
        groups, texts("semantics"), names, texts("value"), strict=True
    ):
        answers[group][semantics].append((name, value))

    screen.say(display.title, "dim")
    for group, answer in answers.items():
        if group:
            screen.say("")
            screen.say(", ".join(map("=".join, zip(display.by, group, strict=True))), "bold")
        _side_by_side(screen, {verdict[0]: answer[verdict[0]] for verdict in display.verdicts})
    screen.say("")
    _verdicts(screen, display.verdicts)


def _side_by_side(screen: Screen, answers: dict[str, list[Entry]]) -> None:
    depth = max(map(len, answers.values()))
    rank = Column("#", lambda row: Text(str(row + 1)), len(str(depth)), "right")
    columns = [rank, *(_answer(name, entries, stacked=False) for name, entries in answers.items())]
    if span(columns) > screen.width:
        columns[1:] = [_answer(name, entries, stacked=True) for name, entries in answers.items()]
        squeeze(columns, screen.width, lambda column: column.least or column.content)
    screen.draw(columns, depth)


def _answer(semantics: str, entries: list[Entry], stacked: bool) -> Column:
    """Each value stands beside its name, or below it."""
    names, values = (
        max((cell_len(entry[side]) for entry in entries), default=0) for side in (0, 1)
    )

    def cell(row: int) -> Text:
        if row >= len(entries):
            return Text()
        name, value = entries[row]
        return Text.assemble(
            name, "\n" if stacked else " " * (names + 1 - cell_len(name)), (value, "cyan")
        )

    return Column(
        semantics, cell, max(names, values) if stacked else names + 1 + values, least=values
    )


def _verdicts(screen: Screen, verdicts: Sequence[Sequence[str]]) -> None:
    def judged(number: int) -> Column:
        marks = [
            Text("no", "red") if verdict[number] else Text("yes", "green") for verdict in verdicts
        ]
        return Column(_POSTULATES[number - 1], marks.__getitem__, 3)

    semantics = Column.of("on this data", pa.array([verdict[0] for verdict in verdicts]))
    screen.draw([semantics, *map(judged, range(1, len(verdicts[0])))], len(verdicts))
    breaches = [
        f"{name} breaks {postulate}: {how}."
        for name, *hows in verdicts
        for postulate, how in zip(_POSTULATES, hows, strict=False)
        if how
    ]
    for line in ["", *breaches] if breaches else []:
        screen.say(line)
