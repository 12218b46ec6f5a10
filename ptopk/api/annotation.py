"""`annotate`: the input again, with each row's rank, probability and membership of the answer.

The first pass is an ordinary query, which computes the probability of every shortlisted row. The
second reads the input again, and looks its rows up among those.
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.api import captions, groups
from ptopk.api.describe import describe
from ptopk.api.invocation import AnnotateOptions, Input, Invocation, chosen_columns
from ptopk.arrow.encodings import as_given
from ptopk.errors import UsageError
from ptopk.inputs.rows.kind import RowsKind
from ptopk.read.formats.arrow import as_table
from ptopk.read.formats.pieces import PIECE_BYTES, PIECE_ROWS
from ptopk.read.names import unique_names
from ptopk.read.rows.layout import Layout
from ptopk.read.sources.snapshot import Snapshot
from ptopk.read.sources.source import Source, checked_io
from ptopk.read.sources.storage import open_input
from ptopk.scan.kind import InputRequirements
from ptopk.scan.plan import Plan
from ptopk.scan.result import ScanResult
from ptopk.scan.second_pass import StoredRows, stored_rows
from ptopk.semantics import global_topk
from ptopk.semantics.answer import Answer
from ptopk.util.arrays import Floats, Ints, Mask, stable_order
from ptopk.util.parallel import MOST_THREADS, ordered_map
from ptopk.write import destination
from ptopk.write.cells import peeked
from ptopk.write.display import MEMBERSHIP, RANK, Display, Lines

PROB = "topk_prob"
ADDED_COLUMNS = (RANK, PROB, MEMBERSHIP)
_COPY_BYTES = 1 << 22


class Annotated(NamedTuple):
    """The result, whose tables are made as they are asked for."""

    tables: Iterator[pa.Table]
    rows: int
    display: Display


@contextmanager
def run_annotate(source: Input, k: int, **options: Any) -> Iterator[Annotated]:
    """Run the first pass. The second runs as the result's tables are taken, inside the block."""
    invocation = Invocation.of(k, options, AnnotateOptions)
    invocation.record_question()
    kind = _kind_of(invocation)

    def wanted(layout: Layout) -> list[str]:
        """The first pass needs only the columns with a role. It checks `--columns` early."""
        chosen_columns(invocation.columns, [*_input_columns(layout.schema, layout), *ADDED_COLUMNS])
        return []

    with ExitStack() as copies:
        sources = invocation.sources(source)
        threads = MOST_THREADS if all(each.is_remote for each in sources) else 0
        snapshots = list(
            ordered_map(lambda each: _snapshot(each, invocation, copies), sources, threads)
        )
        found = invocation.scan([snapshot.source for snapshot in snapshots], kind, wanted)
        with invocation.report.timed("compute"):
            answer = global_topk.answer(found.model, replace(invocation.query, all=True))
        members = answer.items[answer.chosen]
        found.review(members)
        expected = groups.record_answer(found, members, answer.values[0][answer.chosen])

        first, tables = peeked(_second_pass(snapshots, kind, found, answer, invocation))
        inputs = first.select([name for name in first.column_names if name not in ADDED_COLUMNS])
        display = describe(found, members, inputs, [PROB])._replace(
            view="answer",
            footer=captions.footer(invocation, expected),
            rounded=[PROB],
            lines=Lines(),  # what is known of the members says nothing of the lines written here
            moved=None,
            is_streamed=True,
            picked=bool(invocation.columns),
        )
        yield Annotated(tables, found.scan.total.read, display)


def _kind_of(invocation: Invocation) -> RowsKind:
    if invocation.ranks_parts:
        raise UsageError(
            "annotate gives each row a probability, but here parts are ranked; run `ptopk query "
            "--all` with the same flags, and join its output to the input on the part's id"
        )
    if invocation.query.algorithm == "ta":
        raise UsageError(
            "--algorithm ta stops early, so it cannot give every row's probability; use "
            "--algorithm basic"
        )
    requirements = InputRequirements(
        "annotate", invocation.query, global_topk.NEEDS, query_alone=True, reads_twice=True
    )
    kind = invocation.kind(invocation.reading, requirements)
    assert isinstance(kind, RowsKind)  # all the other kinds rank parts
    return kind


