"""Exact top-k queries over uncertain data. Start with `topk` and `annotate`."""

from typing import TYPE_CHECKING

from ptopk.errors import DataError, PtopkError, UsageError
from ptopk.version import __version__ as __version__

if TYPE_CHECKING:
    from ptopk.api import annotate, cutoff, league, ranks, topk, total

__all__ = [
    "DataError",
    "PtopkError",
    "UsageError",
    "annotate",
    "cutoff",
    "league",
    "ranks",
    "topk",
    "total",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Load pyarrow and NumPy on first use, so that `ptopk --help` never waits for them."""
        if name not in __all__:
            raise AttributeError(f"module 'ptopk' has no attribute {name!r}")
        from ptopk import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
