"""Columns set apart by spaces, which are read by turning each gap into a tab."""

import re

from ptopk.read.formats.csv.lines import rewritten
from ptopk.read.sources.stream import Stream

_LONGEST_OPEN_QUOTE = 1 << 20
_QUOTED_CELL = re.compile(rb'(?s)((?<!\S)"(?:[^"\\]++|\\.|"")*+"(?!\S))')
_PADDING = re.compile(rb"[ \t]+(?=[\r\n])|(?<=[\r\n])[ \t]+")


def with_tabs(lines: bytes, least_gap: int) -> bytes:
    r"""A gap is a tab, or at least so many spaces, outside quotes.

    >>> with_tabs(b'  New York   "a  b"  30 \n', 2)
    b'New York\t"a  b"\t30\n'
    """
    gap = re.compile(rb"[ \t]{%d,}|\t" % least_gap)
    stretches = _QUOTED_CELL.split(lines.strip(b" \t"))
    stretches[::2] = [gap.sub(b"\t", _PADDING.sub(b"", text)) for text in stretches[::2]]
    return b"".join(stretches)


def stream_with_tabs(stream: Stream, least_gap: int) -> Stream:
    def is_inside_quotes(lines: bytes) -> bool:
        is_odd = (lines.count(b'"') - lines.count(b'\\"')) % 2 == 1
        return is_odd and len(lines) < _LONGEST_OPEN_QUOTE

    return rewritten(stream, lambda lines: with_tabs(lines, least_gap), is_inside_quotes)
