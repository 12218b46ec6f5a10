"""What to do about a record that cannot be read. A flag is offered only where it would mend it."""

import re

from ptopk.errors import quoted

_UNDECODED = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 1 << 20


def has_quoted_cells(typed: bytes, delimiter: bytes) -> bool:
    """Whether quotes have a meaning in these lines, so that `--quoting none` would spoil cells."""
    edges = re.escape(delimiter) + rb"\r\n"
    cell = rb'(?<![^%b])"(?:[^"\r\n]++|"")*+"(?![^%b])' % (edges, edges)
    return bool(re.search(cell, typed[:_SAMPLE_BYTES]))


def for_stray_quote(typed: bytes, delimiter: bytes) -> str:
    """For lines that are rows, but lie between two stray quotes."""
    if has_quoted_cells(typed, delimiter):
        return "close or remove the quote that opens it"
    return "add --quoting none"


def for_open_quote(typed: bytes, delimiter: bytes, is_cut_off: bool) -> str:
    if is_cut_off:
        return "the input ends in this line, so close the quote, or copy the file again if cut off"
    fix = 'close it, and write a quote inside a quoted cell as ""'
    if has_quoted_cells(typed, delimiter):
        return fix
    return f"{fix}, or add --quoting none if quotes have no meaning in this file"


def for_undecodable(
    cell: str, around: bytes, encoding: str = "utf-8", has_mark: bool = False
) -> str:
    """No code page helps against a byte-order mark, or where most of the text is sound UTF-8."""
    shown = quoted(_UNDECODED.sub("\ufffd", cell))
    text = around[:_SAMPLE_BYTES].decode(errors="surrogateescape")
    unsound = len(_UNDECODED.findall(text))
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - unsound
    fix = (
        "name the file's code page with --encoding, such as --encoding cp1252 for Western "
        "European Windows"
    )
    if (
        has_mark
        or encoding.startswith(("utf-16", "utf-32"))
        or (encoding == "utf-8" and sound > unsound)
    ):
        fix = "the rest of the file is, so correct this cell"
    return f"{shown} is not valid {encoding.upper()}; {fix}"
