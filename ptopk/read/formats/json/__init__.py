"""JSON Lines, and JSON arrays of objects. Each object is a row, and its keys are the columns."""

import re

from ptopk.read.sources.stream import Stream

_PEEKED_BYTES = 4096
_NOT_CONTENT = b"\xef\xbb\xbf\xfe\xff \t\r\n"  # byte-order marks and space
# Keys in single quotes are no JSON, but this reader has the better error for them.
_START = re.compile(rb"""(\[\s*)?\{\s*(["']|\}\s*(,?\s*[{\]]|$))|\[\s*\]\s*$""")


def starts_as_json(stream: Stream) -> bool:
    """In UTF-8, UTF-16 or UTF-32. A slow pipe of anything else is not waited for."""

    def start(size: int) -> bytes:
        return stream.peek(size).replace(b"\0", b"").lstrip(_NOT_CONTENT)

    return start(8)[:1] in b"{[" and bool(_START.match(start(_PEEKED_BYTES)))
