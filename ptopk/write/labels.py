"""The title, the labels and the colours that all charts share."""

from matplotlib.figure import Figure

from ptopk.errors import printable
from ptopk.write.display import Display

# Colour-blind readers can tell these apart too.
COLOURS = ("#0b6fa4", "#e08a1e", "#009e73", "#cc79a7", "#222222", "#56b4e9", "#a63d00", "#8c8c8c")


def add_title(figure: Figure, display: Display) -> None:
    figure.suptitle(
        _for_svg(display.title), x=0.01, ha="left", multialignment="left", fontweight="bold"
    )


def shortened(label: str, longest: int = 36) -> str:
    """Return a label that is printable and at most `longest` characters long.

    Long names often differ only at one end, so it is the middle that is cut.
    """
    label, half = _for_svg(printable(label)), longest // 2
    return label if len(label) <= longest else f"{label[:half]}…{label[1 - half :]}"


def _for_svg(text: str) -> str:
    """Return a text without the two characters that SVG cannot hold."""
    return text.replace("\ufffe", "").replace("\uffff", "")
