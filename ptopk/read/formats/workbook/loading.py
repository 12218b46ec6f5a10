"""Turning the bytes of a workbook into the cells of its sheets, or an error that says why not."""

import io
import os
import pickle
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.errors import DataError, printable, quoted
from ptopk.read.formats.workbook import extract
from ptopk.read.sources.stream import Stream
from ptopk.util.arrays import Floats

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


class SheetCells(NamedTuple):
    """The columns of one sheet, from its first row on."""

    name: str
    first_column: int  # counted from 0
    numbers: list[Floats]  # NaN where a cell is no number
    texts: list[pa.Array]  # null where a cell is a number


def load_sheets(stream: Stream, name: str, wanted: str | None) -> list[SheetCells]:
    """Return the sheet `wanted`, or all visible ones if that is None. `name` is the file's."""
    data = stream.read(MOST_BYTES + 1, least=MOST_BYTES + 1)
    _check_archive(data, name)
    if find_spec("python_calamine") is None:
        raise DataError.at(
            name,
            "a workbook needs the excel extra: in a clone of ptopk, run pip install '.[excel]'; or "
            "save the sheet as CSV",
        )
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
    return [
        SheetCells(
            sheet_name,
            first_column,
            [np.frombuffer(numbers) for numbers, _ in columns],
            [pa.array(texts, pa.large_string()) for _, texts in columns],
        )
        for sheet_name, first_column, columns in sheets
    ]


def _check_archive(data: bytes, name: str) -> None:
    """Refuse a file that is too large or encrypted, and a zip archive that is not a workbook."""
    unpacked, is_encrypted = len(data), False
    if not data.startswith(b"PK"):  # Office keeps an encrypted xlsx in a stream of this name.
        is_encrypted = "EncryptedPackage".encode("utf-16-le") in data
    elif unpacked <= MOST_BYTES:
        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
            if _MANIFEST in archive.namelist():
                is_encrypted = b"encryption-data" in archive.open(_MANIFEST).read(1 << 20)
        except Exception as error:  # zipfile and its decompressors share no base class.
            raise DataError.at(name, _damaged(str(error))) from None
        paths = [path.lower().replace("\\", "/") for path in archive.namelist()]
        if not any(path.startswith("xl/") or path == _MANIFEST.lower() for path in paths):
            raise DataError.at(name, "this is a zip archive, not a workbook; unzip it")
        unpacked = sum(member.file_size for member in archive.infolist())
    if is_encrypted or unpacked > MOST_BYTES:
        raise DataError.at(name, _ENCRYPTED if is_encrypted else _TOO_LARGE)


def _problem(kind: str, detail: str | list[str], wanted: str | None) -> str:
    """Return the error message for a failure that `extract` has reported."""
    if kind == "no sheet":
        names = ", ".join(map(quoted, detail))
        return f"no sheet {quoted(wanted)} for --sheet. Its sheets are {names}"
    return _TOO_LARGE if kind == "large" else _damaged(str(detail))


def _damaged(detail: str) -> str:
    """Return the error message for a workbook that cannot be read, quoting the library's reason."""
    return (
        "this file starts like a workbook, but it is cut off, damaged, locked with a password or "
        f"another kind of document ({printable(detail[:160])}); copy or save it again, or save the "
        "sheet as CSV"
    )
