"""Numbering the totals, the parts and the outcomes of the rows, and checking them.

An *outcome* of a part is one of its rows, or several that `--together` joins.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ptopk.arrow import tables
from ptopk.arrow.text import quoted_cells
from ptopk.inputs.rows import part_checks
from ptopk.inputs.rows.relation import Relation
from ptopk.inputs.rows.scored import ScoredRows
from ptopk.inputs.totals import amounts
from ptopk.inputs.totals.options import TotalOptions
from ptopk.read.rows.layout import Roles
from ptopk.scan.result import FinishedScan
from ptopk.util.arrays import Floats, Ints, in_order_of_appearance, stable_order, totals_by


class Entries(NamedTuple):
    """The rows that can be real, sorted by their totals, then their parts, then their outcomes."""

    total: Ints
    part: Ints
    outcome: Ints
    amount: Ints  # the score in whole units, signed so that higher is better
    prob: Floats  # the probability of the row's outcome

    def take(self, which: Ints | slice) -> "Entries":
        return Entries(*(field[which] for field in self))  # type: ignore[arg-type]


class Ledger(NamedTuple):
    """The totals, numbered group after group and then in input order, with their entries."""

    entries: Entries
    first_row: Ints  # for each total
    group: Ints  # for each total
    row_count: Ints  # for each total
    expected: Floats  # for each total, signed as the amounts are
    units_in_one: Floats  # for each group, the amount that stands for a score of 1


def ledger_of(
    rows: ScoredRows, ids: tuple[str, ...], options: TotalOptions, scan: FinishedScan
) -> Ledger:
    """Return the ledger of rows in input order, whose totals are named by the columns `ids`."""
    roles = scan.layout.roles
    total, first_row = rows.numbered_groups([*roles.by, *ids])
    group, _ = in_order_of_appearance(rows.groups(roles.by)[first_row])
    order = stable_order(group)
    total, first_row, group = np.argsort(order)[total], first_row[order], group[order]
    part, outcome, prob = _outcomes(rows, roles, options, scan)

    scores, count = rows.sort_key.real, len(first_row)
    largest = np.zeros(group.max(initial=-1) + 1)
    np.maximum.at(largest, group, np.bincount(total, np.abs(scores), count))
    places = amounts.decimal_places(largest)
    amount, is_lost = amounts.in_units(scores, places[group][total])
    problem = (
        "this score is too small to be added beside the largest total, as totals keep 18 digits; "
        "round it"
    )
    scan.add_faults(rows.position[is_lost], lambda _: problem, roles.measured)
    scan.raise_first()

    order = np.flatnonzero(prob > 0)
    for key in (outcome, part, total) if roles.part or options.together else (total,):
        order = order[stable_order(key[order])]
    return Ledger(
        Entries(total, part, outcome, amount, prob).take(order),
        first_row,
        group,
        np.bincount(total, minlength=count),
        totals_by(total, scores * prob, count),
        np.power(10.0, places, dtype=float),
    )


def _outcomes(
    rows: ScoredRows, roles: Roles, options: TotalOptions, scan: FinishedScan
) -> tuple[Ints, Ints, Floats]:
    """Return each row's part, its outcome, and that outcome's checked probability."""
    relation, outcome = Relation(rows, roles), np.arange(len(rows))
    part = relation.part
    if options.together is not None:
        together = tables.codes(rows.table[roles.ids[-1]])
        # Rows that are in no part may be real together too, and so they count as of one part here.
        joined = part + 1 if roles.part else np.zeros_like(part)
        joined[relation.without_id] = 0
        joined = tables.pair_codes(
            tables.pair_codes(relation.group, joined), together - tables.BLANK
        )
        joined = np.where(together == tables.BLANK, joined.max(initial=0) + 1 + outcome, joined)
        outcome, first_rows = in_order_of_appearance(joined)
        _check_together(rows, first_rows[outcome], roles, scan)
        relation = Relation(rows.take(first_rows), roles)
        part = relation.part[outcome]
    if roles.part:
        part_checks.note_null_word(rows.table, scan)
        if options.uniform:
            prob = 1 / np.bincount(relation.part)[relation.part]
            relation.rows = replace(relation.rows, prob=prob)
        elif not options.normalize:
            part_checks.check_totals(relation, scan, None, adds_up=True)
        if options.normalize:
            part_checks.normalize_with_note(relation, scan)
        else:
            relation.normalize()  # This removes the little excess that the check allows.
    return part, outcome, relation.rows.prob[outcome]


def _check_together(rows: ScoredRows, first: Ints, roles: Roles, scan: FinishedScan) -> None:
    """Refuse a row whose probability differs from that of the `first` row that it is real with."""
    differing = np.flatnonzero(np.abs(rows.prob - rows.prob[first]) > 1e-12 * rows.prob)

    def describe(index: int) -> str:
        row = int(differing[index])
        other = scan.place(int(rows.position[first[row]]))
        return (
            f"this row has the probability {rows.prob[row]:.12g}, but it is real together with "
            f"{other.unit} {other.number} of {other.path}, which has {rows.prob[first[row]]:.12g} "
            f"and the same id {quoted_cells(rows.table, roles.ids[-1:], row)}; give both the same "
            "probability, or different ids if they are different outcomes"
        )

    scan.add_faults(rows.position[differing], describe, [str(roles.prob)])
    scan.raise_first()
