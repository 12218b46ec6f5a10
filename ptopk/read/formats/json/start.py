"""Recognising JSON by its first lines. Shell completion uses this, so it imports no pyarrow."""

import re

from ptopk.read.sources.stream import Stream

PREAMBLE = re.compile(rb"(\s*(#|//|```)[^\r\n]*)*")  # comments or a Markdown fence above the data

_PEEKED_BYTES = 4096
_NOT_CONTENT = b"\xef\xbb\xbf\xfe\xff \t\r\n"  # byte-order marks and space
# Keys in single quotes are not JSON, but the JSON reader has the better error for them.
_START = re.compile(rb"""\s*((\[\s*)?\{\s*(["']|\}\s*(,?\s*[{\]]|$))|\[\s*\]\s*$)""")
# A line that could be a part of JSON text, rather than a row of delimited text.
_JSON_LINE = re.compile(rb"""\s*([][{}#/`]|.*["']\s*:|("([^"\\]|\\.)*"|[^\s,;|]+),?\s*$)""")


def starts_as_json(stream: Stream) -> bool:
    """Say whether the stream starts as JSON in UTF-8, UTF-16 or UTF-32, without consuming it.

    A slow pipe is waited for only if it starts with a bracket.
    """
    if (magic := stream.peek(8)).startswith((b'{"', b'[{"')):
        return True
    peeked = stream.read(_PEEKED_BYTES, _PEEKED_BYTES if _content(magic)[:1] in b"{[" else 1)
    stream.put_back(peeked)
    text = _content(peeked)
    preamble = PREAMBLE.match(text)
    if not (preamble and _START.match(text, preamble.end())):
        return False
    # Delimited text may have its export details above the header, and those may be JSON.
    lines = [line for line in text.splitlines() if line.strip()]
    last_whole = lines[-3:-1] if len(peeked) == _PEEKED_BYTES else lines[-2:]
    return len(last_whole) < 2 or any(map(_JSON_LINE.match, last_whole))


def _content(peeked: bytes) -> bytes:
    """Return the bytes without leading space and byte-order marks, and without any zero bytes.

    Dropping the zeros makes ASCII characters look the same in UTF-8, UTF-16 and UTF-32.
    """
    return peeked.replace(b"\0", b"").lstrip(_NOT_CONTENT)
