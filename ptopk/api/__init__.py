"""The Python API, with one function for each command that reads an input.

Each returns a table. It wraps a function `run_NAME`, which the command line calls, and which also
returns a `Display` that says how to show the table.
"""

from ptopk.api.league_table import league
from ptopk.api.query import annotate, ranks, topk

__all__ = ["annotate", "league", "ranks", "topk"]
