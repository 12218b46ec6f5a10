"""The columns that all the sources of a relation share, and the role of each.

The *relation* is the one table that all the sources of a query make together.
"""

from collections.abc import Callable
from typing import NamedTuple

import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.pandas_types import knows_pandas_types, without_pandas
from ptopk.arrow.types import normalized_type
from ptopk.errors import DataError, quoted
from ptopk.read.conditions import Condition, interpretations
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import (
    ColumnFinder,
    indices_named,
    looks_like_data,
    loose_name,
    names_matching,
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
    # A later source must not add a column that would have had a role in the first source.
    # `sought_names` and `sought_patterns` say which columns those are.
    sought_names: tuple[str, ...] = ()  # usual names that the first source turned out to lack
    sought_patterns: tuple[str, ...] = ()  # patterns whose every match gets a role
    derived: tuple[str, ...] = ()  # columns that the kind computes, and puts after the input's

    @property
    def measured(self) -> list[str]:
        """The columns of the measures, each once."""
        return list(dict.fromkeys(column for _, column in self.measures))

    @property
    def numeric(self) -> list[str]:
        """The columns that are parsed as numbers: the measures, then the probability."""
        return list(dict.fromkeys([*self.measured, *filter(None, [self.prob])]))

    @property
    def keys(self) -> list[str]:
        """The columns that tell one part from another: those of `--by`, then the part id."""
        return list(dict.fromkeys([*self.by, *self.part]))

    @property
    def columns(self) -> list[str]:
        """All the input columns that have a role, each once."""
        return list(dict.fromkeys([*self.numeric, *self.keys, *self.ids]))

    def would_take(self, name: str) -> bool:
        """Say whether a column of this name would have had a role, had the first source had it."""
        is_matched = any(names_matching(pattern, [name]) for pattern in self.sought_patterns)
        return is_matched or bool(indices_named([name], self.sought_names))


# Chooses the roles, given a finder, the `--by` columns and the reader of the first source.
RoleFinder = Callable[[ColumnFinder, tuple[str, ...], Reader], Roles]


class Layout(NamedTuple):
    """The columns of a relation, as its first source has them."""

    schema: pa.Schema
    roles: Roles
    conditions: list[Condition]
    first_source: str  # the name of the first source
    # Whether the first source's columns have fixed types, unlike those of text and JSON.
    has_fixed_types: bool
    folders: list[str]  # the columns that come from the first source's path, and `source_row`
    no_headers: bool  # whether `--no-headers` was given
    table: TableSchema | None = None  # the declared schema, if the first source is a Delta file
    # Whether Arrow knows pandas' types in the process that runs the query. Workers must follow it.
    knows_pandas_types: bool = False

    @classmethod
    def of(cls, reader: Reader, options: CommonOptions, find_roles: RoleFinder) -> "Layout":
        """Return the layout of the first source, with the roles that `find_roles` chooses."""
        fields = fields_of(reader)
        finder = ColumnFinder(
            [field.name for field in fields], reader.source.name, reader.unknown_column_advice
        )
        by = finder.listed(options.by, "--by")
        roles = find_roles(finder, by, reader)
        if reader.has_header_line and finder.found_by_number.intersection(roles.numeric):
            _refuse_data_as_header(roles.numeric, reader)
        conditions = [_condition(given, finder) for given in options.where]
        fields = list(map(pa.Field.with_name, fields, finder.names))
        # What this source lacks comes last, as the new columns of any later source do.
        stored, declared = len(reader.stored_numbers), len(reader.schema)
        schema = pa.schema([*fields[:stored], *fields[declared:], *fields[stored:declared]])
        if of_pandas := (reader.schema.metadata or {}).get(b"pandas"):
            schema = schema.with_metadata({b"pandas": of_pandas})
        folders = finder.names[len(reader.schema) + bool(reader.row_index) :]
        name, has_fixed_types = reader.source.name, reader.has_fixed_types
        return cls(
            schema, roles, conditions, name, has_fixed_types, folders, options.no_headers,
            reader.source.table, knows_pandas_types(),
        )  # fmt: skip

    def type_of(self, name: str, stored: pa.DataType, reader: Reader) -> pa.DataType:
        """Return the type in which to read a column that this reader's source stores as `stored`.

        In a file of a Delta table, times take the zones that the first source has for that column,
        if both declare the same type for it.
        """
        dtype = normalized_type(stored)
        dtype = dtype if self.knows_pandas_types else without_pandas(dtype)
        source_table = reader.source.table
        if (
            self.table
            and source_table
            and source_table.columns.get(name, "") == self.table.columns.get(name)
        ):
            from ptopk.arrow.declared import with_zones_of

            return with_zones_of(normalized_type(self.schema.field(name).type), dtype)
        return dtype

    def check_cells_exist(self, reader: Reader) -> None:
        """Raise an error if the query needs a column that the header names, but no row reaches."""
        if not (lacking := reader.columns_without_cells):
            return
        places = self.field_indices(reader)
        for name in (*self.roles.columns, *(condition.column for condition in self.conditions)):
            if places[name] in lacking:
                raise DataError.at(
                    reader.source.name,
                    f"the query needs column {quoted(name)}, but the rows end after "
                    f"{lacking.start} of the header's {lacking.stop} columns; add the missing "
                    "cells, or remove the name without cells from the header",
                )

    def field_indices(self, reader: Reader) -> dict[str, int]:
        """Map each column of a source, under the relation's name, to its index in `fields_of`.

        Sources may differ in the columns that have no role. Raise an error if this one differs from
        the first in a column that has a role, or in a type.
        """
        fields = fields_of(reader)
        unmatched = {
            name: n for n, name in enumerate(unique_names([field.name for field in fields]))
        }
        places = {name: unmatched.pop(name) for name in self.schema.names if name in unmatched}
        needed = {*self.roles.columns, *(condition.column for condition in self.conditions)}
        for name in self.schema.names:
            if name not in places:
                if len(matches := indices_named(list(unmatched), (name,))) == 1:
                    places[name] = unmatched.pop(list(unmatched)[matches[0]])
                elif name in needed or self.no_headers:
                    problem = f"it has no column {quoted(name)}, unlike"
                    raise self._mismatch(reader, problem, "add or rename that column")
        for name in unmatched:
            if self.roles.would_take(name) or self.no_headers:
                problem = f"its column {quoted(name)} is not in"
                raise self._mismatch(reader, problem, "add it to the files that lack it")
        if self.has_fixed_types and reader.has_fixed_types:
            self._check_types(reader, {name: fields[n].type for name, n in places.items()})
        return places | unmatched

    def _check_types(self, reader: Reader, stored_types: dict[str, pa.DataType]) -> None:
        """Raise an error if a source's type for a column cannot be joined with the relation's."""
        for name, stored in stored_types.items():
            expected, read_as = self.schema.field(name).type, self.type_of(name, stored, reader)
            if tables.common_type(read_as, normalized_type(expected)) is None:
                problem = f"column {quoted(name)} holds {stored}, but {expected} in"
                raise self._mismatch(reader, problem, "export it with the same type in every file")

    def _mismatch(self, reader: Reader, problem: str, fix: str) -> DataError:
        """Return the error for a source unlike the first one, whose name follows `problem`."""
        return DataError.at(
            reader.source.name,
            f"{problem} {self.first_source}; files that are read together must agree in their "
            f"types and in the columns that the query uses, so {fix}"
            + (reader.unknown_column_advice and f". {reader.unknown_column_advice}"),
        )


def _condition(given: str, finder: ColumnFinder) -> Condition:
    """Return the likeliest meaning of a `--where` whose column exists, under its exact name."""
    possible = interpretations(given)
    condition = next((each for each in possible if finder.has(each.column)), possible[0])
    return condition._replace(column=finder.named(condition.column, "--where"))


def fields_of(reader: Reader) -> list[pa.Field]:
    """Return a source's fields: its schema, pandas index, `key=value` folders and `source_row`."""
    index = [pa.field(reader.row_index.name, pa.int64())] if reader.row_index else []
    fields = [*reader.schema, *index, *(pa.field(key, pa.string()) for key in folder_keys(reader))]
    if reader.source.has_row_column and not indices_named([f.name for f in fields], (SOURCE_ROW,)):
        fields.append(pa.field(SOURCE_ROW, pa.int64()))
    return fields


def folder_keys(reader: Reader) -> list[str]:
    """Return the keys of the `key=value` folders that become columns of the source.

    A folder is hidden by a column whose name matches it loosely. The partitions of a Delta table
    are declared beside its other columns, so only their exact names hide them.
    """
    names = [*reader.schema.names, *([reader.row_index.name] if reader.row_index else [])]
    loose_names = set(map(loose_name, names)) if reader.source.folders else set()
    declared = reader.source.table.partitions if reader.source.table else ()
    return [
        key
        for key, _ in reader.source.folders
        if (key not in names if key in declared else loose_name(key) not in loose_names)
    ]


def _refuse_data_as_header(names: list[str], reader: Reader) -> None:
    """Raise an error if all these header cells look like data.

    Columns that are given by number would otherwise let a file's first row pass for its header.
    """
    if all(map(looks_like_data, names)):
        raise DataError.at(
            reader.source.name,
            f"the header cell {quoted(names[0])} looks like data; add --no-headers if the file has "
            "no header, or else give the columns by name",
        )
