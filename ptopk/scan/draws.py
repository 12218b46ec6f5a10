"""From a finished scan of joint draws to their tally, and a relation with one row for each part."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ptopk.errors import DataError, counted, quoted
from ptopk.model.joint_draws import Draws
from ptopk.model.relation import Relation, Rows, group_numbers
from ptopk.model.tally import Tally, Worlds, wide_worlds
from ptopk.read.cells.equality import equals
from ptopk.report import Report
from ptopk.scan.final_checks import FinalChecks
from ptopk.scan.long_draws import LongDraws
from ptopk.scan.plan import Plan
from ptopk.util import tables
from ptopk.util.arrays import Ints, in_order_of_appearance, run_bounds, stable_order
from ptopk.util.parallel import cores, ordered_map
from ptopk.util.text import as_text
from ptopk.util.types import flat

_BLOCK_CELLS = 1 << 19
_MOST_NAMED = 20


def summed_up(
    rows: Rows, streamed: Tally | None, plan: Plan, checks: FinalChecks, report: Report
) -> tuple[Draws, Relation, Plan]:
    """The plan that is returned describes the new relation's columns."""
    roles, has_reference = plan.layout.roles, plan.reading.reference is not None
    part = str(roles.part)
    if not (rows.position[1:] > rows.position[:-1]).all():
        rows = rows.take(stable_order(rows.position))
    if roles.wide:
        group, first_rows = in_order_of_appearance(group_numbers(rows.table, roles.by))
        groups = len(first_rows) if roles.by or streamed is None else int(streamed.draws[0] > 0)
        part_group = np.repeat(np.arange(groups), len(roles.wide))
        by = tables.take(rows.table.select(roles.by), first_rows[part_group]) if roles.by else None
        columns = {name: by[name] for name in roles.by if by is not None}
        parts = pa.table(columns | {part: pa.array(roles.wide * groups, pa.string())})
        worlds = _wide_blocks(rows, has_reference, group if roles.by else None)
    else:
        long = LongDraws(rows, plan, checks)
        parts = tables.take(rows.table.select(roles.keys), long.first_rows)
        part_group, worlds = long.part_group, long.worlds(has_reference)
    if plan.reading.reference is not None:
        parts, part_group = _with_reference(parts, part_group, part, plan.reading.reference)

    tally = Tally(len(parts), int(part_group.max(initial=-1)) + 1, plan.requirements.asked)
    if streamed is not None and len(parts):
        tally = streamed
    else:
        _add_all(tally, worlds)
    _explain(parts[part], tally, report)

    each = np.arange(len(parts))
    relation = Relation(Rows(parts, np.zeros(len(each)), None, np.ones(len(each)), each), roles)
    names = [name for name in plan.layout.schema.names if name in roles.keys]
    names = parts.column_names if roles.wide else names
    is_as_given = {name: not (name == part and (roles.wide or has_reference)) for name in names}
    schema = pa.schema(
        (plan.layout.schema if is_as_given[n] else parts.schema).field(n) for n in names
    )
    layout = plan.layout._replace(schema=schema)
    return Draws(tally, part_group), relation, replace(plan, layout=layout, columns=names)


def _wide_blocks(rows: Rows, has_reference: bool, group: Ints | None) -> Iterator[Worlds]:
    step = max(1, _BLOCK_CELLS // rows.sort_key.shape[-1]) if len(rows) else 1
    for start in range(0, len(rows), step):
        own = slice(start, start + step)
        yield wide_worlds(rows.sort_key[own], has_reference, None if group is None else group[own])


def _add_all(total: Tally, blocks: Iterable[Worlds]) -> None:
    def tallied(worlds: Worlds) -> Tally:
        tally = Tally(len(total.top), len(total.draws), total.asked)
        tally.add(worlds)
        return tally

    for tally in ordered_map(tallied, blocks, cores()):
        total.merge(tally)


def _with_reference(parts: pa.Table, group: Ints, column: str, name: str) -> tuple[pa.Table, Ints]:
    """Each group's parts, and then the reference. Ids become text if its name needs that."""
    if equals(flat(parts[column]), name.strip()).any():
        raise DataError(
            f"--reference {quoted(name)} is a part of the input already; leave the flag out if "
            "that part holds its own scores, or choose another name"
        )
    last = run_bounds(group)[1:] - 1
    added = pa.array([name] * len(last), pa.string())
    with suppress(pa.ArrowException):
        typed = added.cast(parts[column].type)
        added = typed if as_text(typed).equals(added) else added
    references = tables.take(parts, last).set_column(
        parts.column_names.index(column), column, added
    )
    both = np.append(group, group[last])
    order = stable_order(both)
    return tables.take(tables.concat([parts, references]), order), both[order]


def _explain(names: pa.ChunkedArray, tally: Tally, report: Report) -> None:
    if report.explaining:
        distinct = as_text(names).unique().to_pylist()
        more = f" and {len(distinct) - _MOST_NAMED:,} more" if len(distinct) > _MOST_NAMED else ""
        listed = ", ".join(map(quoted, distinct[:_MOST_NAMED])) + more
        report.explain("parts", f"{len(distinct):,} ({listed})")
        groups = f", in {counted(len(tally.draws), 'group')}" if len(tally.draws) > 1 else ""
        report.explain("draws", f"{int(tally.draws.sum()):,}{groups}")
