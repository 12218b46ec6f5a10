"""Shell completion of column names, which are read from the file on the command line."""

import os
import shlex
from contextlib import closing, suppress

import click
from click.shell_completion import CompletionItem

from ptopk.errors import PtopkError, printable
from ptopk.read.options import CommonOptions
from ptopk.report import Report


def word_completion(text: str) -> CompletionItem:
    """Return a completion that inserts `text` as one word.

    It is quoted for bash, which inserts it as it is given. zsh and fish do their own quoting.
    """
    in_bash = os.environ.get("_PTOPK_COMPLETE", "").startswith("bash")
    return CompletionItem(shlex.quote(text) if in_bash else text)


def complete_columns(
    ctx: click.Context, param: click.Parameter, incomplete: str
) -> list[CompletionItem]:
    """Return the column names that start with `incomplete`, from the first readable file given.

    In a comma list, only the last name is completed. For `--where`, "=" is appended.
    """
    before, comma, start = (
        incomplete.rpartition(",") if param.metavar == "COL,COL" else ("", "", incomplete)
    )
    after = "=" if param.name == "where" else ""
    # A command line that ends in an option's name leaves its files unassigned, in `args`.
    files = ctx.params.get("files")
    for path in [*(files if isinstance(files, tuple) else ()), *ctx.args]:
        with suppress(PtopkError):
            return [
                word_completion(before + comma + name + after)
                for name in _column_names(path)
                if name.lower().startswith(start.lower()) and name == printable(name)
            ]
    return []


def _column_names(path: str) -> list[str]:
    """Return a file's column names, or raise a `PtopkError` if they cannot be had quickly.

    CSV is sniffed without pyarrow, whose import would make each key press wait.
    """
    from ptopk.read import names
    from ptopk.read.formats.csv import dialect
    from ptopk.read.formats.json.start import starts_as_json
    from ptopk.read.sources import address, compression, listing, stream

    if address.is_address(path):  # A key press must not wait for the network.
        raise PtopkError(path)
    source = listing.expand(os.path.expanduser(path), Report(quiet=True))[0]
    options = CommonOptions()
    is_header = names.header_test_for([names.SCORE_NAMES, names.PROB_NAMES])
    if source.size is None:  # Reading a pipe would consume its data.
        raise PtopkError(path)
    with closing(stream.LocalInput(source)) as stored:
        content, _ = compression.decompressed(stored, path)
        # These are the first bytes of Parquet, Arrow files, Arrow streams, .xlsx and .xls.
        is_binary = content.peek(4).startswith(
            (b"PAR1", b"ARRO", b"\xff\xff\xff\xff", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        )
        if not is_binary and not starts_as_json(content):
            text, _ = stream.as_utf8(content, None)
            return names.unique_names(dialect.sniff(text, path, options, is_header).names)
    from ptopk.read.formats.detect import open_source

    with closing(open_source(source, options, lambda cells: True)) as reader:
        return names.unique_names([*reader.schema.names, *(key for key, _ in source.folders)])
