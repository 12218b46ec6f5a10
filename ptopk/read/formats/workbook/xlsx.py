"""The declarations of an xlsx file, which is a zip archive of XML documents called *parts*.

The small parts are parsed as XML. A sheet's part is searched with regular expressions instead,
since parsing its millions of cells in Python would take longer than all the rest of a query.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Sequence
from functools import cache, cached_property
from html import unescape
from xml.etree import ElementTree

from ptopk.errors import quoted
from ptopk.read.formats.workbook.declarations import (
    Area,
    Declarations,
    Formula,
    Table,
    column_letters,
    column_number,
)

# A sheet is closed up if its part is at most this large, and it has this many empty rows or more.
_SMALL_PART_BYTES = 1 << 23
MANY_EMPTY_ROWS = 50_000
_HEAD_BYTES = 1 << 20  # A sheet that has any row has one within this many bytes.
_ROW_NUMBER = re.compile(rb"""(<(?:\w+:)?(?:row|c)\s[^>]*?\br=["'][A-Z]*)(\d+)""")
_PLAIN_PART = re.compile(
    r"\[content_types\]\.xml|.*\.rels|docprops/.*|.*/"
    r"|xl/(workbook|styles|sharedstrings|calcchain)\.xml|xl/(worksheets|theme|printersettings)/.*"
)
# The elements of a sheet that are lost when only its values are written, as messages call them.
_FEATURES = {
    "f": "its formulas",
    "mergeCell": "its merged cells",
    "conditionalFormatting": "its conditional formats",
    "dataValidation": "its data validation",
    "hyperlink": "its links",
    "tablePart": "its tables",
}
_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}  # the built-in ones, by their ids
_PLAIN_FORMATS = {"0", "49", *map(str, [*range(14, 23), 45, 46, 47])}  # general, text, and times


