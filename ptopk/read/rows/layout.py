"""The columns that all the sources of a relation share, and the role of each."""

from typing import NamedTuple

import pyarrow as pa

from ptopk.errors import DataError, quoted
from ptopk.options import Condition, Reading, Roles
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import (
    PART_NAMES,
    ColumnFinder,
    candidates,
    looks_like_data,
    loose_name,
    matching,
    unique_names,
)
from ptopk.read.rows.roles import find_roles, is_draw_id
from ptopk.util import tables
from ptopk.util.types import normalized_type


class Layout(NamedTuple):
    """The columns of a relation, as its first source has them."""

    schema: pa.Schema
    roles: Roles
    conditions: list[Condition]
    first: str  # that source's name
    typed: bool
    folders: list[str]  # the columns that come from its path
    is_headless: bool
    looked_for_part: bool  # in vain, so a later source must not have a part column either
    patterns: tuple[str, ...]  # of --wide

    @classmethod
    def of(cls, reader: Reader, reading: Reading) -> "Layout":
        fields = fields_of(reader)
        finder = ColumnFinder([field.name for field in fields], reader.source.name)
        roles = find_roles(finder, reading, len(reader.schema))
        conditions = [
            condition._replace(column=finder.named(condition.column, "--where"))
            for condition in reading.conditions
        ]
        numeric = [*roles.measures, *([] if roles.prob is None else [roles.prob])]
        is_counted = not {reading.score, reading.prob, *reading.spread.values()} >= set(numeric)
        if ids := [name for name in roles.wide if _is_no_score(name)]:
            reader.notes["wide ids"] = (
                f"--wide also matches {', '.join(map(quoted, ids[:5]))}; use a narrower pattern if "
                "that is no part"
            )
        if is_counted and reader.delimiter and not (reading.no_headers or reading.wide):
            _refuse_data_as_header(numeric, reader)
        schema = pa.schema(map(pa.Field.with_name, fields, finder.names))
        return cls(
            schema,
            roles,
            conditions,
            reader.source.name,
            reader.delimiter is None,
            finder.names[len(reader.schema) + bool(reader.row_index) :],
            reading.no_headers,
            roles.part is None and not (reading.independent or reading.form),
            reading.wide,
        )

    def places_in(self, reader: Reader) -> dict[str, int]:
        """Where each column of a source is in its `fields_of`, under the relation's names.

        Sources may differ in the columns that have no role.
        """
        fields = fields_of(reader)
        spare = {name: n for n, name in enumerate(unique_names([field.name for field in fields]))}
        places = {name: spare.pop(name) for name in self.schema.names if name in spare}
        needed = {*self.roles.columns, *(condition.column for condition in self.conditions)}
        for name in self.schema.names:
            if name not in places:
                if len(found := candidates(list(spare), (name,))) == 1:
                    places[name] = spare.pop(list(spare)[found[0]])
                elif name in needed or self.is_headless:
                    raise self._mismatch(reader, f"it has no column {quoted(name)}, unlike")
        for name in spare:
            is_part = self.looked_for_part and candidates([name], PART_NAMES)
            if is_part or self.is_headless or any(matching(p, [name]) for p in self.patterns):
                raise self._mismatch(reader, f"its column {quoted(name)} is not in")
        if self.typed and reader.delimiter is None:
            for field in map(self.schema.field, places):
                kind = fields[places[field.name]].type
                if tables.common_type(*map(normalized_type, (kind, field.type))) is None:
                    problem = f"column {quoted(field.name)} holds {kind}, but {field.type} in"
                    raise self._mismatch(reader, problem)
        return places | spare

    def _mismatch(self, reader: Reader, problem: str) -> DataError:
        return DataError(
            f"{reader.source.name}: {problem} {self.first}; "
            "the files of one relation must agree in their types and in the columns with a role"
        )


def fields_of(reader: Reader) -> list[pa.Field]:
    """A source's stored columns, then its pandas index, then its `key=value` folders."""
    index = [pa.field(reader.row_index.name, pa.int64())] if reader.row_index else []
    return [*reader.schema, *index, *(pa.field(key, pa.string()) for key in folder_keys(reader))]


def folder_keys(reader: Reader) -> list[str]:
    """The `key=value` folders that are columns, since the source has none of that name."""
    names = [*reader.schema.names, *([reader.row_index.name] if reader.row_index else [])]
    own = set(map(loose_name, names)) if reader.source.folders else set()
    return [key for key, _ in reader.source.folders if loose_name(key) not in own]


def _is_no_score(name: str) -> bool:
    """A draw's id, one of Stan's diagnostics, or an unnamed index."""
    return is_draw_id(name) or name.endswith("__") or name == "column_1"


def _refuse_data_as_header(names: list[str], reader: Reader) -> None:
    """Columns given by number would let the first row of a file pass for its header."""
    if all(map(looks_like_data, names)):
        raise DataError(
            f"{reader.source.name}: the header cell {quoted(names[0])} looks like data; add "
            "--no-headers if the file has no header, or else give the columns by name"
        )
