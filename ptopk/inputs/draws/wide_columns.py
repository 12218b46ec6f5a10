"""Many columns of scores, which `--wide` matches by their names. Each is a part."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

import numpy as np
import pyarrow as pa

from ptopk.arrow.types import flat
from ptopk.errors import DataError, quoted
from ptopk.inputs.advice import is_draw_id, is_item_id
from ptopk.inputs.draws.options import DrawOptions
from ptopk.read.cells.notation import Parsed
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import ColumnFinder, HeaderTest, is_numbering, looks_like_data, names_matching
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Measure
from ptopk.read.rows.validator import ColumnFault
from ptopk.util.arrays import Floats


def header_test(patterns: Sequence[str]) -> HeaderTest:
    """Return a test for the header: a line in which each `--wide` pattern matches some cell."""
    # A pattern of wildcards alone would match a title too.
    specific = [pattern for pattern in patterns if pattern.strip("*?")]
    return lambda cells: bool(specific) and all(names_matching(p, cells) for p in specific)


def matching_measures(
    finder: ColumnFinder,
    reader: Reader,
    options: DrawOptions,
    taken: Collection[str | None],
    row_noun: str,
) -> tuple[Measure, ...]:
    """Return a measure for each column that `--wide` matches, except for the `taken` ones.

    Add a note if a match looks like an id, or the header like data. `row_noun` is what that note
    calls a row, such as "a draw".
    """
    names = [name for name in finder.names[: len(reader.schema)] if name not in taken]
    matches = {
        name for pattern in options.wide for name in finder.names_matching(pattern, names, "--wide")
    }
    parts = [name for name in names if name in matches]
    if ids := list(filter(_is_no_score, parts)):
        reader.notes.add(
            "wide-matches-ids",
            f"--wide also matches {', '.join(map(quoted, ids[:5]))}; use a narrower pattern if "
            "that is not one of the parts to rank",
        )
    if reader.has_header_line and _are_scores(reader.schema.names):
        reader.notes.add(
            "maybe-no-header",
            f"{reader.source.name}: the first line names the parts, as {quoted(parts[0])}; if it "
            f"is {row_noun}, add --no-headers",
        )
    return tuple(Measure("wide", name) for name in parts)


def hints(columns: Columns) -> ReadHints:
    """Return hints that tell the reader that all used columns are needed together, row by row."""
    names = [name for name in columns.used if name in columns.stored]
    return ReadHints(wide_columns=[columns.stored[name] for name in names])


def parse_scores(
    decoder: Decoder,
    batch: Batch,
    measures: Sequence[Measure],
    broken_rules: Callable[[Sequence[str], Floats], list[ColumnFault]],
    prepared: Callable[[pa.Array], pa.Array] = lambda cells: cells,
) -> Floats:
    """Parse and validate a batch, and return the scores of its valid rows as parts × rows.

    `prepared` rewrites cells before they are parsed. `broken_rules` is given the columns' names and
    scores, and returns the cells that the kind refuses. Invalid rows are removed from `batch`, and
    its `measures` may be left with only the first column.
    """
    names = [measure.column for measure in measures]
    columns = batch.columns.get(batch.piece, names, batch.rows)
    values, broken = _parse_together(decoder, batch, names, columns, prepared)
    broken += broken_rules(names, values)
    # The validator is slow on many columns, so it sees just one unless there is a gap or a fault.
    is_clean = not broken and not np.isnan(values.min(initial=0))
    for measure, column, line in zip(
        measures[: 1 if is_clean else None], columns, values, strict=False
    ):
        batch.measures[measure] = Parsed(column, line)
    decoder.validator.apply(batch, broken)
    return values if is_clean else np.array([cells.number for cells in batch.measures.values()])


def _parse_together(
    decoder: Decoder,
    batch: Batch,
    names: list[str],
    columns: list[pa.Array],
    prepared: Callable[[pa.Array], pa.Array],
) -> tuple[Floats, list[ColumnFault]]:
    """Return the numbers in a batch's `columns`, as columns × rows, and their unreadable cells.

    The columns of one type are parsed as one array, for speed.
    """
    reader, indices_by_type = batch.columns.reader, defaultdict(list)
    for index, column in enumerate(columns):
        indices_by_type[column.type].append(index)
    broken, blocks = [], []
    for indices in indices_by_type.values():
        cells = prepared(flat(pa.chunked_array([columns[index] for index in indices])))
        stacked = decoder.parse(cells, batch.defer_ambiguous)
        if np.iscomplexobj(stacked.exact):  # They are double-doubles, since doubles would round.
            raise DataError.at(
                reader.source.name,
                f"column {quoted(names[indices[0]])} or one like it has whole numbers of over 15 "
                "digits, which --wide cannot compare; scale them down, or use the long form",
            )
        if note := stacked.note:
            reader.notes.add(note.code, f"{reader.source.name}: {note.message}")
        blocks.append(stacked.number.reshape(len(indices), len(batch)))
        for bad in stacked.bad_cells:
            by_column = bad.rows.reshape(len(indices), len(batch))
            for place in np.flatnonzero(by_column.any(axis=1)).tolist():
                broken.append((names[indices[place]], bad._replace(rows=by_column[place])))
    order = np.argsort([index for indices in indices_by_type.values() for index in indices])
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)[order], broken


def _are_scores(names: list[str]) -> bool:
    """Say whether a header is all numbers, and those do not merely count the columns."""
    return all(map(looks_like_data, names)) and not is_numbering(names)


def _is_no_score(name: str) -> bool:
    """Say whether a column is a draw's or an item's id, a Stan diagnostic, or an unnamed index."""
    return is_draw_id(name) or is_item_id(name) or name.endswith("__") or name == "column_1"
