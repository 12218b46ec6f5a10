"""`annotate`: the input again, with each row's rank, probability and membership of the answer.

The first pass is an ordinary query, which computes the probability of every shortlisted row. The
second reads the input again, and looks its rows up among those.
"""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.api import answer_notes, captions, groups
from ptopk.api.annotated_schema import written_schema
from ptopk.api.describe import describe
from ptopk.api.invocation import Input, Invocation, chosen_columns
from ptopk.arrow.types import flat, is_text, normalized_type
from ptopk.errors import UsageError, named_columns
from ptopk.inputs.rows.kind import RowsKind
from ptopk.read.formats.arrow import as_table
from ptopk.read.formats.pieces import PIECE_BYTES, PIECE_ROWS
from ptopk.read.names import unique_names
from ptopk.read.rows.layout import Layout
from ptopk.read.sources.access import open_input, storage_of, with_version
from ptopk.read.sources.concurrency import waiting_threads
from ptopk.read.sources.source import Source, checked_io
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from ptopk.scan.plan import Plan
from ptopk.scan.result import ScanResult
from ptopk.scan.second_pass import StoredRows, stored_rows
from ptopk.semantics import global_topk
from ptopk.semantics.answer import Answer
from ptopk.util.arrays import Floats, Ints, Mask, stable_order
from ptopk.util.parallel import ordered_map
from ptopk.write import destination
from ptopk.write.cells import peeked
from ptopk.write.display import MEMBERSHIP, RANK, Display, Lines
from ptopk.write.formats import FORMATS
from ptopk.write.sheet_values import TypeInference

PROB = "topk_prob"
ADDED_COLUMNS = (RANK, PROB, MEMBERSHIP)
_COPY_BYTES = 1 << 22  # how much of a pipe is copied to its temporary file at a time


class Annotated(NamedTuple):
    """The output of `annotate`, as tables that are computed one at a time while iterating."""

    tables: Iterator[pa.Table]
    rows: int  # the number of rows that the first pass read
    display: Display


@contextmanager
def run_annotate(
    source: Input, options: Mapping[str, Any], report: Report, output_format: str
) -> Iterator[Annotated]:
    """Run the first pass, and yield the output, in the types that suit the format of this name.

    The second pass runs as the output's tables are iterated. That must happen inside the `with`
    block, at whose end the temporary copies of pipes are removed.
    """
    invocation = Invocation.of(options, report)
    invocation.record_k_and_semantics()
    kind = _annotatable_kind(invocation)

    def wanted(layout: Layout) -> list[str]:
        """Check `--columns` before the scan, and ask only for the columns that have a role."""
        chosen_columns(invocation.columns, [*_input_columns(layout.schema, layout), *ADDED_COLUMNS])
        return layout.roles.numeric

    with ExitStack() as copies:
        sources = invocation.sources(source)
        rereadable = partial(_rereadable, invocation=invocation, copies=copies)
        threads = waiting_threads(sources) if all(each.size is not None for each in sources) else 0
        sources = list(ordered_map(rereadable, sources, threads))
        scan_result = invocation.scan(sources, kind, wanted)
        with report.timed("compute"):
            answer = global_topk.answer(scan_result.model, replace(invocation.query, all=True))
        members = answer.items[answer.chosen]
        scan_result.add_answer_notes(members)
        answer_notes.note_few_after_where(scan_result, invocation)
        answer_notes.note_equals_left_out(answer, invocation)
        expected = groups.record_expected_members(
            scan_result, members, answer.values[0][answer.chosen]
        )

        tables = _second_pass(sources, kind, scan_result, answer, invocation, output_format)
        if FORMATS[output_format].has_types and not kind.requirements.writes_numbers:
            tables = _noting_text_numbers(tables, scan_result, output_format)
        first, tables = peeked(tables)
        inputs = first.select([name for name in first.column_names if name not in ADDED_COLUMNS])
        display = describe(scan_result, members, inputs, [PROB])._replace(
            view="answer",
            footer=captions.footer(invocation, expected),
            rounded=[PROB],
            lines=Lines(),  # `describe` was given only the members, but every row is written
            shrunk_column=None,
            is_streamed=True,
            has_chosen_columns=bool(invocation.columns),
        )
        yield Annotated(tables, scan_result.scan.total.read, display)


