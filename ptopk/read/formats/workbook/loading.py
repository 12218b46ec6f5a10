"""Turning the bytes of a workbook into the cells of its sheets, or an error that says why not."""

import io
import os
import pickle
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.errors import DataError, printable, quoted
from ptopk.read.formats.workbook import extract, ods, xlsx
from ptopk.read.formats.workbook.cells import SheetCells, SheetColumn
from ptopk.read.formats.workbook.declarations import Area, Declarations, column_letters
from ptopk.read.sources.stream import Stream

MOST_CELLS = 20_000_000  # the most cells in a sheet, from its first row to its last filled cell
MOST_BYTES = 1 << 30  # the most bytes in an unpacked workbook
_MOST_MEMORY = 3 << 30  # the most bytes of memory for the process that extracts the cells
_MANIFEST = "META-INF/manifest.xml"  # the list of contents that an OpenDocument file has
_ENCRYPTED = "this workbook is encrypted; save a copy without a password, or the sheet as CSV"
_TOO_LARGE = (
    f"this workbook is too large: the limits are {MOST_CELLS:,} cells in a sheet, counting the "
    f"empty ones up to the last filled cell, {MOST_BYTES >> 30} GiB unpacked, and "
    f"{_MOST_MEMORY >> 30} GiB of memory; delete any stray cell far from the table, choose one "
    "sheet with --sheet, or save the sheet as CSV"
)


_INSTALLING = 'in a clone of ptopk, run pip install ".[excel]"; or save the sheet as CSV'


def load_sheets(stream: Stream, name: str, wanted: str | None) -> list[SheetCells]:
    """Return the sheet `wanted`, or all visible ones if that is None. `name` is the file's."""
    data = stream.read(MOST_BYTES + 1, least=MOST_BYTES + 1)
    paths = _checked_paths(data, name)
    if find_spec("python_calamine") is None:
        raise DataError.at(name, f"a workbook needs the excel extra: {_INSTALLING}")
    with damage_reported(name):
        archive = xlsx.Archive(data) if "xl/workbook.xml" in paths else None
        closed_up, true_rows = archive.without_gaps() if archive else (data, {})
    with ThreadPoolExecutor(1) as pool:
        # The likeliest sheet is unpacked meanwhile. Any failure of that recurs when it is needed.
        if archive:
            pool.submit(archive.sheet_xml, wanted or next(iter(archive.sheets), ""))
        extracted = _extracted(closed_up, name, wanted)
    declared: dict[str, Declarations] = {}
    with damage_reported(name):
        if archive:
            declared |= {sheet: xlsx.XlsxDeclarations(archive, sheet) for sheet, *_ in extracted}
        elif "content.xml" in paths:
            declared |= ods.declarations_by_sheet(
                zipfile.ZipFile(io.BytesIO(data)).read("content.xml")
            )
    sheets = []
    for sheet_name, row_bytes, first_column, columns, corners in extracted:
        rows = np.frombuffer(row_bytes, np.int64)
        rows = np.array(true_rows[sheet_name])[rows] if sheet_name in true_rows else rows
        if len(rows) and (rows[-1] + 1) * len(columns) > MOST_CELLS:
            last = f"{column_letters(first_column + len(columns) - 1)}{rows[-1] + 1}"
            raise DataError.at(name, f"sheet {quoted(sheet_name)} reaches {last}, so {_TOO_LARGE}")
        cells = [
            SheetColumn(
                np.frombuffer(numbers),
                pa.array(texts, pa.large_string()),
                np.frombuffer(letters.encode(), np.uint8),
            )
            for numbers, texts, letters in columns
        ]
        declarations = declared.get(sheet_name, Declarations())
        merges = [
            Area(range(top, bottom + 1), range(left, right + 1))
            for (top, left), (bottom, right) in corners
        ]
        merges += declarations.merges
        sheets.append(SheetCells(sheet_name, rows, first_column, cells, merges, declarations))
    return sheets


@contextmanager
def damage_reported(name: str) -> Iterator[None]:
    """Turn a failure to unpack or parse the workbook of this name into an error about it."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # zipfile, its decompressors and the XML parser share no base class.
        raise DataError.at(name, _damaged(str(error))) from None


def _extracted(data: bytes, name: str, wanted: str | None) -> list[Any]:
    """Run `extract.py` on the bytes of a workbook, and return the sheets that it gives."""
    arguments = [str(_MOST_MEMORY), str(MOST_CELLS), *([] if wanted is None else [wanted])]
    process = subprocess.run(
        [sys.executable, "-P", extract.__file__, *arguments],
        input=data,
        capture_output=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    if process.returncode:
        complaint = process.stderr.decode(errors="replace").strip()
        is_large = "memory" in complaint.lower() or not complaint
        raise DataError.at(name, _TOO_LARGE if is_large else _damaged(complaint.splitlines()[-1]))
    sheets, failure = pickle.loads(process.stdout)
    if failure:
        kind, detail = failure
        raise DataError.at(name, _problem(kind, detail, wanted))
    return list(sheets)


def _checked_paths(data: bytes, name: str) -> list[str]:
    """Return the paths in a workbook's zip archive in lower case, or none if it is no archive.

    A file that is too large or encrypted is refused, and so is an archive that is not a workbook.
    """
    unpacked, is_encrypted, paths = len(data), False, []
    if not data.startswith(b"PK"):  # Office keeps an encrypted xlsx in a stream of this name.
        is_encrypted = "EncryptedPackage".encode("utf-16-le") in data
    elif unpacked <= MOST_BYTES:
        with damage_reported(name):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if _MANIFEST in archive.namelist():
                is_encrypted = b"encryption-data" in archive.open(_MANIFEST).read(1 << 20)
        paths = [path.lower().replace("\\", "/") for path in archive.namelist()]
        if not any(path.startswith("xl/") or path == _MANIFEST.lower() for path in paths):
            raise DataError.at(name, "this is a zip archive, not a workbook; unzip it")
        unpacked = sum(member.file_size for member in archive.infolist())
    if is_encrypted or unpacked > MOST_BYTES:
        raise DataError.at(name, _ENCRYPTED if is_encrypted else _TOO_LARGE)
    return paths


def _problem(kind: str, detail: str | list[str], wanted: str | None) -> str:
    """Return the error message for a failure that `extract` has reported."""
    if kind == "no sheet":
        names = ", ".join(map(quoted, detail))
        return f"no sheet {quoted(wanted)} for --sheet. Its sheets are {names}"
    if kind == "not installed":
        return (
            f"python-calamine, which reads workbooks, cannot be loaded ({printable(str(detail))}); "
            f"uninstall it, and then {_INSTALLING}"
        )
    return _TOO_LARGE if kind == "large" else _damaged(str(detail))


def _damaged(detail: str) -> str:
    """Return the error message for a workbook that cannot be read, quoting the library's reason."""
    return (
        "this file starts like a workbook, but it is cut off, damaged, locked with a password or "
        f"another kind of document ({printable(detail[:160])}); copy or save it again, or save the "
        "sheet as CSV"
    )
