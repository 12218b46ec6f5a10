"""Reading wide draws: a row is a draw, and each of many columns a part."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Self

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.types import flat
from ptopk.errors import DataError, quoted
from ptopk.inputs.advice import is_draw_id
from ptopk.inputs.draws.kind import DrawsKind, with_reference
from ptopk.inputs.draws.tally import Tally, Worlds
from ptopk.model import Asked
from ptopk.read.cells.notation import Parsed
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import ColumnFinder, HeaderTest, matching, unique_names
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Measure, Roles
from ptopk.scan.collector import Collector
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats, Ints, in_order_of_appearance, run_heads, stable_order


class WideTally(Collector):
    """Tallies in which every group has the same parts, each with the first row of its groups."""

    def __init__(self, parts: int, by: tuple[str, ...], asked: Asked) -> None:
        self._parts, self._by, self._asked = parts, by, asked
        self._held: list[tuple[Rows, Tally]] = []
        self._owns_first = False  # then the others can be added to it in place

    def add(self, rows: Rows, keys: Floats) -> None:
        """`keys` is draws × parts, and `rows` has the draws' `--by` columns."""
        group, firsts = in_order_of_appearance(rows.groups(self._by))
        tally = Tally(self._parts * len(firsts), len(firsts), self._asked)
        if len(rows):
            tally.add(Worlds(keys, self._items(group if len(firsts) > 1 else group[:1]), group))
        self._held.append((rows.take(firsts), tally))

    def merge(self, later: Self, rows_before: int) -> None:
        self._held += later._held
        # Waiting until the groups may have doubled keeps the work linear in their number.
        if sum(len(groups) for groups, _ in self._held[1:]) >= len(self._held[0][0]):
            self.compact()

    def compact(self) -> None:
        if not self._held:
            return
        groups = Rows.concat([groups for groups, _ in self._held])
        code = groups.groups(self._by)
        firsts = np.lexsort((groups.position, code))
        firsts = firsts[run_heads(code[firsts])]
        firsts = firsts[stable_order(groups.position[firsts])]
        number = np.empty(code.max(initial=0) + 1, dtype=np.int64)
        number[code[firsts]] = np.arange(len(firsts))
        ends = np.cumsum([len(groups) for groups, _ in self._held])
        tallies = (tally for _, tally in self._held)
        waiting = list(zip(tallies, np.split(number[code], ends[:-1]), strict=True))

        if self._owns_first and np.array_equal(waiting[0][1], np.arange(len(firsts))):
            total = waiting.pop(0)[0]
        else:
            total = Tally(self._parts * len(firsts), len(firsts), self._asked)
        for tally, numbers in waiting:
            total.merge(tally, numbers, self._items(numbers).ravel())
        total.fold_ranks(min(self._asked.k, self._parts))
        self._held, self._owns_first = [(groups.take(firsts), total)], True

    def total(self) -> tuple[Rows, Tally]:
        """The groups are numbered in input order."""
        self.compact()
        return self._held[0]

    def _items(self, group: Ints) -> Ints:
        return np.arange(self._parts) + self._parts * group[:, None]


class WideKind(DrawsKind[WideTally]):
    bundles_small_files = False  # samplers' files have comments, so no bundle of them would hold

    def header_test(self) -> HeaderTest:
        # A pattern of wildcards alone would match a title too.
        telling = [pattern for pattern in self.options.wide if pattern.strip("*?")]
        return lambda cells: bool(telling) and all(matching(p, cells) for p in telling)

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        patterns = self.options.wide
        names = [name for name in finder.names[: len(reader.schema)] if name not in by]
        matched = {
            name for pattern in patterns for name in finder.matching(pattern, names, "--wide")
        }
        parts = [name for name in names if name in matched]
        if ids := list(filter(_is_no_score, parts)):
            reader.notes["wide ids"] = (
                f"--wide also matches {', '.join(map(quoted, ids[:5]))}; use a narrower pattern if "
                "that is no part"
            )
        return Roles(
            tuple(Measure("wide", name) for name in parts), by=by, sought_patterns=patterns
        )

    def hints(self, columns: Columns) -> ReadHints:
        names = [name for name in columns.used if name in columns.stored]
        return ReadHints(together=[columns.stored[name] for name in names])

    def collector(self, roles: Roles) -> WideTally:
        parts = len(roles.measures) + (self.options.reference is not None)
        return WideTally(parts, roles.by, self.requirements.asked)

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> WideTally:
        scores = _scores(decoder, batch)
        keys = np.zeros((len(batch), len(scores) + (self.options.reference is not None)))
        keys[:, : len(scores)] = -scores.T if self.options.ascending else scores.T
        tally = self.collector(batch.columns.roles)
        tally.add(Rows(batch.table(columns), batch.positions()), keys)
        return tally

    def finish(self, collected: WideTally, scan: FinishedScan) -> ScanResult:
        (groups, tally), roles = collected.total(), scan.layout.roles
        scan.check_text(groups)
        group = np.repeat(np.arange(len(groups)), len(roles.measures))
        part = pa.field(unique_names([*roles.by, "part"])[-1], pa.string())
        names = pa.array(roles.measured * len(groups), pa.string())
        parts = pa.table([*tables.take(groups.table, group).columns, names], [*roles.by, part.name])
        if self.options.reference is not None:
            parts, group = with_reference(parts, group, part.name, self.options.reference)
        schema = pa.schema([*map(scan.layout.schema.field, roles.by), part])
        layout = scan.layout._replace(schema=schema, roles=roles._replace(part=part.name))
        return self.result(scan, parts, group, tally, layout)


def _scores(decoder: Decoder, batch: Batch) -> Floats:
    """Parse and validate a batch, as parts × draws. Columns of one type are parsed as one."""
    cells = decoder.measure_cells(batch)
    measures, columns, alike = list(cells), list(cells.values()), defaultdict(list)
    for number, column in enumerate(columns):
        alike[column.type].append(number)

    broken, blocks = [], []
    for numbers in alike.values():
        stacked = decoder.parse(
            flat(pa.chunked_array([columns[n] for n in numbers])), batch.may_wait
        )
        if np.iscomplexobj(stacked.exact):
            raise DataError(
                f"{batch.columns.reader.source.name}, column {quoted(measures[numbers[0]].column)} "
                "or one like it: --wide cannot compare whole numbers of over 15 digits; scale them "
                "down, or use the long form"
            )
        blocks.append(stacked.number.reshape(len(numbers), len(batch)))
        for bad in stacked.bad_cells:
            by_column = bad.rows.reshape(len(numbers), len(batch))
            for line in np.flatnonzero(by_column.any(axis=1)).tolist():
                broken.append((measures[numbers[line]].column, bad._replace(rows=by_column[line])))
    order = np.argsort([number for numbers in alike.values() for number in numbers])
    scores: Floats = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)[order]

    # The validator looks at each column, which only a piece with a gap or a fault repays.
    is_clean = not broken and not np.isnan(scores.min(initial=0))
    for measure, column, line in zip(
        measures[: 1 if is_clean else None], columns, scores, strict=False
    ):
        batch.measures[measure] = Parsed(column, line)
    decoder.validator.apply(batch, broken)
    return scores if is_clean else np.array([cells.number for cells in batch.measures.values()])


def _is_no_score(name: str) -> bool:
    """A draw's id, one of Stan's diagnostics, or an unnamed index."""
    return is_draw_id(name) or name.endswith("__") or name == "column_1"
