"""The output formats, and which one a command line asks for. Light enough for `--help`."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ptopk import write
from ptopk.errors import UsageError, quoted

if TYPE_CHECKING:
    from ptopk.write.cells import Writer


class Format(NamedTuple):
    load: Callable[[], "Writer"]  # on demand, so that `--help` imports no writer
    extensions: tuple[str, ...] = ()
    binary: bool = False


FORMATS = {
    "table": Format(lambda: write.terminal.write),
    "csv": Format(lambda: write.delimited.write_csv, (".csv",)),
    "tsv": Format(lambda: write.delimited.write_tsv, (".tsv", ".tab")),
    "json": Format(lambda: write.json.write_array, (".json",)),
    "jsonl": Format(lambda: write.json.write_lines, (".jsonl", ".ndjson")),
    "parquet": Format(
        lambda: write.binary.write_parquet, (".parquet", ".pq", ".parq"), binary=True
    ),
    "arrow": Format(lambda: write.binary.write_arrow, (".arrow", ".feather", ".ipc"), binary=True),
    "markdown": Format(lambda: write.markdown.write, (".md", ".markdown")),
    "excel-csv": Format(lambda: write.delimited.write_excel_csv),
}
COMPRESSIONS = (".gz", ".bz2", ".xz", ".zst")
CHART_FORMATS = (".png", ".svg")
_NOT_WRITTEN = (".xlsx", ".xls", ".ods", ".zip", ".lz4", *CHART_FORMATS)


def from_extension(path: str) -> tuple[str | None, str | None]:
    """The format and the compression that a file name asks for."""
    stem, extension = os.path.splitext(path.lower())
    compression = extension if extension in COMPRESSIONS else None
    if compression:
        extension = os.path.splitext(stem)[1]
    if extension in _NOT_WRITTEN:
        raise UsageError(
            f"-o cannot write {quoted(extension)} files; for a spreadsheet use -f excel-csv with a "
            ".csv name, and for a chart --plot"
        )
    named = (name for name, kind in FORMATS.items() if extension in kind.extensions)
    return next(named, None), compression
