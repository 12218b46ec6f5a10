"""The Python front, with one function for each command.

Each has a twin `run_NAME` for the command line, which also returns how to show the table.
`topk`, `ranks` and `league` are public.
"""

from typing import TYPE_CHECKING

from ptopk.api.query import ranks, topk

if TYPE_CHECKING:
    from ptopk.api.league_table import league

__all__ = ["league", "ranks", "topk"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Loaded on first use, to keep the start of a query short."""
        if name != "league":
            raise AttributeError(f"module 'ptopk.api' has no attribute {name!r}")
        from ptopk.api.league_table import league

        return league
