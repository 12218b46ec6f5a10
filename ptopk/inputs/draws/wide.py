"""Reading wide draws: a row is a draw, and each of many columns a part."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.types import flat
from ptopk.errors import DataError, quoted
from ptopk.inputs.advice import is_draw_id
from ptopk.inputs.draws import weights
from ptopk.inputs.draws.kind import DrawsKind, with_reference
from ptopk.inputs.draws.wide_tally import WideTally
from ptopk.read.cells.notation import Parsed
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import (
    ColumnFinder,
    HeaderTest,
    is_numbering,
    looks_like_data,
    matching,
    unique_names,
)
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Measure, Roles
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats


class WideKind(DrawsKind[WideTally]):
    bundles_small_files = False  # samplers' files have comments, so no bundle of them would hold

    def header_test(self) -> HeaderTest:
        # A pattern of wildcards alone would match a title too.
        telling = [pattern for pattern in self.options.wide if pattern.strip("*?")]
        return lambda cells: bool(telling) and all(matching(p, cells) for p in telling)

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        patterns, weight = self.options.wide, weights.find(finder, self.options.weight, reader)
        names = [name for name in finder.names[: len(reader.schema)] if name not in (*by, weight)]
        matched = {name for own in patterns for name in finder.matching(own, names, "--wide")}
        parts = [name for name in names if name in matched]
        if ids := list(filter(_is_no_score, parts)):
            reader.notes["wide ids"] = (
                f"--wide also matches {', '.join(map(quoted, ids[:5]))}; use a narrower pattern if "
                "that is no part"
            )
        if reader.is_text and not self.options.no_headers and _are_scores(reader.schema.names):
            reader.notes["wide header"] = (
                f"{reader.source.name}: the first line names the parts, as {quoted(parts[0])}; "
                "if it is a draw, add --no-headers"
            )
        measures = tuple(Measure("wide", name) for name in parts)
        return weights.with_weight(Roles(measures, by=by, sought_patterns=patterns), weight)

    def hints(self, columns: Columns) -> ReadHints:
        names = [name for name in columns.used if name in columns.stored]
        return ReadHints(together=[columns.stored[name] for name in names])

    def collector(self, roles: Roles) -> WideTally:
        parts = len(weights.score_measures(roles)) + (self.options.reference is not None)
        return WideTally(parts, roles.by, self.requirements.asked)

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> WideTally:
        scores = self._scores(decoder, batch)
        log_weight, valid = weights.read(decoder, batch)
        keys = np.full(
            (len(batch), len(scores) + (self.reference_key is not None)), self.reference_key or 0.0
        )
        keys[:, : len(scores)] = -scores.T[valid] if self.options.ascending else scores.T[valid]
        tally = self.collector(batch.columns.roles)
        tally.add(Rows(batch.table(columns), batch.positions()), keys, log_weight)
        return tally

    def finish(self, collected: WideTally, scan: FinishedScan) -> ScanResult:
        (groups, tally), roles = collected.total(), scan.layout.roles
        scan.check_text(groups)
        columns = [column for _, column in weights.score_measures(roles)]
        group = np.repeat(np.arange(len(groups)), len(columns))
        part = pa.field(unique_names([*roles.by, "part"])[-1], pa.string())
        names = pa.array(columns * len(groups), pa.string())
        parts = pa.table([*tables.take(groups.table, group).columns, names], [*roles.by, part.name])
        if self.options.reference is not None:
            parts, group = with_reference(parts, group, part.name, self.options.reference)
        schema = pa.schema([*map(scan.layout.schema.field, roles.by), part])
        layout = scan.layout._replace(schema=schema, roles=roles._replace(part=part.name))
        return self.result(scan, parts, group, tally, layout)

    def _scores(self, decoder: Decoder, batch: Batch) -> Floats:
        """Parse and validate a batch, as parts × draws. Columns of a type are parsed as one."""
        measures, alike = weights.score_measures(batch.columns.roles), defaultdict(list)
        names = [measure.column for measure in measures]
        columns = batch.columns.get(batch.piece, names, batch.rows)
        for number, column in enumerate(columns):
            alike[column.type].append(number)

        broken, blocks = [], []
        for numbers in alike.values():
            stacked = decoder.parse(
                flat(pa.chunked_array([columns[n] for n in numbers])), batch.may_wait
            )
            if np.iscomplexobj(stacked.exact):
                raise DataError(
                    f"{batch.columns.reader.source.name}, column {quoted(names[numbers[0]])} "
                    "or one like it: --wide cannot compare whole numbers of over 15 digits; "
                    "scale them down, or use the long form"
                )
            blocks.append(stacked.number.reshape(len(numbers), len(batch)))
            for bad in stacked.bad_cells:
                by_column = bad.rows.reshape(len(numbers), len(batch))
                for line in np.flatnonzero(by_column.any(axis=1)).tolist():
                    broken.append((names[numbers[line]], bad._replace(rows=by_column[line])))
        order = np.argsort([number for numbers in alike.values() for number in numbers])
        scores: Floats = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)[order]

        broken += self.broken_ratios(batch, names, scores)
        # The validator looks at each column, which only a piece with a gap or a fault repays.
        is_clean = not broken and not np.isnan(scores.min(initial=0))
        for measure, column, line in zip(
            measures[: 1 if is_clean else None], columns, scores, strict=False
        ):
            batch.measures[measure] = Parsed(column, line)
        decoder.validator.apply(batch, broken)
        return scores if is_clean else np.array([cells.number for cells in batch.measures.values()])


def _are_scores(names: list[str]) -> bool:
    """Whether a header is all numbers, other than those that count the columns."""
    return all(map(looks_like_data, names)) and not is_numbering(names)


def _is_no_score(name: str) -> bool:
    """A draw's id, one of Stan's diagnostics, or an unnamed index."""
    return is_draw_id(name) or name.endswith("__") or name == "column_1"
