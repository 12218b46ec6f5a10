"""The Python front, with one function for each command. The command line goes through it.

`topk` and `ranks` are public. Names are loaded here only for those two, to keep start-up short.
"""

from ptopk.api.query import ranks, topk

__all__ = ["ranks", "topk"]
