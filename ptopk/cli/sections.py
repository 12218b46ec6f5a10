"""Help that lists options under headings."""

from collections.abc import Iterable
from typing import Any

import click

_ORDER = (
    "Asking", "Columns", "Rows", "Generating", "Writing", "Uncertain scores", "Joint draws",
    "Dialect", "Running",
)  # fmt: skip


class Option(click.Option):
    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_sections(self.get_params(ctx), ctx, formatter)


def write_sections(
    params: Iterable[click.Parameter], ctx: click.Context, formatter: click.HelpFormatter
) -> None:
    sections: dict[str, list[tuple[str, str]]] = {name: [] for name in _ORDER}
    for param in params:
        if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
            sections[getattr(param, "section", "Running")].append(record)
    for name, records in sections.items():
        if records:
            with formatter.section(name):
                formatter.write_dl(records)
