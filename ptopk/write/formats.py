"""The output formats, and which one a command line asks for. Light enough for `--help`."""

import os
from typing import NamedTuple

from ptopk.errors import UsageError, quoted


class Format(NamedTuple):
    writer: str  # its path in this package, so that `--help` imports none
    extensions: tuple[str, ...] = ()
    binary: bool = False
    module: str | None = None  # one that only the extra `excel` installs


FORMATS = {
    "table": Format("terminal:write"),
    "csv": Format("delimited:write_csv", (".csv",)),
    "tsv": Format("delimited:write_tsv", (".tsv", ".tab")),
    "json": Format("json:write_array", (".json",)),
    "jsonl": Format("json:write_lines", (".jsonl", ".ndjson")),
    "parquet": Format("binary:write_parquet", (".parquet", ".pq", ".parq"), binary=True),
    "arrow": Format("binary:write_arrow", (".arrow", ".feather", ".ipc"), binary=True),
    "xlsx": Format("workbook:write", (".xlsx",), binary=True, module="xlsxwriter"),
    "markdown": Format("markdown:write", (".md", ".markdown")),
    "excel-csv": Format("delimited:write_excel_csv"),
}
COMPRESSIONS = (".gz", ".bz2", ".xz", ".zst")
CHART_FORMATS = (".png", ".svg")
NOT_WRITTEN = (".xls", ".ods", ".zip", ".lz4", *CHART_FORMATS)


def extensions(path: str) -> tuple[str, str | None]:
    """The extension of a file's format, and that of its compression if it has one."""
    stem, last = os.path.splitext(path.lower())
    return (os.path.splitext(stem)[1], last) if last in COMPRESSIONS else (last, None)


def from_extension(path: str) -> tuple[str | None, str | None]:
    """The format and the compression that the name given to `-o` asks for."""
    extension, compression = extensions(path)
    if extension in NOT_WRITTEN:
        raise UsageError(
            f"-o cannot write {quoted(extension)} files; for a spreadsheet use .xlsx, and for a "
            "chart --plot"
        )
    named = (name for name, kind in FORMATS.items() if extension in kind.extensions)
    return next(named, None), compression
