"""Scanning many small files as one source, where that gives the same as scanning each alone."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ptopk.arrow.types import flat, is_text
from ptopk.errors import PtopkError
from ptopk.read.cells.notation import cleaned, present, try_cast
from ptopk.read.formats.bundle import Bundle, NotAlike
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.totals import names_a_total
from ptopk.read.sources.source import Source
from ptopk.scan.collector import PartialScan
from ptopk.scan.plan import Plan
from ptopk.scan.source_scan import SourceScan

# After any of these, the files are read one by one, which gives the proper error if there is one.
_FAILURES = (NotAlike, PtopkError, pa.ArrowException, OSError, ValueError)


def scan_as_one(
    sources: list[Source], plan: Plan, head: bool, cutoff: Callable[[], float]
) -> PartialScan | None:
    """Scan the files as one source, or return None if they must be scanned one by one.

    They must if they are not alike, or if any has a fault, a note or a blank line, which only its
    own scan can handle properly. `head` says whether they may hold some of the input's first rows.
    `cutoff` returns the sort key below which other sources have made rows useless.
    """
    if (bundle := bundle_of(sources, plan)) is None:
        return None
    try:
        partial = SourceScan(bundle, plan, head, cutoff).run(threads=0, may_skip_by_path=False)
    except _FAILURES:
        return None
    if partial.faults.count or partial.notes.all() or partial.read != bundle.bounds[-1]:
        return None
    partial.sources = dict.fromkeys((source.number for source in sources), bundle.facts())
    return partial


def bundle_of(sources: list[Source], plan: Plan) -> Bundle | None:
    """Open the files as one source, or return None if any might be read differently alone."""
    try:
        bundle = Bundle(sources, plan.kind.options, plan.kind.header_test())
        _check_cells(bundle, plan)
    except _FAILURES:
        return None
    return bundle


def _check_cells(bundle: Bundle, plan: Plan) -> None:
    """Raise `NotAlike` if the bundle's cells might be read differently file by file.

    Numbers must be plain, since one file must not decide how another's are spelled. In text, no
    file may end in what could be a row of totals or a footer.
    """
    columns, roles = Columns(bundle, plan.layout, plan.kind.options.null), plan.layout.roles
    compared = [
        condition.column for condition in plan.layout.conditions if condition.compares_order
    ]
    names = list(dict.fromkeys([*roles.numeric, *compared]))
    columns.load(bundle.piece, names)
    if bundle.piece.row_count != bundle.bounds[-1]:
        raise NotAlike
    for cells in map(flat, columns.get(bundle.piece, names)):
        is_plain = not is_text(cells.type) or try_cast(cells, pa.float64()) is not None
        if not is_plain and try_cast(cleaned(cells), pa.float64()) is None:
            raise NotAlike
    if bundle.is_text:
        last_rows = np.unique(bundle.bounds[bundle.bounds > 0]) - 1
        if names_a_total(columns, bundle.piece, last_rows):
            raise NotAlike
        # A last line without a number may be a footer, padded to the width of a row.
        stored = [name for name in roles.numeric if name in columns.stored]
        last_cells = columns.as_stored(bundle.piece, stored, last_rows)
        if not np.logical_or.reduce([present(cleaned(cells)) for cells in last_cells]).all():
            raise NotAlike
