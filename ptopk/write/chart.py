"""The image file of `--plot`, made with settings that give the same chart on every machine.

`drawings.py` and `reach_drawing.py` draw what is in it.
"""

import io
import logging
import os
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ptopk.errors import UsageError, quoted
from ptopk.read.sources.address import check_address
from ptopk.write import destination
from ptopk.write.display import Result
from ptopk.write.formats import CHART_FORMATS

_SETTINGS: Any = {
    "text.parse_math": False,  # A `$` in a name must not start a formula.
    "text.usetex": False,
    "svg.fonttype": "none",  # Text stays text, which can be searched and copied.
    "svg.hashsalt": "ptopk",  # With a fixed salt, the same result gives the same bytes.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


class Chart:
    """The chart that `--plot` asks for.

    Creating one checks the path and that matplotlib is installed, before any input is read.
    """

    def __init__(self, path: str) -> None:
        check_address(path, is_output=True)
        self._extension = os.path.splitext(path)[1].lower()
        if self._extension not in CHART_FORMATS:
            raise UsageError(f"--plot writes .png or .svg files, not {quoted(path)}")
        if find_spec("matplotlib") is None:
            raise UsageError(
                '--plot needs the plot extra: in a clone of ptopk, run pip install ".[plot]"'
            )
        destination.check_writable(path)

    def render(self, result: Result) -> bytes:
        """Draw a result, and return the bytes of the PNG or SVG file. The caller writes them."""
        _import_matplotlib()
        import matplotlib.style
        from matplotlib.figure import Figure

        from ptopk.write import drawings, reach_drawing

        with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
            # A letter that the font lacks is drawn as a box, which needs no warning.
            warnings.filterwarnings("ignore", "Glyph")
            figure = Figure(dpi=150, layout="constrained")
            (reach_drawing if result.display.curves else drawings).draw(figure, *result)
            image = io.BytesIO()
            metadata = {"Date": None, "Creator": None} if self._extension == ".svg" else None
            figure.savefig(image, format=self._extension[1:], metadata=metadata)
        return image.getvalue()


def _import_matplotlib() -> None:
    """Import matplotlib, ignoring `MPLBACKEND` and silencing its warnings.

    A chart uses no backend and no `matplotlibrc`, so trouble with either is not reported.
    """
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        with warnings.catch_warnings(action="ignore"):
            import_module("matplotlib")
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
