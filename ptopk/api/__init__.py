"""The Python front, with one function for each command.

Each has a twin `run_NAME` for the command line, which also returns how to show the table.
"""

from ptopk.api.league_table import league
from ptopk.api.query import annotate, ranks, topk

__all__ = ["annotate", "league", "ranks", "topk"]
