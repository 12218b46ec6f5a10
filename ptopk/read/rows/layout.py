"""The columns that all the sources of a relation share, and the role of each."""

from collections.abc import Callable
from typing import NamedTuple

import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.pandas_types import knows_pandas_types, without_pandas
from ptopk.arrow.types import normalized_type
from ptopk.errors import DataError, quoted
from ptopk.read.conditions import Condition, readings
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import (
    ColumnFinder,
    candidates,
    looks_like_data,
    loose_name,
    matching,
    unique_names,
)
from ptopk.read.options import CommonOptions
from ptopk.read.sources.source import SOURCE_ROW, TableSchema


class Measure(NamedTuple):
    """A column of numbers that describes scores, and the option that chose it."""

    option: str
    column: str


class Roles(NamedTuple):
    """The columns that a query uses, by their exact names."""

    measures: tuple[Measure, ...]
    prob: str | None = None
    part: tuple[str, ...] = ()  # together they are the id of a part
    by: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()  # further columns whose values tell rows apart
    # A later source must not have a column that would have had a role in the first:
    sought_names: tuple[str, ...] = ()  # one of the usual names that were looked for in vain,
    sought_patterns: tuple[str, ...] = ()  # or one more match of a pattern
    derived: tuple[str, ...] = ()  # columns that the kind computes, and puts after the input's

    @property
    def measured(self) -> list[str]:
        """The columns of the measures, each once."""
        return list(dict.fromkeys(column for _, column in self.measures))

    @property
    def numeric(self) -> list[str]:
        return list(dict.fromkeys([*self.measured, *filter(None, [self.prob])]))

    @property
    def keys(self) -> list[str]:
        """The columns that tell one part from another."""
        return list(dict.fromkeys([*self.by, *self.part]))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.numeric, *self.keys, *self.ids]))

    def would_take(self, name: str) -> bool:
        """Whether a column would have had a role, had it been there from the start."""
        is_matched = any(matching(pattern, [name]) for pattern in self.sought_patterns)
        return is_matched or bool(candidates([name], self.sought_names))


RoleFinder = Callable[[ColumnFinder, tuple[str, ...], Reader], Roles]  # given the `--by` columns


class Layout(NamedTuple):
    """The columns of a relation, as its first source has them."""

    schema: pa.Schema
    roles: Roles
    conditions: list[Condition]
    first: str  # that source's name
    typed: bool
    folders: list[str]  # the columns that come from its path
    is_headless: bool
    table: TableSchema | None = None  # if that source is a file of a Delta table
    knows_pandas_types: bool = False  # in the process that asks; a worker must do as that does

    @classmethod
    def of(cls, reader: Reader, options: CommonOptions, find_roles: RoleFinder) -> "Layout":
        fields = fields_of(reader)
        finder = ColumnFinder(
            [field.name for field in fields], reader.source.name, reader.absence_advice
        )
        by = finder.listed(options.by, "--by")
        roles = find_roles(finder, by, reader)
        if reader.is_text and not options.no_headers and finder.counted.intersection(roles.numeric):
            _refuse_data_as_header(roles.numeric, reader)
        conditions = [_condition(given, finder) for given in options.where]
        fields = list(map(pa.Field.with_name, fields, finder.names))
        # What this source lacks comes last, as the new columns of any later source do.
        stored, declared = len(reader.stored_numbers), len(reader.schema)
        schema = pa.schema([*fields[:stored], *fields[declared:], *fields[stored:declared]])
        if of_pandas := (reader.schema.metadata or {}).get(b"pandas"):
            schema = schema.with_metadata({b"pandas": of_pandas})
        folders = finder.names[len(reader.schema) + bool(reader.row_index) :]
        name, typed = reader.source.name, _has_one_type_each(reader)
        return cls(
            schema, roles, conditions, name, typed, folders, options.no_headers,
            reader.source.table, knows_pandas_types(),
        )  # fmt: skip

    def type_of(self, name: str, stored: pa.DataType, reader: Reader) -> pa.DataType:
        """The type in which a source gives a column that it stores as `stored`."""
        kind = normalized_type(stored)
        kind = kind if self.knows_pandas_types else without_pandas(kind)
        own = reader.source.table
        if self.table and own and own.columns.get(name, "") == self.table.columns.get(name):
            from ptopk.arrow.declared import with_zones_of

            return with_zones_of(normalized_type(self.schema.field(name).type), kind)
        return kind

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
                    problem = f"it has no column {quoted(name)}, unlike"
                    raise self._mismatch(reader, problem, "add or rename that column")
        for name in spare:
            if self.roles.would_take(name) or self.is_headless:
                problem = f"its column {quoted(name)} is not in"
                raise self._mismatch(reader, problem, "add it to the files that lack it")
        if self.typed and _has_one_type_each(reader):
            for field in map(self.schema.field, places):
                kind = fields[places[field.name]].type
                own = self.type_of(field.name, kind, reader)
                if tables.common_type(own, normalized_type(field.type)) is None:
                    problem = f"column {quoted(field.name)} holds {kind}, but {field.type} in"
                    raise self._mismatch(reader, problem, "export it with one type in all")
        return places | spare

    def _mismatch(self, reader: Reader, problem: str, fix: str) -> DataError:
        return DataError.at(
            reader.source.name,
            f"{problem} {self.first}; the files of one relation must agree in their types and in "
            f"the columns with a role, so {fix}"
            + (reader.absence_advice and f". {reader.absence_advice}"),
        )


def _condition(given: str, finder: ColumnFinder) -> Condition:
    """The first reading of a `--where` whose column exists, with that column's exact name."""
    possible = readings(given)
    condition = next((each for each in possible if finder.has(each.column)), possible[0])
    return condition._replace(column=finder.named(condition.column, "--where"))


def _has_one_type_each(reader: Reader) -> bool:
    return reader.has_fixed_columns and not reader.is_text


def fields_of(reader: Reader) -> list[pa.Field]:
    """A source's stored columns, its pandas index, its `key=value` folders and `source_row`."""
    index = [pa.field(reader.row_index.name, pa.int64())] if reader.row_index else []
    fields = [*reader.schema, *index, *(pa.field(key, pa.string()) for key in folder_keys(reader))]
    if reader.source.has_row_column and not candidates([f.name for f in fields], (SOURCE_ROW,)):
        fields.append(pa.field(SOURCE_ROW, pa.int64()))
    return fields


def folder_keys(reader: Reader) -> list[str]:
    """The `key=value` folders that are columns, since the source has none of that name.

    The partitions of a Delta table are declared beside its other columns, so only their own
    exact names hide them.
    """
    names = [*reader.schema.names, *([reader.row_index.name] if reader.row_index else [])]
    own = set(map(loose_name, names)) if reader.source.folders else set()
    declared = reader.source.table.partitions if reader.source.table else ()
    return [
        key
        for key, _ in reader.source.folders
        if (key not in names if key in declared else loose_name(key) not in own)
    ]


def _refuse_data_as_header(names: list[str], reader: Reader) -> None:
    """Columns given by number would let the first row of a file pass for its header."""
    if all(map(looks_like_data, names)):
        raise DataError.at(
            reader.source.name,
            f"the header cell {quoted(names[0])} looks like data; add --no-headers if the file has "
            "no header, or else give the columns by name",
        )
