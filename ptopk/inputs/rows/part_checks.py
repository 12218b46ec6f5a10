"""The checks of parts, most of which must wait until the scan is over."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import cell_text, invalid_text_rows, quoted_cells
from ptopk.arrow.types import flat, is_text
from ptopk.errors import counted, quoted
from ptopk.inputs.rows.relation import Relation
from ptopk.inputs.rows.scored import Scored
from ptopk.option_fields import comma_list
from ptopk.read.cells.notation import NULL_WORDS
from ptopk.read.names import PART_NAMES, indices_named
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.diagnosis import where_not
from ptopk.read.rows.layout import Roles
from ptopk.scan.result import FinishedScan
from ptopk.shell import shell_word

ADDING_COUNTS = (
    "if a part's rows are counts of one rate, such as one a day, add them up with --mean"
)

# Rounding or a bookmaker's margin seldom gives a higher total, so such parts may be groups.
_WELL_ABOVE_ONE = 1.2
_TRIED_ROWS, _TRIED_COLUMNS = 4096, 32  # how many first ones are searched for a further part column
_NULL_IDS = sorted({spell(word) for word in NULL_WORDS for spell in (str, str.lower, str.upper)})


def are_plain_counts(roles: Roles) -> bool:
    """Say whether the rows are `--successes` counts without a probability column."""
    return roles.prob is None and roles.measures[0].option == "successes"


def further_part_column(scored: Scored, batch: Batch) -> str | None:
    """Return a column that mends the first rows' parts when it is added to `-g`, if they need it.

    A column that gives most rows a part of their own does not count, since any unique id would do
    that. Of several, the one that makes the fewest parts is returned.
    """
    columns, first = batch.columns, np.arange(min(len(batch), _TRIED_ROWS))
    roles, rows = columns.roles, scored.with_columns(batch, columns.roles.keys, first)
    if any(len(invalid_text_rows(column)) for column in rows.table.columns):
        return None  # The scan reports that fault.
    if Relation(rows, roles).part_totals().max() <= _WELL_ABOVE_ONE:
        return None
    others = [name for name in columns.stored if name not in roles.columns][:_TRIED_COLUMNS]
    part_counts = {}
    for name, cells in columns.peek(batch.piece, others, batch.piece_rows(first)).items():
        if pa.types.is_nested(cells.type) or len(invalid_text_rows(cells)):
            continue
        with_column = replace(rows, table=rows.table.append_column(name, cells))
        finer = Relation(with_column, roles._replace(part=(*roles.part, name)))
        sizes = np.bincount(finer.part)
        if not len(finer.overfull()[0]) and 2 * (sizes == 1).sum() <= len(rows):
            part_counts[name] = np.count_nonzero(sizes)
    return min(part_counts, key=lambda name: part_counts[name], default=None)


def check_totals(
    relation: Relation, scan: FinishedScan, further_column: str | None, adds_up: bool = False
) -> None:
    """Report each part whose probabilities add up to more than 1.

    `further_column` is what `further_part_column` has found. `adds_up` says that the query is
    about sums of scores.
    """
    rows, totals = relation.overfull()
    table, roles = relation.rows.table, relation.roles
    complete = len(relation.rows) == scan.total.valid and not scan.total.passed_over

    def describe(index: int) -> str:
        row = int(rows[index])
        fixes = _fixes(roles, is_near_one=totals.max() <= _WELL_ABOVE_ONE, adds_up=adds_up)
        if further_column is not None:
            finer = shell_word(comma_list([*roles.part, further_column]))
            same = f"the same {quoted(further_column)}"
            fixes.insert(0, f"use -g {finer} if only the rows with {same} exclude each other")
        cells = {cell_text(table[name], row).strip() for name in roles.part} - {""}
        if cells <= set(_NULL_IDS):
            flags = " ".join(f"--null {shell_word(cell)}" for cell in sorted(cells))
            fixes.insert(0, f"add {flags} if it stands for no part")
        return (
            f"the probabilities of part {quoted_cells(table, roles.part, row)} add up to "
            f"{totals[index]:.9g}{'' if complete else ' or more'}, which is above 1; "
            + "; or ".join(fixes[:4])
        )

    scan.add_faults(relation.rows.position[rows], describe, roles.part)
    scan.raise_first()


def _fixes(roles: Roles, is_near_one: bool, adds_up: bool) -> list[str]:
    """Return the fixes to offer for a part whose total is above 1, the likeliest first."""
    is_found_by_name = bool(indices_named(roles.part, PART_NAMES)) and roles.prob is not None
    after_flag = shell_word(comma_list(roles.part)) + " --independent" * is_found_by_name
    grouping = f"use --by {after_flag} in place of -g if you want a top k for each"
    if are_plain_counts(roles):
        return [ADDING_COUNTS, grouping, "leave out -g if its rows are different things"]
    if roles.prob is None:
        return [
            f"each row counts as real, so {grouping}",
            "leave out -g if its rows are different things",
            "add --uniform if just one of them is true",
        ]
    independent = "use --independent, with no -g, if their rows do not exclude each other"
    if adds_up and not is_near_one:
        return [
            "add --together with the column of their outcome if some are real together",
            *[f"use --by {after_flag} in place of -g for a total of each"] * (not roles.ids),
            independent,
        ]
    if is_near_one:
        return ["add --normalize to scale such parts down", independent]
    weights = (
        "add --normalize if exactly one row of such a part is real, and these are only weights"
    )
    totals = f"use --total-by {after_flag} in place of -g to rank the sums of their scores"
    is_plain = [measure.option for measure in roles.measures] == ["score"]
    return [*[totals] * is_plain, grouping, independent, weights]


def normalize_with_note(relation: Relation, scan: FinishedScan) -> None:
    """Scale down the parts whose total is above 1, and add a note if there are any."""
    if scaled := relation.normalize():
        note = f"scaled down {counted(scaled, 'part')} whose total was above 1"
        if are_plain_counts(relation.roles):
            note += f"; {ADDING_COUNTS} in place of --normalize"
        scan.note("normalized-parts", note)


def note_empty_ids(relation: Relation, scan: FinishedScan) -> None:
    """Add a note if some kept rows have no part id, so that their lines would have no name."""
    if len(relation.without_id):
        place = scan.place(
            int(relation.rows.position[relation.without_id].min()), relation.roles.part
        )
        dropping = where_not(dict.fromkeys(relation.roles.part[:1], ""), relation.roles.part[0])
        scan.note(
            "empty-part-id",
            f"{place}: a row with an empty id is a part of its own, and its line has no name; give "
            f"such rows an id{f', or drop them with {dropping}' if dropping else ''}",
        )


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
