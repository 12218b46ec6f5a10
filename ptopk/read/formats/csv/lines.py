"""Rewriting a stream of text by whole lines."""

from collections.abc import Callable

from ptopk.read.formats.limits import LONGEST_RECORD
from ptopk.read.sources.stream import Stream


def after_last_line(data: bytes) -> int:
    """Return the offset just after the last line end, or 0 if there is none.

    A CR at the very end does not count, since it may be half of a CRLF.
    """
    feed = data.rfind(b"\n")
    return max(feed, data.rfind(b"\r", feed + 1, len(data) - 1)) + 1


def rewritten(
    stream: Stream,
    rewrite: Callable[[bytes], bytes],
    needs_more: Callable[[bytes], bool] = lambda lines: False,
    finish: Callable[[], bytes] = bytes,
) -> Stream:
    """Return a stream that passes the text of `stream` through `rewrite`, in runs of whole lines.

    `rewrite` must keep the line ends, so that faults keep their line numbers. It may hold lines
    back for a later call, or for `finish`, which is called at the end. A run is extended for as
    long as `needs_more` is true of it.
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
            elif len(data) > LONGEST_RECORD:  # `records.blocks` reports the overlong line.
                return rewrite(data) or data
        return rewrite(data) + finish()

    return Stream(pull, stream.idle)
