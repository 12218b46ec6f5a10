"""Rewriting text with other quoting rules into the standard one, line for line."""

import re

import numpy as np

from ptopk.errors import DataError, Place
from ptopk.notes import Notes
from ptopk.read.formats.csv import quotes

# What may stand between the quotes of a cell, under each rule.
_STANDARD_BODY = rb'(?:[^"]++|"")*+'
_BACKSLASH_BODY = rb'(?:[^"\\]++|\\.|"")*+'


class Quoting:
    """The quoting rule of one source: "standard", "backslash" or "none", as for --quoting.

    If no rule is given, it is the standard one until some text is valid only with backslash
    escapes.
    """

    def __init__(self, rule: str | None, delimiter: bytes, name: str, notes: Notes) -> None:
        self._rule, self._delimiter, self._name, self._notes = rule, delimiter, name, notes
        self._is_given = rule is not None
        self._edges = re.escape(delimiter) + rb"\r\n"
        self._blanks = b"[" + b" \t".replace(delimiter, b"") + b"]*+"
        # The first line on which a possible escape was irrevocably read as a plain backslash.
        self._read_as_standard: int | None = None

    def standardized(self, data: bytes, line: int, is_last: bool) -> bytes:
        """Return whole lines rewritten with standard quoting. `line` is the number of the first.

        Unless `is_last` says that the input ends here, the last line may end inside a quoted cell.
        """
        if self._rule == "none":
            cell = b'(?<![^%b])[^"%b]*+"[^%b]*+' % ((self._edges,) * 3)
            return re.sub(cell, lambda match: _quoted(match[0]), data) if b'"' in data else data
        if self._rule == "standard" or b"\\" not in data:
            return data
        if self._rule is None and b'\\"' in data:
            self._detect(data, line, is_last)
        return self._unescaped(data) if self._rule == "backslash" else data

    def mark_as_final(self, data: bytes, line: int) -> None:
        """Record that a block has gone to the scan, where a later change of rule cannot reach it.

        If a quoted cell of it has what could be an escape, such a change becomes an error.
        """
        undecided = self._rule is None and self._read_as_standard is None
        if undecided and b"\\" in data and b'"' in data:
            places = np.array([match.start() for match in re.finditer(rb'\\["\\]', data)], int)
            inside = places[~quotes.outside(places, quotes.find(data, quotes.QUOTE))]
            if len(inside):
                self._read_as_standard = line + data.count(b"\n", 0, int(inside[0]))

    def _detect(self, data: bytes, line: int, is_last: bool) -> None:
        """Switch to the backslash rule if `data` is valid under it, and not under the standard one.

        If it is valid under neither, this may add a note. If it is too late to switch, it raises.
        """
        places = quotes.find(data, quotes.QUOTE)
        is_closed = len(places) % 2 == 0 or not is_last
        if is_closed and quotes.is_regular(data, places, self._delimiter):
            return
        if self._is_valid(data, _STANDARD_BODY, is_last):
            return
        line += data.count(b"\n", 0, data.index(b'\\"'))
        if not self._is_valid(data, _BACKSLASH_BODY, is_last):
            if re.search(rb'\\"[^%b]' % self._edges, data):
                self._notes.add(
                    "backslash-quote",
                    f'{self._name}, line {line}: \\" is read as a backslash and a quote; if it '
                    "stands for a quote, add --quoting backslash",
                )
        elif self._read_as_standard is None:
            self._rule = "backslash"
        else:
            raise DataError.at(
                Place(self._name, line),
                f"a backslash escapes a quote here, but line {self._read_as_standard} was read "
                "with plain backslashes; add --quoting "
                'backslash if they are escapes there too, or else write the quote here as ""',
            )

    def _is_valid(self, data: bytes, body: bytes, is_last: bool) -> bool:
        """Say whether every cell has no quote, or else is quoted and matches `body` inside."""
        blanks, edges = self._blanks, self._edges
        cell = b'(?:%b"%b"%b|[^"%b]*+)' % (blanks, body, blanks, edges)
        unclosed = b"" if is_last else b'|%b"%b' % (blanks, body)
        return bool(re.fullmatch(b"(?s)(?:%b[%b])*+(?:%b%b)" % (cell, edges, cell, unclosed), data))

    def _unescaped(self, data: bytes) -> bytes:
        """Return `data` with its backslash escapes rewritten as standard quoting.

        MySQL also escapes outside quotes, and Spark does not. So cells without quotes are rewritten
        only if --quoting backslash was given.
        """
        edges = self._edges
        escape = re.compile(rb'\\(["\\%b])|"(")' % edges)
        cell = rb'%b"(?P<inside>%b)(?P<closer>"?)' % (self._blanks, _BACKSLASH_BODY)
        if self._is_given:
            cell += rb"|(?P<plain>[^\\%b]*+(?:\\.[^\\%b]*+)++)" % (edges, edges)

        def rewritten(match: re.Match[bytes]) -> bytes:
            if b"\\" not in match[0]:
                return match[0]
            text = _quoted(escape.sub(rb"\1\2", match["inside"] or match[0]))
            # A cell that the data ends in stays open, to be read again with the next lines.
            goes_on = match["closer"] == b"" or (not match["inside"] and text[-2:-1] in b"\r\n")
            return text[:-1] if goes_on and match.end() == len(data) else text

        return re.sub(b"(?s)(?<![^%b])(?:%b)" % (edges, cell), rewritten, data)


def _quoted(cell: bytes) -> bytes:
    return b'"' + cell.replace(b'"', b'""') + b'"'
