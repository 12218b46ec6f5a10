"""The columns that all the sources of a relation share, and the role of each."""

from typing import NamedTuple

import pyarrow as pa

from ptopk.errors import DataError, quoted
from ptopk.options import Condition, Reading, Roles
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import (
    PART_NAMES,
    PROB_NAMES,
    SCORE_NAMES,
    ColumnFinder,
    candidates,
    loose_name,
    unique_names,
)
from ptopk.util import tables


class Layout(NamedTuple):
    """The columns of a relation, as its first source has them."""

    schema: pa.Schema
    roles: Roles
    conditions: list[Condition]
    first: str  # that source's name
    typed: bool
    folders: list[str]  # the columns that come from its path

    @classmethod
    def of(cls, reader: Reader, reading: Reading) -> "Layout":
        fields = fields_of(reader)
        finder = ColumnFinder([field.name for field in fields], reader.source.name)
        by = tuple(dict.fromkeys(finder.named(name, "--by") for name in reading.by))
        if (score := finder.role(reading.score, SCORE_NAMES, "--score")) is None:
            raise finder.absent("score", SCORE_NAMES, "name it with -s/--score")
        prob = part = None
        if not reading.independent:
            part = finder.role(reading.part, PART_NAMES, "--part", [score, *by])
        if reading.uniform:
            if part is None:
                raise finder.absent(
                    "part", PART_NAMES, "--uniform needs one, so name it with -g/--part"
                )
        elif (prob := finder.role(reading.prob, PROB_NAMES, "--prob", [score, part, *by])) is None:
            raise finder.absent(
                "probability", PROB_NAMES, "name it with -p/--prob or use --uniform"
            )
        conditions = [
            condition._replace(column=finder.named(condition.column, "--where"))
            for condition in reading.conditions
        ]
        schema = pa.schema(zip(finder.names, (field.type for field in fields), strict=True))
        roles = Roles(score, prob, part, by)
        return cls(
            schema,
            roles,
            conditions,
            reader.source.name,
            reader.delimiter is None,
            finder.names[len(reader.schema) :],
        )

    def places_in(self, reader: Reader) -> dict[str, int]:
        """Where each column is in `fields_of` a source, which must have the same columns."""
        fields = fields_of(reader)
        spare = {name: n for n, name in enumerate(unique_names([field.name for field in fields]))}
        places = {name: spare.pop(name) for name in self.schema.names if name in spare}
        for name in self.schema.names:
            if name not in places:
                if len(found := candidates(list(spare), (name,))) != 1:
                    raise self._mismatch(reader, f"it has no column {quoted(name)}, unlike")
                places[name] = spare.pop(list(spare)[found[0]])
        if spare:
            raise self._mismatch(reader, f"its column {quoted(next(iter(spare)))} is not in")
        if self.typed and reader.delimiter is None:
            for field in self.schema:
                kind = fields[places[field.name]].type
                if tables.common_type(*map(tables.normalized_type, (kind, field.type))) is None:
                    problem = f"column {quoted(field.name)} holds {kind}, but {field.type} in"
                    raise self._mismatch(reader, problem)
        return places

    def _mismatch(self, reader: Reader, problem: str) -> DataError:
        return DataError(
            f"{reader.source.name}: {problem} {self.first}; "
            "the files of one relation need the same columns"
        )


def fields_of(reader: Reader) -> list[pa.Field]:
    """A source's own columns, then one for each `key=value` folder that is not among them."""
    own = set(map(loose_name, reader.schema.names))
    folders = [key for key, _ in reader.source.folders if loose_name(key) not in own]
    return [*reader.schema, *(pa.field(key, pa.string()) for key in folders)]
