"""Rewriting a stream of text by whole lines."""

from collections.abc import Callable

from ptopk.read.formats.limits import LONGEST_RECORD
from ptopk.read.sources.stream import Stream


def after_last_line(data: bytes) -> int:
    """A CR at the very end may be half of a CRLF, and has to wait."""
    feed = data.rfind(b"\n")
    return max(feed, data.rfind(b"\r", feed + 1, len(data) - 1)) + 1


def rewritten(
    stream: Stream,
    rewrite: Callable[[bytes], bytes],
    needs_more: Callable[[bytes], bool] = lambda lines: False,
    finish: Callable[[], bytes] = bytes,
) -> Stream:
    """`rewrite` must keep the line ends, so that faults keep their line numbers.

    It may hold lines back for a later call, or for `finish`, which is called at the end.
    """

    def pull(size: int) -> bytes:
        data = b""
        while chunk := stream.read(max(size, len(data))):
            data += chunk
            if (end := after_last_line(data)) and not needs_more(data[:end]):
                stream.put_back(data[end:])
                if lines := rewrite(data[:end]):
                    return lines
                data = b""
            elif len(data) > LONGEST_RECORD:  # the reader of records reports it
                return rewrite(data) or data
        return rewrite(data) + finish()

    return Stream(pull, stream.idle)
