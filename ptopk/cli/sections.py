"""Help that lists options under headings."""

from collections.abc import Iterable
from typing import Any

import click

# Any other heading is that of a kind of input, and stands between these.
_FIRST, _LAST = ("Asking", "Columns", "Rows", "Generating", "Writing"), ("Dialect", "Running")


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
    sections: dict[str, list[tuple[str, str]]] = {name: [] for name in _FIRST}
    for param in params:
        if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
            sections.setdefault(getattr(param, "section", "Running"), []).append(record)
    for name in [*(name for name in sections if name not in _LAST), *_LAST]:
        if records := sections.get(name):
            with formatter.section(name):
                formatter.write_dl(records)