class Archive:
    """The parts of an xlsx file."""

    def __init__(self, data: bytes) -> None:
        self._data, self._zip = data, zipfile.ZipFile(io.BytesIO(data))
        # Part names do not depend on letter case, and some writers put backslashes in them.
        self.parts = {i.filename.lower().replace("\\", "/"): i for i in self._zip.infolist()}
        self.workbook = self.parsed("xl/workbook.xml")
        targets = self.related("xl/workbook.xml")
        self.sheets = {  # the part of each sheet, by its name
            sheet.get("name", ""): targets[value]
            for sheet in self.workbook.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id") and value in targets
        }
        self._sheet_xml: dict[str, bytes] = {}

    def sheet_xml(self, name: str) -> bytes:
        """Return the part of the sheet of this name, which is unpacked only once."""
        if name not in self._sheet_xml:
            self._sheet_xml[name] = self.read(self.sheets[name])
        return self._sheet_xml[name]

    def read(self, part: str, size: int = -1) -> bytes:
        with self._zip.open(self.parts[part]) as file:
            return file.read(size)

    def parsed(self, part: str) -> ElementTree.Element:
        """Return the root element of a part, or an empty element if there is no such part."""
        return ElementTree.fromstring(self.read(part) if part in self.parts else "<absent/>")

    def related(self, part: str) -> dict[str, str]:
        """Return the parts that a part refers to, by the id of the relationship."""
        folder, name = posixpath.split(part)
        targets = {
            link.get("Id", ""): posixpath.join("/", folder, link.get("Target", ""))
            for link in self.parsed(f"{folder}/_rels/{name}.rels")
        }
        paths = {key: posixpath.normpath(path).lower()[1:] for key, path in targets.items()}
        return {key: path for key, path in paths.items() if path in self.parts}

    def without_gaps(self) -> tuple[bytes, dict[str, list[int]]]:
        """Return the file with the empty rows taken out of sheets that have little else.

        python-calamine fills in every empty cell up to the last one, which takes seconds and a
        gigabyte for one stray cell. The second result has, for each changed sheet, the true number
        of each row that remains.
        """
        changed, true_rows = {}, {}
        for name, part in self.sheets.items():
            xml = self.read(part) if self.parts[part].file_size <= _SMALL_PART_BYTES else b""
            last = _ROW_NUMBER.search(xml, max(xml.rfind(b"<row "), xml.rfind(b":row "), 0))
            if not last or int(last[2]) < MANY_EMPTY_ROWS:
                continue
            rows = sorted({int(number) for _, number in _ROW_NUMBER.findall(xml)})
            if rows[-1] - len(rows) >= MANY_EMPTY_ROWS:
                changed[part], true_rows[name] = _renumbered(xml, rows), [row - 1 for row in rows]
        if not changed:
            return self._data, {}
        with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
            for part, member in self.parts.items():
                copy.writestr(member.filename, changed.get(part) or self.read(part))
        return file.getvalue(), true_rows

    @cached_property
    def styles(self) -> list[tuple[str, bool]]:
        """The number format of each cell style, and whether the style has a fill or a format.

        A format that only shows a date or a time does not count, since ptopk writes those itself.
        """
        styles = self.parsed("xl/styles.xml")
        custom = {
            entry.get("numFmtId", ""): re.sub(
                r'".*?"|[\\_*].|\[.*?\]', "", entry.get("formatCode", "")
            )
            for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        described = []
        for style in styles.iterfind("{*}cellXfs/{*}xf"):
            key = style.get("numFmtId", "0")
            code = custom.get(key, _PERCENT_FORMATS.get(key, ""))
            is_plain = key in _PLAIN_FORMATS or bool(re.search("(?i)general|[ydhs]", code))
            described.append((code, not is_plain or style.get("fillId", "0") != "0"))
        return described


class XlsxDeclarations(Declarations):
    """The declarations of the sheet of this name."""

    def __init__(self, archive: Archive, name: str) -> None:
        self._archive, self._name = archive, name
        settings = archive.workbook.iterfind("{*}calcPr")
        self.asks_recalculation = any(e.get("fullCalcOnLoad") in ("1", "true") for e in settings)
        related = archive.related(archive.sheets[name]).values()
        roots = [archive.parsed(part) for part in related if "/tables/" in part]
        self.tables = list(filter(None, map(_table, roots)))

    @property
    def _xml(self) -> bytes:
        return self._archive.sheet_xml(self._name)

    @cached_property
    def _start(self) -> bytes:
        """How this sheet's tags start: with `<`, and the prefix of the namespace if it has one."""
        root = re.search(rb"(<(\w+:)?)worksheet\b", self._xml)
        return root[1] if root else b"<"

    def _has(self, element: str) -> bool:
        """Say whether the sheet has one of the `_FEATURES`. All but formulas follow its cells."""
        start = 0 if element == "f" else max(0, self._xml.rfind(self._start[1:] + b"sheetData"))
        tag = re.compile(rb"%b%b[\s>/]" % (self._start, element.encode()))
        return bool(tag.search(self._xml, start))

    def formulas(self) -> Sequence[Formula]:
        if not self._has("f"):
            return ()
        pattern = rb"""%bc\s[^>]*?\br=["']([A-Z]+)(\d+)[^>]*>\s*%bf\b([^>]*)>([^<]*)"""
        formulas, shared, column_of = [], dict[bytes, Formula](), cache(column_number)
        for match in re.finditer(pattern % (self._start, self._start), self._xml):
            letters, number, attributes, text = match.groups()
            cell = int(number) - 1, column_of(letters.decode())
            formula = Formula(*cell, unescape(text.decode(errors="replace")).strip(), cell)
            if attributes and (index := re.search(rb"""\bsi=["'](\d+)""", attributes)):
                first = shared.setdefault(index[1], formula)
                formula = Formula(*cell, first.text, first.origin)
            formulas.append(formula)
        return formulas

    def percent_rows(self, column: int) -> Sequence[int]:
        styles = {b"%d" % n for n, (code, _) in enumerate(self._archive.styles) if "%" in code}
        pattern = rb"""%bc\s(?=[^>]*?\br=["']%b(\d+))[^>]*?\bs=["'](\d+)"""
        pattern %= (self._start, column_letters(column).encode())
        cells = re.findall(pattern, self._xml) if styles else []
        return [int(number) - 1 for number, style in cells if style in styles]

    def other_content(self) -> str | None:
        archive = self._archive
        for name, part in archive.sheets.items():
            if name != self._name and re.search(rb"[<:]row\b", archive.read(part, _HEAD_BYTES)):
                return f"its sheet {quoted(name)}"
        if any(is_formatted for _, is_formatted in archive.styles):
            return "its formats"
        for element, words in _FEATURES.items():
            if self._has(element):
                return words
        if b' t="e"' in self._xml:
            return "its error values"
        if archive.workbook.find("{*}definedNames/{*}definedName") is not None:
            return "its named ranges or filters"
        if not all(map(_PLAIN_PART.fullmatch, archive.parts)):
            return "its charts, comments or other objects"
        return None


def _table(root: ElementTree.Element) -> Table | None:
    """Return the table that a part defines, or None if it gives no range."""
    if not (corners := re.fullmatch(r"([A-Z]+)(\d+):([A-Z]+)(\d+)", root.get("ref", ""))):
        return None
    has_totals = root.get("totalsRowCount", "0") != "0"
    rows = range(int(corners[2]) - 1, int(corners[4]) - has_totals)
    columns = range(column_number(corners[1]), column_number(corners[3]) + 1)
    return Table(root.get("displayName", ""), Area(rows, columns), has_totals)


def _renumbered(xml: bytes, rows: list[int]) -> bytes:
    """Return a sheet's part in which the `rows`, which are all that it has, count up from 1."""
    numbers = {row: number for number, row in enumerate(rows, 1)}
    return _ROW_NUMBER.sub(lambda match: b"%b%d" % (match[1], numbers[int(match[2])]), xml)
