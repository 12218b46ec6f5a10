"""What independent and paired observations have in common: their columns and cells."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow import tables
from ptopk.arrow.text import raw_bytes
from ptopk.arrow.types import is_text
from ptopk.errors import RECIPES
from ptopk.inputs import advice
from ptopk.inputs.observations.options import ObservationOptions
from ptopk.inputs.scores.form import Form
from ptopk.option_fields import flag, texts
from ptopk.read.cells.notation import BadCells
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import PART_NAMES, SCORE_NAMES, ColumnFinder, HeaderTest, header_test_for
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Measure, Roles
from ptopk.read.rows.validator import ColumnFault, MeasureRules
from ptopk.scan.kind import Collected, Kind
from ptopk.util.arrays import Floats, Ints
from ptopk.util.double_double import FloatOrDoubleDouble


class ObservationsKind(Kind[Collected]):
    """The base of every kind of `--mean`. It reads the long form, in which a row has one part."""

    options: ObservationOptions
    name = "observations"
    refusals: ClassVar[Mapping[str, str]] = {
        "worlds": "true means have infinitely many worlds, which cannot be listed; `ptopk ranks` "
        "gives each part's probability at every rank",
        "shortlist": "observations have no shortlist, since each counts towards its mean; query "
        "the files themselves",
    }
    ranks_parts = has_estimates = True
    rules = MeasureRules(takes_dates=False, takes_durations=True, noun="observation")

    def header_test(self) -> HeaderTest:
        options = self.options
        score = SCORE_NAMES if options.score is None else [options.score]
        scores: list[Sequence[str]] = [[name] for name in options.spread.values()] or [score]
        part: list[Sequence[str]] = [[name] for name in texts("part", options.part)] or [PART_NAMES]
        others = [*self._summary_columns.values(), *options.paired, *options.average_by]
        others += options.cluster_by
        return header_test_for([*scores, *part, *([name] for name in others)])

    @property
    def _summary_columns(self) -> dict[str, str]:
        """The columns that `--count` and `--sd` name, keyed by "count" and "sd"."""
        given = {"count": self.options.count, "sd": self.options.sd}
        return {option: name for option, name in given.items() if name is not None}

    def id_columns(self, finder: ColumnFinder) -> tuple[str, ...]:
        """Return the columns of `--paired`, `--average-by` or `--cluster-by`.

        A part's rows that have the same id in them are joined into one observation.
        """
        option = self.options.id_option
        return finder.listed(getattr(self.options, option), flag(option)) if option else ()

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        """Choose the columns of the long form. `WideObservationsKind` overrides this."""
        spread = self.options.spread.items()
        measures = [Measure(option, finder.named(name, flag(option))) for option, name in spread]
        if not measures:
            measures = [Measure("score", advice.score_column(finder, self.options.score, reader))]
        for option, name in self._summary_columns.items():
            measures.append(Measure(option, finder.named(name, flag(option))))
        roles = Roles(tuple(measures), by=by, ids=self.id_columns(finder))
        if not (part := finder.part(self.options.part, roles.columns)):
            fix = (
                "--mean needs to know what each row is an observation of, so name that with "
                "-g/--part, or use --wide"
            )
            other_shapes = f"For one file or one row for each part, see {RECIPES}"
            raise finder.missing_column("part", PART_NAMES, fix, other_shapes)
        return roles._replace(part=part)

    def parse_observations(self, decoder: Decoder, batch: Batch) -> None:
        """Parse the batch's observations into `batch.measures`, and remove its invalid rows."""
        [(measure, cells)] = decoder.measure_cells(batch).items()
        decoder.parse_measures(batch, {measure: booleans_as_numbers(cells)})
        scores = batch.first_measure.number[None, :]
        decoder.validator.apply(batch, out_of_range([measure.column], scores))

    def scores(self, batch: Batch) -> FloatOrDoubleDouble:
        """Return the observations of a parsed batch, as rows × columns of scores."""
        return batch.first_measure.exact[:, None]

    def checked_ids(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str]
    ) -> tuple[pa.Table, Ints]:
        """Return a table of the batch's id `columns`, and a code for each row's part.

        A row with an empty id is removed from `batch`. It is a fault, unless `--skip-missing` is
        given.
        """
        table, roles = batch.table(columns), batch.columns.roles
        blanks = {name: tables.codes(table[name]) == tables.BLANK for name in roles.ids}
        part = np.zeros(len(batch), dtype=np.int64)
        if roles.part:
            part = tables.id_codes(table, roles.part)
            blanks = {roles.part[0]: part == tables.BLANK} | blanks
        if any(blank.any() for blank in blanks.values()):
            known = ~np.logical_or.reduce(list(blanks.values()))
            if self.options.skip_missing:
                batch.skipped += int((~known).sum())
            else:
                for name, blank in blanks.items():
                    option = str(self.options.id_option)
                    what = "item id" if option == "paired" else f"{flag(option)} id"
                    what = what if name in roles.ids else "part id"
                    cause = f"leaves this row without its {what}"
                    fix = "fill it in, or drop such rows with --skip-missing"
                    decoder.validator.report(batch, name, BadCells(blank, cause, fix))
            batch.keep(known)
            table, part = tables.take(table, np.flatnonzero(known)), part[known]
        return table, part


def booleans_as_numbers(cells: pa.Array) -> pa.Array:
    """Replace the texts `true` and `false`, in any letter case, by 1 and 0.

    Marks are often saved that way, and a typed column of booleans is read as 1 and 0 too.
    """
    if is_text(cells.type) and (b"e" in (raw := raw_bytes(cells)) or b"E" in raw):
        for word, number in (("true", "1"), ("false", "0")):
            if word.encode() in raw.lower():
                cells = pc.replace_substring_regex(cells, rf"(?i)^\s*{word}\s*$", number)
    return cells


def out_of_range(names: Sequence[str], scores: Floats) -> list[ColumnFault]:
    """Return the cells that are infinite or too large. `scores` is the columns `names` × rows.

    The limit leaves room to square the scores.
    """
    if -Form.largest <= scores.min(initial=0) and scores.max(initial=0) <= Form.largest:
        return []
    fix = "give a finite number, such as a time limit, or drop such rows with --where"
    return [
        (name, bad)
        for name, line in zip(names, scores, strict=True)
        for bad in (
            BadCells(np.isinf(line), "is infinite, so its part has no mean", fix),
            BadCells(
                np.abs(line) > Form.largest,
                f"is above the limit of {Form.largest:g}",
                "scale it down",
            ),
        )
    ]
