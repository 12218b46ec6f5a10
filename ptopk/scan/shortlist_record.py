"""The record in a shortlist file of what it was made for, and the queries it must refuse."""

import json
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ptopk.errors import DataError, quoted, shell_word
from ptopk.options import NEEDS_EVERY_ROW, Condition, Query
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import loose_name
from ptopk.read.rows.layout import folder_keys
from ptopk.scan.plan import Plan
from ptopk.scan.result import ScanResult
from ptopk.scan.shortlist import mass_needed

KEY = b"ptopk.shortlist"
VERSION = 2


def with_record(table: pa.Table, found: ScanResult, k: int, prob: str | None) -> pa.Table:
    plan, roles = found.plan, found.relation.roles
    # A folder that all the sources are in is one whole group, as if it had been given to --by.
    shared = dict(set.intersection(*(set(source.folders) for source in found.sources)))
    record = {
        "version": VERSION,
        "k": k,
        "ascending": plan.reading.ascending,
        "score": roles.score,
        "prob": prob,
        "part": roles.part,
        "scores": _score_reading(plan),
        "by": [*roles.by, *(name for name in plan.layout.folders if name in shared)],
        "where": plan.layout.conditions,
    }
    return table.replace_schema_metadata({KEY: json.dumps(record)})


def check(reader: Reader, plan: Plan) -> None:
    """Refuse a shortlist that may lack rows or columns which the query depends on."""
    stored = (reader.schema.metadata or {}).get(KEY)
    if stored is None:
        return
    name = reader.source.name
    try:
        record = _migrated(json.loads(stored), name)
        obstacle = None if plan.requirements.collect_faults else _obstacle(record, plan, reader)
    except (ValueError, KeyError, TypeError, AttributeError):
        if plan.requirements.collect_faults:
            return
        raise DataError(
            f"{name}: its shortlist metadata is damaged; make the shortlist again"
        ) from None
    if obstacle:
        raise DataError(
            f"{name}: this is a shortlist for k = {record['k']}, which cannot answer "
            f"{obstacle}; use the full data, or make the shortlist again for this query"
        )
    if record["part"] and plan.layout.roles.part is None and not plan.reading.independent:
        reader.notes["shortlist part"] = (
            f"{name} was made with parts, but this query takes its rows as independent; add "
            f"-g {shell_word(record['part'])} or --independent"
        )


def _score_reading(plan: Plan) -> dict[str, str | float] | None:
    """The options that make the scores uncertain, with the values that they came to."""
    reading = plan.reading
    options: dict[str, str | float] = dict(
        zip(reading.spread, plan.layout.roles.spread, strict=True)
    )
    if reading.form == "counts":
        options["prior"] = ",".join(map(repr, reading.prior_counts))
    elif reading.form in ("margin", "interval"):
        options["level"] = reading.interval_level
    return options or None


def _comparable(options: dict[str, str | float] | None) -> dict[str, str]:
    return {option: loose_name(str(value)) for option, value in (options or {}).items()}


def _migrated(record: dict[str, Any], name: str) -> dict[str, Any]:
    """A record of any version in today's form. Version 1 has no number."""
    version = record.get("version", 1)
    if version > VERSION:
        raise DataError(
            f"{name}: its shortlist record has version {version}, and this ptopk reads up to "
            f"version {VERSION}; upgrade ptopk, or make the shortlist again"
        )
    return {
        "part": None,
        "scores": None,
        **record,
        "where": [Condition(*fields) for fields in record["where"]],
    }


def _obstacle(record: dict[str, Any], plan: Plan, reader: Reader) -> str | None:
    query, reading, roles = plan.requirements.query, plan.reading, plan.layout.roles
    if query is None:
        return plan.requirements.every_row
    for option in ("uniform", "normalize", "percent", "draw", "wide"):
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
    if _comparable(made := record["scores"]) != _comparable(_score_reading(plan)):
        flags = [f"--{option} {shell_word(str(value))}" for option, value in (made or {}).items()]
        return (
            f"scores that are read otherwise: it was made with {' '.join(flags) or 'plain scores'}"
        )
    for role, name in (("score", roles.score), ("prob", roles.prob)):
        if loose_name(name or "") != loose_name(record[role] or ""):
            made_with = f"with {quoted(record[role])}" if record[role] else f"without --{role}"
            asked = f"--{role} {quoted(name)}" if name else f"a query without --{role}"
            return f"{asked}: it was made {made_with}"
    has_parts = not record["part"] or record["part"] in reader.schema.names
    if not has_parts and not reading.independent and roles.part is None:
        return f"a query with parts: its column {quoted(record['part'])} was left out"
    # Only whole groups can be told apart: any other filter takes away mass that it relied on.
    whole = set(map(loose_name, [*record["by"], *folder_keys(reader)]))
    for name in roles.by:
        if loose_name(name) not in whole:
            return f"--by {quoted(name)}"
    for condition in plan.layout.conditions:
        if loose_name(condition.column) not in whole and condition not in record["where"]:
            return f"--where on {quoted(condition.column)}"
    return None
