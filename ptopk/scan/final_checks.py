"""What can be checked only once the scan is over: the kept rows' text, and the parts' totals."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.errors import counted, quoted, shell_word
from ptopk.model.relation import Relation, Rows
from ptopk.read.rows.faults import Faults, invalid_text
from ptopk.read.rows.roles import likely_draw_id, score_advice
from ptopk.read.sources.source import Source, locate
from ptopk.scan.partial import PartialScan
from ptopk.scan.plan import Plan
from ptopk.util.arrays import Ints, run_heads
from ptopk.util.text import as_text, invalid_text_rows
from ptopk.util.types import flat, is_text, may_hold_text

_NULL_WORDS = (
    "NULL", "null", "Null", "None", "none", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "nil",
    "-", "?",
)  # fmt: skip


class FinalChecks:
    def __init__(self, partial: PartialScan, sources: list[Source], plan: Plan) -> None:
        self._partial, self._sources, self._plan = partial, sources, plan
        self._head = [Rows.concat(partial.head.rows)] if partial.head.rows else []

    def check_text(self, kept: Rows) -> None:
        """Delimited text was checked as it was read, and so was everything for `check`."""
        if "row" in self._partial.units.values() and not self._plan.requirements.collect_faults:
            for rows in [*self._head, kept]:
                for name in rows.table.column_names:
                    self._check_column(rows, name)
        self.raise_first()

    def settle_parts(self, relation: Relation) -> None:
        """Scale the parts as `--normalize` asks, or else check their totals."""
        roles, reading, partial = relation.roles, self._plan.reading, self._partial
        if roles.part is None:
            return
        self._note_null_word([rows.table[roles.part] for rows in [*self._head, relation.rows]])
        if reading.normalize:
            if scaled := relation.normalize():
                self.note(f"scaled down {counted(scaled, 'part')} whose total was above 1")
        else:
            for checked in [*(Relation(rows, roles) for rows in self._head), relation]:
                complete = len(checked.rows) == partial.valid and not partial.passed_over
                self._check_totals(checked, complete)
                self.raise_first()

    def note_uniform(self, parts: Rows) -> None:
        """`parts` has the first row of each part, twice if the part has more."""
        roles, names = self._plan.layout.roles, self._plan.layout.schema.names
        self.check_text(parts)
        self._note_null_word([parts.table[roles.part]])
        if column := likely_draw_id(names, roles):
            self.note(
                "--uniform takes the parts as independent; if they were drawn together, use "
                f"--draw {shell_word(column)} in its place"
            )
        if len(parts) > 1 and run_heads(parts.position).all() and not roles.form:
            advice = score_advice(names, roles.score)
            self.note(f"each part has one row, so --uniform leaves nothing uncertain. {advice}")

    def add_faults(self, positions: Ints, describe: Callable[[int], str]) -> None:
        """Record faults at rising positions. The description is put after the place."""

        def with_place(index: int) -> str:
            source, number = locate(int(positions[index]))
            unit = self._partial.units[source]
            return f"{self._sources[source].name}, {unit} {number}{describe(index)}"

        faults = Faults()
        faults.add(positions, with_place)
        self._partial.faults.merge(faults)

    def note(self, message: str) -> None:
        self._partial.notes[message] = message

    def raise_first(self) -> None:
        if not self._plan.requirements.collect_faults:
            self._partial.faults.raise_first()

    def _check_column(self, rows: Rows, name: str) -> None:
        if may_hold_text(rows.table[name].type):
            positions = np.sort(rows.position[invalid_text_rows(rows.table[name])])
            self.add_faults(positions, lambda _: invalid_text(name))

    def _check_totals(self, relation: Relation, complete: bool) -> None:
        rows, totals = relation.overfull()
        column = relation.roles.part

        def describe(index: int) -> str:
            part = as_text(relation.rows.table[column].slice(rows[index], 1))[0].as_py().strip()
            fix = "scale such parts down with --normalize, or use --independent if their rows do "
            fix += "not exclude each other"
            if part in _NULL_WORDS:
                fix = f"add --null {shell_word(part)} if it stands for no part, or else {fix}"
            return (
                f", column {quoted(column)}: the probabilities of part {quoted(part)} add up to "
                f"{totals[index]:.9g}{'' if complete else ' or more'}, which is above 1; {fix}"
            )

        self.add_faults(relation.rows.position[rows], describe)

    def _note_null_word(self, columns: list[pa.ChunkedArray]) -> None:
        for ids in columns:
            ids = flat(ids) if pa.types.is_dictionary(ids.type) else ids
            if is_text(ids.type):
                found = ids.filter(pc.is_in(ids, pa.array(_NULL_WORDS, ids.type)))
                for word, count in zip(*pc.value_counts(found).flatten(), strict=True):
                    if count.as_py() > 1:
                        self._partial.notes.setdefault(
                            "null word",
                            f"the rows whose part is {quoted(word)} exclude each other; if it "
                            f"stands for no part, add --null {shell_word(word.as_py())}",
                        )
