"""The Python front, with one function for each command.

Each has a twin `run_NAME` for the command line, which also returns how to show the table.
`topk` and `ranks` are public. Names are loaded here only for those two, to keep start-up short.
"""

from ptopk.api.query import ranks, topk

__all__ = ["ranks", "topk"]
