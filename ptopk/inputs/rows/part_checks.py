"""What can be checked of the parts only once the scan is over."""

import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import cell_text
from ptopk.arrow.types import flat, is_text
from ptopk.errors import quoted, shell_word
from ptopk.inputs.rows.relation import Relation
from ptopk.read.cells.notation import NULL_WORDS
from ptopk.read.rows.layout import Roles
from ptopk.scan.result import FinishedScan

ADDING_COUNTS = (
    "if a part's rows are counts of one rate, such as one a day, add them up with --mean"
)

_NULL_IDS = sorted({spell(word) for word in NULL_WORDS for spell in (str, str.lower, str.upper)})


def are_plain_counts(roles: Roles) -> bool:
    return roles.prob is None and roles.measures[0].option == "successes"


def check_totals(relation: Relation, scan: FinishedScan) -> None:
    rows, totals = relation.overfull()
    column = relation.roles.part
    complete = len(relation.rows) == scan.total.valid and not scan.total.passed_over

    def describe(index: int) -> str:
        part = cell_text(relation.rows.table[column], int(rows[index])).strip()
        if are_plain_counts(relation.roles):
            fix = f"{ADDING_COUNTS}, or leave out -g if they are different things"
        elif relation.roles.prob is None:
            fix = "each row counts as real, so combine the rows of one thing, leave out -g if "
            fix += "they are different things, or add --uniform if just one of them is true"
        else:
            fix = "scale such parts down with --normalize, or use --independent, with no -g, if "
            fix += "their rows do not exclude each other"
        if part in _NULL_IDS:
            fix = f"add --null {shell_word(part)} if it stands for no part, or else {fix}"
        return (
            f", column {quoted(column)}: the probabilities of part {quoted(part)} add up to "
            f"{totals[index]:.9g}{'' if complete else ' or more'}, which is above 1; {fix}"
        )

    scan.add_faults(relation.rows.position[rows], describe)
    scan.raise_first()


def note_null_word(ids: pa.ChunkedArray, scan: FinishedScan) -> None:
    ids = flat(ids) if pa.types.is_dictionary(ids.type) else ids
    if is_text(ids.type):
        found = ids.filter(pc.is_in(ids, pa.array(_NULL_IDS, ids.type)))
        for word, count in zip(*pc.value_counts(found).flatten(), strict=True):
            if count.as_py() > 1:
                scan.total.notes.setdefault(
                    "null word",
                    f"the rows whose part is {quoted(word)} exclude each other; if it stands for "
                    f"no part, add --null {shell_word(word.as_py())}",
                )