def _annotatable_kind(invocation: Invocation) -> RowsKind:
    """Return the kind of input, or refuse options that cannot give every row a probability."""
    if invocation.ranks_parts:
        raise UsageError(
            "annotate gives each row a probability, but these flags rank parts; run `ptopk query "
            "--all` with the same flags, and join its output to the input on the part's id"
        )
    if invocation.query.algorithm == "ta":
        raise UsageError(
            "--algorithm ta stops early, so it cannot give every row's probability; use "
            "--algorithm basic"
        )
    requirements = InputRequirements(
        "annotate", invocation.query, global_topk.NEEDS, may_drop_rows=True, reads_twice=True
    )
    requirements = requirements._replace(writes_numbers=invocation.writes_numbers)
    kind = invocation.kind(invocation.reading, requirements)
    assert isinstance(kind, RowsKind)  # The other kinds rank parts, and were refused above.
    return kind


def _rereadable(source: Source, invocation: Invocation, copies: ExitStack) -> Source:
    """Return a source that gives the same rows twice. A file is tied to its present version.

    An Arrow stream is collected into a table. A pipe is copied to a temporary file, which is
    removed when `copies` closes.
    """
    if source.arrow is not None:
        return source._replace(arrow=as_table(source))
    # On macOS, a second opening of a name such as /dev/stdin would go on where the first one ended.
    if source.path and source.size is not None and storage_of(source.path).is_shared(source.path):
        return with_version(source)
    if invocation.reading.scheduler is not None:
        # A copy would be wasted, since the scan will say that workers cannot read a pipe.
        return source
    folder = tempfile.gettempdir()
    with closing(open_input(source)) as pipe, checked_io(source.name, f"copying it to {folder}"):
        copy = copies.enter_context(destination.temporary_file(folder, mode=0o600))
        while chunk := pipe.read(_COPY_BYTES):
            copy.write(chunk)
        copy.flush()
    return source._replace(path=copy.name)


def _input_columns(schema: pa.Schema, layout: Layout) -> dict[str, str]:
    """Map the output name of each input column that is written back to its name in the input.

    An input column that is named like an added one comes from an earlier run, and is dropped. But
    if the query itself reads it, it stays under another name, such as `topk_prob_2`.
    """
    stale = set(ADDED_COLUMNS) - set(layout.roles.columns)
    names = [name for name in schema.names if name not in stale]
    return dict(
        zip(unique_names([*ADDED_COLUMNS, *names])[len(ADDED_COLUMNS) :], names, strict=True)
    )


def _second_pass(
    sources: list[Source],
    kind: RowsKind,
    scan_result: ScanResult,
    answer: Answer,
    invocation: Invocation,
    output_format: str,
) -> Iterator[pa.Table]:
    """Read the input again, and return its rows with the added columns, table by table.

    There is at least one table, and all have the same schema.
    """
    total, layout = scan_result.scan.total, scan_result.scan.layout
    computed = _ComputedRows.of(scan_result, answer)
    assert total.stored_columns is not None
    inputs = _input_columns(total.stored_columns.schema, layout)
    chosen = chosen_columns(invocation.columns, [*inputs, *ADDED_COLUMNS])
    inputs = {name: inputs[name] for name in chosen if name in inputs}
    parsed = layout.roles.numeric if kind.requirements.writes_numbers else []
    schema = written_schema(
        scan_result.scan, [*inputs.values()], parsed, kind.options, output_format
    )
    fields = [field.with_name(name) for field, name in zip(schema, inputs, strict=True)]

    def annotated(rows: StoredRows) -> pa.Table:
        added = computed.columns_for(rows)
        added_fields = [pa.field(name, added[name].type) for name in added]
        with_added = pa.schema([*fields, *added_fields], schema.metadata)
        return pa.table([*rows.table.columns, *added.values()], schema=with_added).select(chosen)

    pieces = stored_rows(sources, Plan(kind, layout, []), schema, total.has_unranked_rows)
    no_rows = pa.Table.from_batches([], schema)
    empty = annotated(StoredRows(no_rows, np.empty(0, np.int64), np.empty(0, bool)))
    return _join_short_tables(map(annotated, pieces), empty)


