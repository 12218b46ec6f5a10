"""Columns set apart by spaces, which are read by turning each gap into a tab."""

import re

from ptopk.read.formats.limits import LONGEST_RECORD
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
    def pull(size: int) -> bytes:
        data = b""
        while chunk := stream.read(max(size, len(data))):
            data += chunk
            end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
            in_quotes = (data.count(b'"', 0, end) - data.count(b'\\"', 0, end)) % 2
            if end and (not in_quotes or len(data) > _LONGEST_OPEN_QUOTE):
                stream.put_back(data[end:])
                return with_tabs(data[:end], least_gap)
            if len(data) > LONGEST_RECORD:
                break  # the reader of records reports it
        return with_tabs(data, least_gap)

    return Stream(pull, stream.idle)
