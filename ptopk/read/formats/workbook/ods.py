"""The declarations of an ods file, whose sheets are all in one XML document."""

import re
from collections import defaultdict
from collections.abc import Sequence
from xml.parsers import expat

from ptopk.read.formats.workbook.declarations import Area, Declarations, Formula

_MARKERS = (b"rows-spanned", b":formula=", b"percentage")  # Without these, nothing is declared.


class OdsDeclarations(Declarations):
    """The declarations of one sheet, as `declarations_by_sheet` collects them."""

    def __init__(self) -> None:
        self.merges: list[Area] = []
        self.found_formulas: list[Formula] = []
        self.percentages: list[Area] = []

    def formulas(self) -> Sequence[Formula]:
        return self.found_formulas

    def percent_rows(self, column: int) -> Sequence[int]:
        return [row for rows, columns in self.percentages if column in columns for row in rows]


def declarations_by_sheet(content: bytes) -> dict[str, OdsDeclarations]:
    """Return the declarations in a file's `content.xml`, by the name of the sheet."""
    walk = _Walk()
    if any(marker in content for marker in _MARKERS):
        parser = expat.ParserCreate()
        parser.StartElementHandler = walk.start
        parser.Parse(content, True)
    return walk.sheets


class _Walk:
    """Follows the elements of the document. A cell has no address, so its place is counted."""

    def __init__(self) -> None:
        self.sheets: dict[str, OdsDeclarations] = defaultdict(OdsDeclarations)
        self._sheet = OdsDeclarations()
        self._rows = self._columns = range(0)  # where the latest row and cell are, with repeats

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def count(name: str) -> int:
            return int(attributes.get(f"table:number-{name}", 1))

        if tag == "table:table":
            self._sheet, self._rows = self.sheets[attributes.get("table:name", "")], range(0)
        elif tag == "table:table-row":
            self._rows = range(self._rows.stop, self._rows.stop + count("rows-repeated"))
            self._columns = range(0)
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            row, column = self._rows.start, self._columns.stop
            self._columns = range(column, column + count("columns-repeated"))
            if (height := count("rows-spanned")) > 1:
                self._sheet.merges.append(Area(range(row, row + height), self._columns[:1]))
            if text := attributes.get("table:formula"):
                formula = Formula(row, column, _in_excel_notation(text), (row, column))
                self._sheet.found_formulas.append(formula)
            if attributes.get("office:value-type") == "percentage":
                self._sheet.percentages.append(Area(self._rows, self._columns))


def _in_excel_notation(formula: str) -> str:
    """Respell an OpenDocument formula, as far as references within its sheet go.

    >>> _in_excel_notation("of:=SUBTOTAL(9;[.B2:.B3])")
    'SUBTOTAL(9,B2:B3)'
    """
    return re.sub(r"^\w*:?=|\[\.|(?<=:)\.|\]", "", formula).replace(";", ",")
