"""The metadata of a file that `ptopk shortlist` writes, and the queries that it must refuse.

The *record* says which query the shortlist was made for. Each check below returns the words that
complete "which cannot answer ...", or None if it finds no obstacle.
"""

import json
from typing import Any

import pyarrow as pa

from ptopk.errors import DataError, named_columns, quoted
from ptopk.inputs.rows.shortlist import beyond_shortlist, mass_needed
from ptopk.option_fields import comma_list, flag
from ptopk.read.conditions import Condition
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import loose_name
from ptopk.read.options import CommonOptions
from ptopk.read.rows.layout import Layout, folder_keys
from ptopk.scan.kind import SHORTLIST_KEY, InputRequirements
from ptopk.scan.result import FinishedScan
from ptopk.semantics.query import Query
from ptopk.shell import shell_word

VERSION = 3  # of the record's format

Record = dict[str, Any]
ScoreReading = dict[str, Any] | None  # the options that make the scores uncertain


def with_record(
    table: pa.Table,
    scan: FinishedScan,
    k: int,
    ascending: bool,
    prob: str | None,
    scores: ScoreReading,
) -> pa.Table:
    """Return a shortlist's table with its record as metadata. `prob` names that column, if any."""
    layout, roles = scan.layout, scan.layout.roles
    # A folder that all the sources are in is one whole group, as if it had been given to --by.
    shared = dict(set.intersection(*(set(source.folders) for source in scan.sources)))
    record = {
        "version": VERSION,
        "k": k,
        "ascending": ascending,
        "score": roles.measured[0],
        "prob": prob,
        "part": roles.part,
        "scores": scores,
        "by": [*roles.by, *(name for name in layout.folders if name in shared)],
        "where": layout.conditions,
    }
    return table.replace_schema_metadata({SHORTLIST_KEY: json.dumps(record)})


def check(
    reader: Reader,
    layout: Layout,
    options: CommonOptions,
    requirements: InputRequirements,
    scores: ScoreReading,
) -> None:
    """Refuse a shortlist that may lack rows or columns which the query depends on."""
    stored, name = (reader.schema.metadata or {}).get(SHORTLIST_KEY), reader.source.name
    if stored is None:
        return
    try:
        record = _migrated(json.loads(stored), name)
        obstacle = (
            beyond_shortlist(requirements)
            or _asks_more(record, requirements.query)
            or _reads_otherwise(record, layout, options, scores)
            or _lacks_rows_or_parts(record, layout, options, reader)
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        if requirements.collect_faults:
            return
        raise DataError.at(
            name, "its shortlist metadata is damaged; make the shortlist again"
        ) from None
    if options.percent and not requirements.collect_faults:
        raise DataError.at(
            name,
            "this is a shortlist, whose probabilities run from 0 to 1 even if it was made from "
            "percentages; drop --percent",
        )
    if obstacle and not requirements.collect_faults:
        raise DataError.at(
            name,
            f"this is a shortlist for k = {record['k']}, which cannot answer {obstacle}; use the "
            "full data, or make the shortlist again for this query",
        )
    is_left_to_default = options.part is None and not options.independent
    if record["part"] and is_left_to_default and record["part"] != list(layout.roles.part):
        taken = "has other parts" if layout.roles.part else "takes its rows as independent"
        reader.notes.add(
            "shortlist-parts-unused",
            f"{name} was made with parts, but this query {taken}; add -g "
            f"{shell_word(comma_list(record['part']))} or --independent",
        )


def _comparable(options: ScoreReading) -> dict[str, str]:
    """Return options as texts to compare: names loosely, but a prior exactly, with its sign."""
    return {
        option: str(value) if option == "prior" else loose_name(str(value))
        for option, value in (options or {}).items()
    }


def _migrated(record: Record, name: str) -> Record:
    """Return a record of any earlier version in today's form, and refuse a later one.

    Version 1 has no number. `name` is that of the file, for the error.
    """
    version = record.get("version", 1)
    if version > VERSION:
        raise DataError.at(
            name,
            f"its shortlist record has version {version}, and this ptopk reads up to version "
            f"{VERSION}; upgrade ptopk, or make the shortlist again",
        )
    part = record.get("part") or []  # version 1 has none, and version 2 names one column
    return {
        "scores": None,
        **record,
        "part": [part] if isinstance(part, str) else list(map(str, part)),
        "where": [Condition(*fields) for fields in record["where"]],
    }


def _asks_more(record: Record, query: Query) -> str | None:
    """Name the option by which a query needs more rows than the shortlist has, or return None."""
    if query.k > record["k"]:
        return f"-k {query.k}"
    if mass_needed(query) > mass_needed(Query(record["k"])):
        return "a --limit above -k" if query.limit else "so low a --threshold"
    return None


def _reads_otherwise(
    record: Record, layout: Layout, options: CommonOptions, scores: ScoreReading
) -> str | None:
    """Say how a query reads scores or probabilities unlike the record, or return None."""
    for option in ("uniform", "normalize"):
        if getattr(options, option):
            reading = f"-p {shell_word(record['prob'] or 'prob')}"
            return f"{flag(option)} (if it was made with that flag, read it with {reading} alone)"
    if options.ascending != record["ascending"]:
        return "--ascending" if options.ascending else "a query without --ascending"
    if _comparable(made := record["scores"]) != _comparable(scores):
        flags = [
            flag(option) if value is True else f"{flag(option)} {shell_word(str(value))}"
            for option, value in (made or {}).items()
        ]
        made_with = " ".join(flags) or "plain scores"
        return f"a query with other score options: it was made with {made_with}"
    for role, name in (("score", layout.roles.measured[0]), ("prob", layout.roles.prob)):
        if loose_name(name or "") != loose_name(record[role] or ""):
            made_with = f"with {quoted(record[role])}" if record[role] else f"without --{role}"
            requested = f"--{role} {quoted(name)}" if name else f"a query without --{role}"
            return f"{requested}: it was made {made_with}"
    return None


def _lacks_rows_or_parts(
    record: Record, layout: Layout, options: CommonOptions, reader: Reader
) -> str | None:
    """Name the parts, groups or filter that the shortlist cannot serve, or return None."""
    left_out = [name for name in record["part"] if name not in reader.schema.names]
    if left_out and not options.independent and not layout.roles.part:
        return f"a query with parts: -c left out its {named_columns(left_out)}"
    # Only whole groups can be told apart: any other filter takes away mass that it relied on.
    whole = set(map(loose_name, [*record["by"], *folder_keys(reader)]))
    for name in layout.roles.by:
        if loose_name(name) not in whole:
            return f"--by {quoted(name)}"
    for condition in layout.conditions:
        if loose_name(condition.column) not in whole and condition not in record["where"]:
            return f"--where on {quoted(condition.column)}"
    return None
