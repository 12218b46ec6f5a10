"""Telling JSON by its first lines. Shell completion does so too, so this needs no pyarrow."""

import re

from ptopk.read.sources.stream import Stream

PREAMBLE = re.compile(rb"(\s*(#|//|```)[^\r\n]*)*")  # comments, and a Markdown fence

_PEEKED_BYTES = 4096
_NOT_CONTENT = b"\xef\xbb\xbf\xfe\xff \t\r\n"  # byte-order marks and space
# Keys in single quotes are no JSON, but this reader has the better error for them.
_START = re.compile(rb"""\s*((\[\s*)?\{\s*(["']|\}\s*(,?\s*[{\]]|$))|\[\s*\]\s*$)""")
_OF_JSON = re.compile(rb"""\s*([][{}#/`]|.*["']\s*:|("([^"\\]|\\.)*"|[^\s,;|]+),?\s*$)""")


def starts_as_json(stream: Stream) -> bool:
    """In UTF-8, UTF-16 or UTF-32. A slow pipe is waited for only if it starts with a bracket."""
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
    return len(last_whole) < 2 or any(map(_OF_JSON.match, last_whole))


def _content(peeked: bytes) -> bytes:
    return peeked.replace(b"\0", b"").lstrip(_NOT_CONTENT)
