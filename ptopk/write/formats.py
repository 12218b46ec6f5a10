"""The output formats, and which one a file name asks for.

`--help` imports this module, so it must import nothing heavy.
"""

import os
from typing import NamedTuple

from ptopk.errors import UsageError, quoted


class Format(NamedTuple):
    """One output format, as `FORMATS` lists it under the name that -f takes."""

    writer: str  # "module:function" in this package; a string, so that `--help` imports no writer
    extensions: tuple[str, ...] = ()  # the file name extensions that choose this format
    binary: bool = False  # whether it is refused on a terminal
    required_module: str | None = None  # a module that it needs from the optional extra `excel`
    has_types: bool = False  # whether it tells numbers from text


FORMATS = {
    "table": Format("terminal:write"),
    "csv": Format("delimited:write_csv", (".csv",)),
    "tsv": Format("delimited:write_tsv", (".tsv", ".tab")),
    "json": Format("json:write_array", (".json",), has_types=True),
    "jsonl": Format("json:write_lines", (".jsonl", ".ndjson"), has_types=True),
    "parquet": Format(
        "binary:write_parquet", (".parquet", ".pq", ".parq"), binary=True, has_types=True
    ),
    "arrow": Format(
        "binary:write_arrow", (".arrow", ".feather", ".ipc"), binary=True, has_types=True
    ),
    "xlsx": Format(
        "workbook:write", (".xlsx",), binary=True, required_module="xlsxwriter", has_types=True
    ),
    "markdown": Format("markdown:write", (".md", ".markdown")),
    "excel-csv": Format("delimited:write_excel_csv"),
}
COMPRESSIONS = (".gz", ".bz2", ".xz", ".zst")
CHART_FORMATS = (".png", ".svg")
# Extensions that -o refuses, rather than write CSV under a misleading name.
NOT_WRITTEN = (".xls", ".ods", ".zip", ".lz4", *CHART_FORMATS)


def extensions(path: str) -> tuple[str, str | None]:
    """Return a path's format and compression extensions in lower case, as in (".csv", ".gz").

    The second is None if the name asks for no compression.
    """
    stem, last = os.path.splitext(path.lower())
    return (os.path.splitext(stem)[1], last) if last in COMPRESSIONS else (last, None)


def from_extension(path: str) -> tuple[str | None, str | None]:
    """Return the name of the format, and the compression extension, that a path for -o asks for.

    Either is None if the path does not say. An extension in `NOT_WRITTEN` raises `UsageError`.
    """
    extension, compression = extensions(path)
    if extension in NOT_WRITTEN:
        raise UsageError(
            f"-o cannot write {quoted(extension)} files; for a spreadsheet use .xlsx, and for a "
            "chart --plot"
        )
    matching = (name for name, entry in FORMATS.items() if extension in entry.extensions)
    return next(matching, None), compression
