"""From a result table to a terminal, a file or a chart.

Every format is a function `write(tables, sink, style)`; `output` picks one and opens the sink.
"""

from typing import TYPE_CHECKING

from ptopk.util.lazy import submodule_loader

if TYPE_CHECKING:
    from ptopk.write import binary, delimited, json, markdown, terminal
else:
    __getattr__ = submodule_loader(__name__)

__all__ = ["binary", "delimited", "json", "markdown", "terminal"]