def _snapshot(source: Source, invocation: Invocation, copies: ExitStack) -> Snapshot:
    """Make a source readable twice. A pipe is copied to a file, which `copies` will remove."""
    if source.arrow is not None:
        return Snapshot(source._replace(arrow=as_table(source)))
    if source.size is not None:
        return Snapshot.of_file(source)
    if invocation.reading.scheduler is not None:  # the scan will say that workers cannot read it
        return Snapshot(source)
    folder = tempfile.gettempdir()
    with closing(open_input(source)) as pipe, checked_io(source.name, f"copying it to {folder}"):
        copy = copies.enter_context(destination.temporary_file(folder, mode=0o600))
        while chunk := pipe.read(_COPY_BYTES):
            copy.write(chunk)
        copy.flush()
    return Snapshot(source._replace(path=copy.name))


def _input_columns(schema: pa.Schema, layout: Layout) -> dict[str, str]:
    """The input's columns that are written back, by the names that they get in the output.

    One that is named like an added column is stale, and is dropped. But if the query itself reads
    it, it stays under another name, such as `topk_prob_2`.
    """
    stale = set(ADDED_COLUMNS) - set(layout.roles.columns)
    names = [name for name in schema.names if name not in stale]
    return dict(
        zip(unique_names([*ADDED_COLUMNS, *names])[len(ADDED_COLUMNS) :], names, strict=True)
    )


def _second_pass(
    snapshots: list[Snapshot],
    kind: RowsKind,
    found: ScanResult,
    answer: Answer,
    invocation: Invocation,
) -> Iterator[pa.Table]:
    """The tables of the output. There is at least one, and all have the same schema."""
    total, layout, shortlist = found.scan.total, found.scan.layout, _Shortlist.of(found, answer)
    assert total.stored_columns is not None
    inputs = _input_columns(total.stored_columns.schema, layout)
    chosen = chosen_columns(invocation.columns, [*inputs, *ADDED_COLUMNS])
    inputs = {name: inputs[name] for name in chosen if name in inputs}
    no_rows = total.stored_columns.select(list(inputs.values()))
    # Each of several files has dictionaries of its own, whose codes may differ in width.
    encodings = layout.schema if len(snapshots) == 1 else no_rows.schema
    metadata = (
        None if invocation.columns else encodings.metadata
    )  # which gives pandas its types back

    def annotated(rows: StoredRows) -> pa.Table:
        table = as_given(rows.table, encodings)
        fields = [field.with_name(name) for field, name in zip(table.schema, inputs, strict=True)]
        added = shortlist.columns_for(rows)
        fields += [pa.field(name, added[name].type) for name in added]
        schema = pa.schema(fields, metadata)
        return pa.table([*table.columns, *added.values()], schema=schema).select(chosen)

    validate = kind.scored if total.has_unranked_rows else None
    pieces = stored_rows(snapshots, Plan(kind, layout, []), no_rows.schema, validate)
    nothing = annotated(StoredRows(no_rows, np.empty(0, np.int64), np.empty(0, bool)))
    return _joined(map(annotated, pieces), nothing)


def _joined(tables: Iterator[pa.Table], nothing: pa.Table) -> Iterator[pa.Table]:
    """Join short tables, so that they make good row groups. Without any rows, yield `nothing`."""
    held: list[pa.Table] = []
    rows = size = 0
    for table in filter(len, tables):
        if rows >= PIECE_ROWS or size >= PIECE_BYTES:
            yield pa.concat_tables(held)
            held, rows, size = [], 0, 0
        held.append(table)
        rows, size = rows + len(table), size + table.get_total_buffer_size()
    yield pa.concat_tables(held or [nothing])


class _Shortlist(NamedTuple):
    """The rows whose probabilities were computed, in input order."""

    positions: Ints
    rank: Ints
    prob: Floats
    is_member: Mask

    @classmethod
    def of(cls, found: ScanResult, answer: Answer) -> "_Shortlist":
        assert found.positions is not None and answer.chosen is not None
        positions = found.positions[found.model.items.row[answer.items]]
        order = stable_order(positions)
        [prob] = answer.values
        return cls(positions[order], answer.rank[order], prob[order], answer.chosen[order])

    def columns_for(self, rows: StoredRows) -> dict[str, pa.Array]:
        """The added columns of some rows. A ranked row that is not listed has the probability 0."""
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
