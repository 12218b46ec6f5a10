"""Running a pinned command or call, in this tree or in a release.

The working directory must be a copy of `DATA`.
"""

import bz2
import gzip
import io
import json
import lzma
import shlex
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

import ptopk
from tests.helpers import cli

DATA = Path(__file__).with_name("data")


def results_file(release):
    return Path(release.__file__).with_suffix(".json")


def run_command(command):
    """The exit code, standard output and each file written. Messages are not pinned."""
    outcome = cli(*shlex.split(command))
    is_free = "-f table" in command or command in ("--version", "query -h")
    output = str(bool(outcome.raw)) if is_free else _as_text(outcome.raw)
    files = {path.name: _as_text(path.read_bytes()) for path in Path().glob("out.*")}
    return {"code": outcome.code, "stdout": output, **files}


def run_call(function, source, keywords):
    try:
        return {"table": _table_text(getattr(ptopk, function)(source, **keywords))}
    except ptopk.PtopkError as error:
        return {"error": type(error).__name__, "code": error.exit_code}


def _as_text(content):
    readers = {
        b"\x1f\x8b": lambda: "gzip " + _as_text(gzip.decompress(content)),
        b"BZh": lambda: "bzip2 " + _as_text(bz2.decompress(content)),
        b"\xfd7z": lambda: "xz " + _as_text(lzma.decompress(content)),
        b"\x28\xb5": lambda: (
            "zstd " + _as_text(pa.input_stream(pa.py_buffer(content), "zstd").read())
        ),
        b"PAR1": lambda: "Parquet " + _table_text(pq.read_table(pa.BufferReader(content))),
        b"ARROW1": lambda: "Arrow " + _table_text(pa.ipc.open_file(content).read_all()),
        b"PK": lambda: "xlsx " + _sheet_text(content),
        b'{\n  "version"': lambda: "report " + _report_text(json.loads(content)),
        b"\x89PNG": lambda: "PNG",
        b"<?xml": lambda: "SVG",
    }
    return next((r for magic, r in readers.items() if content.startswith(magic)), content.decode)()


def _table_text(table):
    types = [f"{field.name}: {field.type}" for field in table.schema]
    return json.dumps([types, *(list(row.values()) for row in table.to_pylist())], default=str)


def _sheet_text(content):
    [sheet] = openpyxl.load_workbook(io.BytesIO(content))
    return repr([sheet.title, *sheet.values])


def _report_text(report):
    """A report without its wording, its times and the release's number, which may all change."""
    for entry in (*report["notes"], report["error"] or {}):
        entry["message"] = bool(entry.get("message"))
    free = {key: bool(report[key]) for key in ("ptopk", "why")}
    return json.dumps(report | free | {"seconds": list(report["seconds"])})