def _noting_text_numbers(
    tables: Iterator[pa.Table], scan_result: ScanResult, output_format: str
) -> Iterator[pa.Table]:
    """Yield the tables, and then add a note if they have text that `--numbers` would parse."""
    first, tables = peeked(tables)
    scan, lines = scan_result.scan, scan_result.lines
    inferences = {
        name: TypeInference()
        for name in scan.layout.roles.numeric
        if name in first.column_names
        and is_text(normalized_type(first[name].type))
        and not is_text(lines[name].type)
    }
    # The writer of workbooks makes numbers of a text file's columns if that changes no spelling.
    infers_types = output_format == "xlsx" and not scan.total.has_typed_source
    for table in tables:
        for name in inferences if infers_types else ():
            inferences[name].see(flat(table[name]))
        yield table
    if names := [n for n, found in inferences.items() if not infers_types or is_text(found.type)]:
        scan.report.add_note(
            "numbers-as-text",
            f"the input has {named_columns(names)} as text, and so does the output, where 9 then "
            "sorts above 10; add --numbers to write numbers",
        )


def _join_short_tables(tables: Iterator[pa.Table], empty: pa.Table) -> Iterator[pa.Table]:
    """Concatenate consecutive short tables, so that Parquet gets row groups of a good size.

    If no table has any rows, yield `empty`.
    """
    held: list[pa.Table] = []
    rows = size = 0
    for table in filter(len, tables):
        if rows >= PIECE_ROWS or size >= PIECE_BYTES:
            yield pa.concat_tables(held)
            held, rows, size = [], 0, 0
        held.append(table)
        rows, size = rows + len(table), size + table.get_total_buffer_size()
    yield pa.concat_tables(held or [empty])


class _ComputedRows(NamedTuple):
    """The rows whose probabilities the first pass computed, in input order."""

    positions: Ints  # where each row is in the input, in rising order
    rank: Ints
    prob: Floats  # the top-k probability
    is_member: Mask  # whether the row is in the answer set

    @classmethod
    def of(cls, scan_result: ScanResult, answer: Answer) -> "_ComputedRows":
        assert scan_result.positions is not None and answer.chosen is not None
        positions = scan_result.positions[scan_result.model.items.row[answer.items]]
        order = stable_order(positions)
        [prob] = answer.values
        return cls(positions[order], answer.rank[order], prob[order], answer.chosen[order])

    def columns_for(self, rows: StoredRows) -> dict[str, pa.Array]:
        """Return the three added columns for these rows of the second pass.

        A row that the first pass pruned has the probability 0. A row that was left out of the
        ranking, as by `--where`, gets nulls.
        """
        count = len(rows.positions)
        rank, prob, is_member = np.zeros(count, np.int64), np.zeros(count), np.zeros(count, bool)
        if count:
            bounds = rows.positions[0], rows.positions[-1] + 1
            listed = slice(*np.searchsorted(self.positions, bounds))
            places = np.searchsorted(rows.positions, self.positions[listed])
            rank[places], prob[places] = self.rank[listed], self.prob[listed]
            is_member[places] = self.is_member[listed]
        unranked = None if rows.is_ranked.all() else ~rows.is_ranked
        return {
            RANK: pa.array(rank, mask=~is_member),
            PROB: pa.array(prob, mask=unranked),
            MEMBERSHIP: pa.array(is_member, mask=unranked),
        }
