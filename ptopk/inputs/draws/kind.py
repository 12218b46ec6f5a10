"""What the wide and the long form of joint draws have in common."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow import tables
from ptopk.arrow.text import as_text, cell_text
from ptopk.arrow.types import flat
from ptopk.errors import DataError, counted, quoted
from ptopk.inputs.draws.model import JointDraws
from ptopk.inputs.draws.options import DrawOptions
from ptopk.inputs.draws.tally import Tally
from ptopk.read.cells.equality import equals
from ptopk.read.cells.notation import BadCells
from ptopk.read.formats.pieces import Reader
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.layout import Layout
from ptopk.read.rows.validator import ColumnFault, MeasureRules
from ptopk.scan.kind import Collected, Kind
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.util.arrays import Floats, Ints, run_bounds, stable_order

_MOST_NAMED = 20  # how many parts `--explain` lists by name
# The note on ratios needs this many rows, since fewer may well all be positive by chance.
_LEAST_ROWS_FOR_RATIO_NOTE = 20


class DrawsKind(Kind[Collected]):
    """The base of the wide and the long form. Its model is `JointDraws`."""

    options: DrawOptions
    name = "joint draws"
    refusals: ClassVar[Mapping[str, str]] = {
        "worlds": "joint draws are possible worlds already, so there is nothing to list; "
        "`ptopk ranks` gives each part's probability at every rank",
        "shortlist": "joint draws have no shortlist, since every draw counts; query the draws "
        "themselves",
    }
    ranks_parts = True
    # A row with a missing score stays, since its draw is a world even without that part.
    rules = MeasureRules(
        takes_dates=False,
        missing_fix="add --skip-missing if the part is absent from this draw",
        skipped_note=("took {} as an absent part", "missing score"),
        keeps_gaps=True,
    )

    def check_source(self, reader: Reader, layout: Layout) -> None:
        super().check_source(reader, layout)
        if reader.not_draws_reason:
            raise DataError.at(
                reader.source.name,
                f"these are not draws, but {reader.not_draws_reason}; use the output of a sampler",
            )

    @property
    def reference_key(self) -> float | None:
        """The sort key of the `--reference` part, or None without one.

        Its score is that of no effect: 0, or 1 for ratios.
        """
        if self.options.reference is None:
            return None
        return (-1.0 if self.options.ascending else 1.0) if self.options.ratio else 0.0

    def check_ratios(self, batch: Batch, names: Sequence[str], scores: Floats) -> list[ColumnFault]:
        """Return the negative cells under `--ratio`. `scores` is the columns `names` × rows.

        Without that flag, add a note if the scores look like ratios, since ratios and differences
        need different references.
        """
        if not self.options.ratio:
            if (
                self.options.reference
                and batch.is_first
                and len(batch) >= _LEAST_ROWS_FOR_RATIO_NOTE
                and (scores > 0).all()
            ):
                words = (
                    "no score is below 0, which is the score of --reference; if they are ratios, "
                    "add --ratio"
                )
                batch.note("maybe-ratio", names[0], words)
            return []
        fix = "if these are logarithms, leave out --ratio"
        negative = np.flatnonzero((scores < 0).any(axis=1)).tolist()
        return [
            (names[n], BadCells(scores[n] < 0, "is negative, which a ratio cannot be", fix))
            for n in negative
        ]

    def result(
        self, scan: FinishedScan, parts: pa.Table, group: Ints, tally: Tally, layout: Layout
    ) -> ScanResult:
        """Build the scan's result from the tally of all draws, and refuse a group without weight.

        `parts` has a line for each part of the tally, `group` has each part's group number, and
        `layout` describes the columns of `parts`.
        """
        if len(weightless := np.flatnonzero(tally.weights[group] == 0)):
            by = [cell_text(parts[name], int(weightless[0])) for name in layout.roles.by]
            of_group = f" of {quoted(', '.join(by))}" if by else ""
            error = DataError.at(
                scan.sources[0].name,
                f"every draw{of_group} has the weight 0; give at least one a positive weight, or "
                "leave them out with --where",
            )
            scan.total.faults.add(np.array([scan.sources[-1].end]), lambda _: error)
            scan.raise_first()
        if scan.report.explaining:
            _explain(scan, parts, tally, layout)
        return ScanResult(scan, JointDraws(tally, group, scan.report), parts, layout)


def _explain(scan: FinishedScan, parts: pa.Table, tally: Tally, layout: Layout) -> None:
    """Add the facts of `--explain`: the parts' names, and the number of draws."""
    cells = (as_text(parts[name]).cast(pa.string()) for name in layout.roles.part)
    names = pc.binary_join_element_wise(*cells, ",", null_handling="replace").unique()
    draws = tally.draws
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    listed = ", ".join(map(quoted, names[:_MOST_NAMED].to_pylist())) + more
    scan.report.add_fact("parts", f"{len(names):,} ({listed})")
    groups = f", in {counted(len(draws), 'group')}" if len(draws) > 1 else ""
    scan.report.add_fact("draws", f"{int(draws.sum()):,}{groups}")
    if scan.layout.roles.measures[-1].option == "weight":
        effective = (tally.weights**2 / tally.squared_weights.clip(min=1)).sum()
        scan.report.add_fact("effective draws", f"{effective:,.1f}")


def with_reference(
    parts: pa.Table, group: Ints, id_columns: Sequence[str], name: str
) -> tuple[pa.Table, Ints]:
    """Add the reference part after each group's parts, and return the parts and their groups.

    Its `name` stands in the first of the `id_columns`, which becomes text if the name needs that.
    The other id columns are blank.
    """
    column, *others = id_columns
    is_taken = equals(flat(parts[column]), name.strip())
    if others:
        is_taken &= tables.id_codes(parts, others) == tables.BLANK
    if is_taken.any():
        raise DataError(
            f"--reference {quoted(name)} is a part of the input already; leave the flag out if "
            "that part holds its own scores, or choose another name"
        )
    last = run_bounds(group)[1:] - 1
    added = pa.array([name] * len(last), pa.string())
    with suppress(pa.ArrowException):
        typed = added.cast(parts[column].type)
        added = typed if as_text(typed).equals(added) else added
    references = tables.take(parts, last).set_column(
        parts.column_names.index(column), column, added
    )
    references = references.drop_columns(others)
    all_groups = np.append(group, group[last])
    order = stable_order(all_groups)
    return tables.take(tables.concat([parts, references]), order), all_groups[order]
