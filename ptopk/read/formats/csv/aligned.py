"""Columns set apart by spaces, which are read by turning each gap into a tab."""

import re

from ptopk.read.formats.csv.lines import rewritten
from ptopk.read.sources.stream import Stream

_LONGEST_OPEN_QUOTE = 1 << 20  # the most bytes that are gathered while waiting for a closing quote
_QUOTED_CELL = re.compile(rb'(?s)((?<!\S)"(?:[^"\\]++|\\.|"")*+"(?!\S))')
_PADDING = re.compile(rb"[ \t]+(?=[\r\n])|(?<=[\r\n])[ \t]+")


def with_tabs(lines: bytes, least_gap: int) -> bytes:
    r"""Return the lines, trimmed, with one tab for each gap between columns.

    A gap is a tab, or a run of at least `least_gap` spaces, outside quotes.

    >>> with_tabs(b'  New York   "a  b"  30 \n', 2)
    b'New York\t"a  b"\t30\n'
    """
    gap = re.compile(rb"[ \t]{%d,}|\t" % least_gap)
    stretches = _QUOTED_CELL.split(lines.strip(b" \t"))
    stretches[::2] = [gap.sub(b"\t", _PADDING.sub(b"", text)) for text in stretches[::2]]
    return b"".join(stretches)


def stream_with_tabs(stream: Stream, least_gap: int) -> Stream:
    """Return a stream that applies `with_tabs` to the text of `stream` as it is read."""

    def is_inside_quotes(lines: bytes) -> bool:
        is_odd = (lines.count(b'"') - lines.count(b'\\"')) % 2 == 1
        return is_odd and len(lines) < _LONGEST_OPEN_QUOTE

    return rewritten(stream, lambda lines: with_tabs(lines, least_gap), is_inside_quotes)
