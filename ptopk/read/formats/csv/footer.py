"""Removing the footer: the closing lines of a report, or the end of a Markdown fence.

A footer starts at a blank line, a closing mark or a remark, and runs to the end of the input. No
line of it may look like a row, so a last row that was cut off stays a fault.
"""

import re
from collections.abc import Iterable, Iterator

from ptopk.errors import counted, quoted
from ptopk.read.formats.csv import splitting
from ptopk.read.formats.csv.dialect import Dialect
from ptopk.read.formats.csv.records import Block, count_lines, end_of_line

# The longest footer. It is this long because CDC WONDER lists every code and county of the query.
_MOST_BYTES = 1 << 18
_CLOSING_MARK = re.compile(r"\s*(```+|~~~+|\(\d+ rows?( affected)?\))\s*")
_RULE = re.compile(r"[-=_*]{3,}")
_LABEL = re.compile(r"(?i)((data )?sources?|(foot)?notes?) ?:|copyright |©|[#*†‡]+\s")


class Footer:
    """Finds the footer of one source, and adds a note that it was passed over."""

    def __init__(self, dialect: Dialect, name: str) -> None:
        self._delimiter, self._width, self._notes = dialect.delimiter, dialect.width, dialect.notes
        self._is_aligned, self._name = dialect.is_aligned, name
        self._blank = dialect.delimiter + " \t\r\n\x1a"

    def removed_from(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Yield the blocks without the footer.

        Lines that may start it are held back, until either more rows or the end of the input
        follow.
        """
        held = None
        try:
            for block in blocks:
                block, held = self._split_off_footer(
                    block if held is None else _joined(held, block)
                )
                if block.data:
                    yield block
        except Exception:
            if held:  # A fault in these lines comes earlier, so it must be reported first.
                yield held
            raise
        if held and (lines := [line for line in _lines(held.original) if line.strip(self._blank)]):
            # A lone word without a line end is how a row begins that was cut off.
            if re.fullmatch(r"\w+", lines[-1]) and len(lines) == 1:
                yield held
                return
            self._notes.add(
                "footer",
                f"{self._name}: passed over {counted(len(lines), 'line')} below the table, which "
                f"ends at line {held.first_line - 1}: {quoted(lines[0].strip())}",
            )

    def _split_off_footer(self, block: Block) -> tuple[Block, Block | None]:
        """Split a block into its rows and its possible footer, which is None if it has none."""
        size = quotes = footer_size = 0
        for line in _last_lines(block.data):
            text = line.decode(errors="replace")
            may_start_footer = not text.strip(self._blank) or bool(_CLOSING_MARK.fullmatch(text))
            if not may_start_footer:
                cells = splitting.split(text, 0, self._delimiter)[0]
                may_start_footer = self._is_remark(text, cells)
                if not may_start_footer and self._looks_like_a_row(text, cells):
                    break
            size, quotes = size + len(line), quotes + line.count(b'"')
            if may_start_footer and quotes % 2 == 0:  # An odd count puts it inside a quoted cell.
                footer_size = size
        if not footer_size:
            return block, None
        data, footer = block.data[:-footer_size], block.data[-footer_size:]
        count = block.line_count - count_lines(footer)
        is_unchanged = block.original == block.data
        end = len(data) if is_unchanged else end_of_line(block.original, count)
        return (
            Block(data, block.original[:end], block.first_line, count),
            Block(footer, block.original[end:], block.first_line + count, block.line_count - count),
        )

    def _is_remark(self, line: str, cells: list[str]) -> bool:
        """Say whether a line below the table is a remark, at which a footer may start.

        A remark is a label such as `Source:`, a rule of dashes, or a sentence. A line that could be
        a row of data, even one that is cut short, is none. `cells` is the line, split as a row is.
        """
        delimiter, is_wide = self._delimiter, len(cells) >= self._width
        has_number = any(map(splitting.looks_like_a_number, cells))
        is_one_cell = not any(cells[1:])
        is_prose = self._is_aligned or line.count(delimiter) == line.count(f"{delimiter} ")
        if self._width == 1 or (is_wide and has_number and not self._is_aligned):
            return False
        if _LABEL.match(line.lstrip(' "')):
            is_row = has_number and len(cells) == self._width
            return not is_row and (is_one_cell or is_prose or cells[0] == "#")
        if is_one_cell and _RULE.fullmatch(cells[0]):
            return len(cells) == 1 or is_wide
        if has_number or (is_wide and not self._is_aligned) or not (len(cells) == 1 or is_prose):
            return False
        return _is_sentence(" ".join(cells), line.endswith(("\r", "\n")))

    def _looks_like_a_row(self, line: str, cells: list[str]) -> bool:
        """Say whether a line could be a row, whole or cut off, so that no footer may include it."""
        # A long remark is wrapped, so a line of it may be just a year. A cut-off row has no end.
        if len(cells) == 1 < self._width and re.fullmatch(r'".*"[\r\n]+', line):
            return False
        filled = [cell for cell in cells if cell]
        is_sentence = " " in cells[0] and line.count(self._delimiter) == line.count(", ")
        if cells[0].startswith("#") and len(cells) != self._width:
            return False
        if len(cells) < self._width and (is_sentence or cells[0].endswith(":")):
            return len(cells) == 1 and splitting.looks_like_a_number(cells[0])
        if any(map(splitting.looks_like_a_number, filled)):
            return True
        # Spreadsheets pad a footer's lines with empty cells.
        is_padded = filled == cells[:1] and " " in cells[0]
        return len(cells) >= self._width and not (is_padded or is_sentence)


def _is_sentence(text: str, has_line_end: bool) -> bool:
    """Say whether text reads as a sentence, and not as the name at the start of a row.

    Names have few words, mostly with capitals, and a row that was cut off has no line end.
    """
    words = text.split()
    if text.endswith((".", "!")):
        return len(words) >= (3 if has_line_end or words[-1].islower() else 5)
    is_mostly_lower = 2 * sum(word[0].islower() for word in words) >= len(words) >= 5
    return has_line_end and (is_mostly_lower or bool(re.match(r"[^\W\d][\w ]*: \S", text)))


def _last_lines(data: bytes) -> Iterator[bytes]:
    """Yield the lines in the last `_MOST_BYTES` of `data`, from the last one backwards.

    Most blocks end in a row, so the text is split only a little at a time.
    """
    end, size, first = len(data), 1 << 10, max(0, len(data) - _MOST_BYTES)
    while True:
        start = max(first, end - size)
        for line in reversed(data[start:end].splitlines(keepends=True)[start > 0 :]):
            end -= len(line)
            yield line
        if start == first:
            return
        size *= 4


def _joined(first: Block, second: Block) -> Block:
    count = first.line_count + second.line_count
    return Block(
        first.data + second.data, first.original + second.original, first.first_line, count
    )


def _lines(data: bytes) -> list[str]:
    return [line.decode(errors="replace") for line in data.splitlines(keepends=True)]
