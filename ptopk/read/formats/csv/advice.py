"""What to do about a record that cannot be read. A flag is offered only where it would mend it."""

import re

from ptopk.errors import quoted

_UNDECODED = re.compile("[\udc80-\udcff]")  # what `surrogateescape` makes of invalid bytes
_SAMPLE_BYTES = 1 << 20  # the most text that is looked at to choose the advice


def has_quoted_cells(original: bytes, delimiter: bytes) -> bool:
    """Say whether these lines have a properly quoted cell, which `--quoting none` would spoil."""
    edges = re.escape(delimiter) + rb"\r\n"
    cell = rb'(?<![^%b])"(?:[^"\r\n]++|"")*+"(?![^%b])' % (edges, edges)
    return bool(re.search(cell, original[:_SAMPLE_BYTES]))


def for_stray_quote(original: bytes, delimiter: bytes) -> str:
    """Return the fix for rows that were read as one cell, since they lie between stray quotes."""
    if has_quoted_cells(original, delimiter):
        return "close or remove the quote that opens it"
    return "add --quoting none"


def for_open_quote(original: bytes, delimiter: bytes, is_cut_off: bool) -> str:
    """Return the fix for a quote that is never closed, given the lines around it as typed.

    `is_cut_off` says that the input ends within the quote's record, with no line end after it.
    """
    if is_cut_off:
        return "the input ends in this line, so close the quote, or copy the file again if cut off"
    fix = 'close it, and write a quote inside a quoted cell as ""'
    if has_quoted_cells(original, delimiter):
        return fix
    return f"{fix}, or add --quoting none if quotes have no meaning in this file"


def for_undecodable(
    cell: str, around: bytes, encoding: str = "utf-8", has_bom: bool = False
) -> str:
    """Return the cause and the fix for a cell that cannot be decoded, given the text around it.

    `--encoding` is not offered where no code page would help: after a byte-order mark (`has_bom`),
    for UTF-16 or UTF-32, or where most of the non-ASCII text is valid UTF-8.
    """
    shown = quoted(_UNDECODED.sub("\ufffd", cell))
    text = around[:_SAMPLE_BYTES].decode(errors="surrogateescape")
    invalid = len(_UNDECODED.findall(text))
    valid = len(text) - len(text.encode("ascii", errors="ignore")) - invalid
    fix = (
        "name the file's code page with --encoding, such as --encoding cp1252 for Western "
        "European Windows"
    )
    if (
        has_bom
        or encoding.startswith(("utf-16", "utf-32"))
        or (encoding == "utf-8" and valid > invalid)
    ):
        fix = "the rest of the file is valid, so correct this cell"
    return f"{shown} is not valid {encoding.upper()}; {fix}"
