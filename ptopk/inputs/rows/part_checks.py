"""The checks of parts, which must wait until the scan is over."""

from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import cell_text, quoted_cells
from ptopk.arrow.types import flat, is_text
from ptopk.errors import quoted, shell_word
from ptopk.inputs.rows.relation import Relation
from ptopk.option_fields import comma_list
from ptopk.read.cells.notation import NULL_WORDS
from ptopk.read.names import PART_NAMES, indices_named
from ptopk.read.rows.layout import Roles
from ptopk.scan.result import FinishedScan

ADDING_COUNTS = (
    "if a part's rows are counts of one rate, such as one a day, add them up with --mean"
)

# Rounding or a bookmaker's margin seldom gives a higher total, so such parts may be groups.
_WELL_ABOVE_ONE = 1.2
_NULL_IDS = sorted({spell(word) for word in NULL_WORDS for spell in (str, str.lower, str.upper)})


def are_plain_counts(roles: Roles) -> bool:
    """Say whether the rows are `--successes` counts without a probability column."""
    return roles.prob is None and roles.measures[0].option == "successes"


def check_totals(relation: Relation, scan: FinishedScan) -> None:
    """Report each part whose probabilities add up to more than 1."""
    rows, totals = relation.overfull()
    table, roles = relation.rows.table, relation.roles
    complete = len(relation.rows) == scan.total.valid and not scan.total.passed_over

    def describe(index: int) -> str:
        row = int(rows[index])
        fixes = _fixes(roles, may_be_groups=totals.max() > _WELL_ABOVE_ONE)
        cells = {cell_text(table[name], row).strip() for name in roles.part} - {""}
        if cells <= set(_NULL_IDS):
            flags = " ".join(f"--null {shell_word(cell)}" for cell in sorted(cells))
            fixes.insert(0, f"add {flags} if it stands for no part")
        return (
            f"the probabilities of part {quoted_cells(table, roles.part, row)} add up to "
            f"{totals[index]:.9g}{'' if complete else ' or more'}, which is above 1; "
            + "; or ".join(fixes[:3])
        )

    scan.add_faults(relation.rows.position[rows], describe, roles.part)
    scan.raise_first()


def _fixes(roles: Roles, may_be_groups: bool) -> list[str]:
    """Return the fixes to offer for a part whose total is above 1, the likeliest first."""
    is_found_by_name = bool(indices_named(roles.part, PART_NAMES)) and roles.prob is not None
    by = f"--by {shell_word(comma_list(roles.part))}" + " --independent" * is_found_by_name
    grouping = f"use {by} in place of -g if you want a top k for each"
    if are_plain_counts(roles):
        return [ADDING_COUNTS, grouping, "leave out -g if its rows are different things"]
    if roles.prob is None:
        return [
            f"each row counts as real, so {grouping}",
            "leave out -g if its rows are different things",
            "add --uniform if just one of them is true",
        ]
    return [
        *([grouping] if may_be_groups else []),
        "add --normalize to scale such parts down",
        "use --independent, with no -g, if their rows do not exclude each other",
    ]


def note_null_word(table: pa.Table, scan: FinishedScan) -> None:
    """Give a note if several rows of the table have a part id such as `NULL`."""
    cells = table.select(scan.layout.roles.part).columns
    cells = [flat(column) if pa.types.is_dictionary(column.type) else column for column in cells]
    if not all(is_text(column.type) for column in cells):
        return
    is_null_word = [pc.is_in(column, pa.array(_NULL_IDS, column.type)) for column in cells]
    null_ids = cells[0].filter(reduce(pc.and_, is_null_word))
    for word, count in zip(*pc.value_counts(null_ids).flatten(), strict=True):
        if count.as_py() > 1:
            scan.total.notes.add(
                "null-word-part",
                f"the rows whose part is {quoted(word)} exclude each other; if it stands for "
                f"no part, add --null {shell_word(word.as_py())}",
            )
