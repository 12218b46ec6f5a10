"""The note that suggests `--shrink`, since imprecise rows win too often at face value.

A member of the answer is suspect if its error is over four fifths of the spread of its group's
true scores. In a small group that spread is poorly known, so there the error must exceed all of it,
and twice the group's smallest positive error. A shortlist holds the best and the widest rows, which
say little of the spread. So the scan also keeps a sample of all rows.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ptopk.arrow import tables
from ptopk.inputs.rows.rows_and_parts import RowsAndParts
from ptopk.inputs.rows.scored import Scored, ScoredRows
from ptopk.inputs.rows.shortlist import Shortlist
from ptopk.inputs.scores.form import Form
from ptopk.read.rows.batch import Batch
from ptopk.scan.rows import Rows, take_rows
from ptopk.util.arrays import Floats, Ints, Mask

_NOTE = (
    "the answer rests on imprecise rows, which win too often at face value; add --shrink to rank "
    "by a prior that is fitted to all rows, or give --prior"
)

_LARGE_GROUP = 20  # with this many rows, the spread of a group's true scores is known well enough
# An error above this share of the spread is suspect. At 1, ratings that crowd the top of their
# scale would often be missed.
_SUSPECT_SHARE = 0.8
_SAMPLE_ROWS = 2048
_LEAST_SAMPLE = 30  # a group with fewer rows in the sample is judged by its shortlist
_MOST_JUDGED = 20_000  # tunes speed: only the groups of this many first entities are judged
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, whose multiples spread evenly


class SampledShortlist(Shortlist):
    """A shortlist that also keeps a sample of all the rows.

    The sample is the rows whose positions have the lowest hashes, so it does not depend on how the
    input is cut or how scans merge.
    """

    def __init__(self, mass: float, by: tuple[str, ...]) -> None:
        super().__init__(mass, by)
        self._samples: list[ScoredRows] = []
        self._sampled = 0

    def sample_batch(self, rows: Scored, batch: Batch) -> None:
        """Offer the rows of a batch for the sample, fetching only those that could enter it."""
        chosen = _lowest_hashes(batch.positions()) if len(batch) > _SAMPLE_ROWS else None
        self.sample_rows(rows.with_columns(batch, self._by, chosen))

    def sample_rows(self, rows: ScoredRows) -> None:
        """Offer fetched rows for the sample, which keeps only their `--by` columns and numbers."""
        self._samples.append(replace(rows, table=rows.table.select(self._by)))
        self._sampled += len(rows)

    def merge(self, later: Self, rows_before: int) -> None:
        super().merge(later, rows_before)
        self._samples += later._samples
        self._sampled += later._sampled
        if self._sampled > 8 * _SAMPLE_ROWS:
            self.sample()

    def sample(self) -> ScoredRows:
        """Cut the rows offered so far down to the sample, and return it."""
        rows = ScoredRows.concat(self._samples)
        if len(rows) > _SAMPLE_ROWS:
            rows = rows.take(_lowest_hashes(rows.position))
        self._samples, self._sampled = [rows], len(rows)
        return rows


def _lowest_hashes(positions: Ints) -> Ints:
    """Return, in rising order, the indices of the `_SAMPLE_ROWS` positions of lowest hash."""
    hashes = positions.view(np.uint64) * _GOLDEN
    # The hashes of consecutive positions are evenly spread, so this filter nearly always leaves
    # enough of them.
    low = np.flatnonzero(hashes < min(2 * _SAMPLE_ROWS * 2**64 // len(hashes), 2**64 - 1))
    if len(low) < _SAMPLE_ROWS:
        low = np.arange(len(hashes))
    return np.sort(low[np.argpartition(hashes[low], _SAMPLE_ROWS - 1)[:_SAMPLE_ROWS]])


class _Estimates(NamedTuple):
    """Some rows' group numbers, with their means and deviations from `Form.mean_and_deviation`."""

    group: Ints
    score: Floats
    error: Floats


def note_if_imprecise(model: RowsAndParts, sample: ScoredRows, form: Form, entities: Ints) -> None:
    """Add the note if any of `entities`, which are the members of an answer, is suspect."""
    rows, by = model.relation.rows, model.relation.roles.by
    first, members = model.items.row[:_MOST_JUDGED], model.items.row[entities[:_MOST_JUDGED]]
    first = first[rows.prob[first] > 0]
    # A row without any data takes its share of the top k, whether or not it is a member.
    suspects = np.append(members, first[form.has_no_data(take_rows(rows.parameters, first))])
    chosen = np.append(suspects, first)
    # The model's rows and the sample are numbered together, so that their group numbers agree.
    keys = tables.concat([tables.take(rows.table.select(by), chosen), sample.table])
    group = Rows(keys, np.arange(len(chosen) + len(sample))).groups(by)
    estimates = _Estimates(
        group[: len(chosen)],
        *form.mean_and_deviation(rows.sort_key[chosen], take_rows(rows.parameters, chosen)),
    )
    sampled = _Estimates(
        group[len(chosen) :], *form.mean_and_deviation(sample.sort_key, sample.parameters)
    )

    widest = np.zeros(group.max(initial=0) + 1)
    np.maximum.at(widest, estimates.group[: len(suspects)], estimates.error[: len(suspects)])
    rest = slice(len(suspects), None)
    shortlisted = _Estimates(estimates.group[rest], estimates.score[rest], estimates.error[rest])
    is_sampled = np.bincount(sampled.group, minlength=len(widest)) >= _LEAST_SAMPLE
    verdicts = (_is_imprecise(widest, others) for others in (sampled, shortlisted))
    if np.where(is_sampled, *verdicts).any():
        model.report.add_note("needs-shrink", _NOTE)


def _is_imprecise(widest: Floats, rows: _Estimates) -> Mask:
    """Say for each group whether `widest`, the largest error in its answer, is suspect.

    The spread of the true scores is Paule and Mandel's τ, at which the weighted squares add up to
    one less than the number of `rows`. They fall as τ rises, so one sum tells whether τ is below a
    trial value.
    """

    def totals(values: Floats | Mask | None) -> Floats:
        return np.asarray(np.bincount(rows.group, values, len(widest)))

    counts = totals(None)
    is_large = counts >= _LARGE_GROUP
    has_precise_row = totals((rows.error > 0) & (2 * rows.error < widest[rows.group])) > 0
    trial_spread = np.where(is_large, widest / _SUSPECT_SHARE, widest)[rows.group]
    with np.errstate(all="ignore"):  # in groups that have no suspect
        weight = 1 / (1 + (rows.error / trial_spread) ** 2)
        mean = totals(weight * rows.score) / totals(weight)
        squares = totals(weight * ((rows.score - mean[rows.group]) / trial_spread) ** 2)
    return np.asarray((squares < counts - 1) & (is_large | has_precise_row))
