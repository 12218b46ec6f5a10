"""The Python API, with one function for each command that reads an input.

Each returns a table. It wraps a function `run_NAME`, which the command line calls, and which also
returns a `Display` that says how to show the table.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ptopk.api.functions import annotate, cutoff, league, ranks, topk, total

__all__ = ["annotate", "cutoff", "league", "ranks", "topk", "total"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Load the functions on first use, so that a command does not wait for their help."""
        if name not in __all__:
            raise AttributeError(f"module 'ptopk.api' has no attribute {name!r}")
        from ptopk.api import functions

        return getattr(functions, name)
