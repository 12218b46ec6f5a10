"""The record in a shortlist file of what it was made for, and the queries it must refuse."""

import json
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ptopk.errors import DataError, quoted
from ptopk.options import NEEDS_EVERY_ROW, Query
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import loose_name
from ptopk.scan.plan import Plan
from ptopk.scan.result import ScanResult
from ptopk.scan.shortlist import mass_needed

KEY = b"ptopk.shortlist"


def with_record(table: pa.Table, found: ScanResult, k: int, prob: str) -> pa.Table:
    plan, roles = found.plan, found.relation.roles
    # A folder that all the sources are in is one whole group, as if it had been given to --by.
    shared = dict(set.intersection(*(set(source.folders) for source in found.sources)))
    record = {
        "k": k,
        "ascending": plan.reading.ascending,
        "score": roles.score,
        "prob": prob,
        "by": [*roles.by, *(name for name in plan.layout.folders if name in shared)],
        "where": plan.layout.conditions,
    }
    return table.replace_schema_metadata({**(table.schema.metadata or {}), KEY: json.dumps(record)})


def check(reader: Reader, plan: Plan) -> None:
    """Refuse a shortlist that may lack rows which the query depends on."""
    stored = (reader.schema.metadata or {}).get(KEY)
    if stored is None or plan.requirements.collect_faults:
        return
    try:
        record = json.loads(stored)
        obstacle = _obstacle(
            record, plan, {key for key, _ in reader.source.folders} - set(reader.schema.names)
        )
    except (ValueError, KeyError, TypeError):
        raise DataError(
            f"{reader.source.name}: its shortlist metadata is damaged; make the shortlist again"
        ) from None
    if obstacle:
        raise DataError(
            f"{reader.source.name}: this is a shortlist for k = {record['k']}, which cannot answer "
            f"{obstacle}; use the full data, or make the shortlist again for this query"
        )


def _obstacle(record: dict[str, Any], plan: Plan, folders: set[str]) -> str | None:
    query, reading, roles = plan.requirements.query, plan.reading, plan.layout.roles
    if query is None:
        return plan.requirements.every_row
    for option in ("uniform", "normalize", "percent"):
        if getattr(reading, option):
            return f"--{option}"
    if query.all or query.semantics in NEEDS_EVERY_ROW:
        return "--all" if query.all else f"--semantics {query.semantics}"
    if query.k > record["k"]:
        return f"-k {query.k}"
    if mass_needed(replace(query, no_prune=False)) > mass_needed(Query(record["k"])):
        return "a --limit above -k" if query.limit else "so low a --threshold"
    if reading.ascending != record["ascending"]:
        return "--ascending" if reading.ascending else "a query without --ascending"
    for role, name in (("score", roles.score), ("prob", roles.prob)):
        if loose_name(name or "") != loose_name(record[role]):
            return f"--{role} {quoted(name)}: it was made with {quoted(record[role])}"
    # Only whole groups can be told apart: any other filter takes away mass that it relied on.
    whole = set(map(loose_name, [*record["by"], *folders]))
    for name in roles.by:
        if loose_name(name) not in whole:
            return f"--by {quoted(name)}"
    for condition in plan.layout.conditions:
        if loose_name(condition.column) not in whole and list(condition) not in record["where"]:
            return f"--where on {quoted(condition.column)}"
    return None
