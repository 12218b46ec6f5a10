"""The base of the models whose rows are real with a probability, in independent parts."""

from functools import cached_property

import numpy as np

from ptopk.inputs.rows.relation import Relation
from ptopk.model import Entities, Model
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from ptopk.util.arrays import (
    Floats,
    Ints,
    run_bounds,
    run_numbers,
    run_totals,
    slices,
    total_before,
    totals_by,
)


class RowsAndParts(Model):
    """Sorts the rows, and maps them to entities, for `UncertainRows` and `UncertainScores`.

    An entity is a row, or with `--per-part` a part. Arrays with an entry for each row are in the
    sorted order of `_rows`, and `_order` gives the index of each such row in `relation`.
    """

    def __init__(self, relation: Relation, requirements: InputRequirements, report: Report) -> None:
        self.declared_needs, self.report = requirements.declared_needs, report
        query = requirements.query
        self.relation, self._query = relation, query
        order, rows = relation.sort(query.ties)
        self._order, self._rows = order, rows
        self._ranks_parts = query.per_part and rows.has_exclusions
        self._leader: Ints | slice = slice(None)  # each entity's best row
        if self._ranks_parts:
            self._leader, self._entity_of_row = rows.part_leaders()
        best, presence = rows.select(self._leader), rows.prob
        if self._ranks_parts:
            presence = np.minimum(self._entity_totals(rows.prob), 1.0)
        self.items = Entities(order[self._leader], run_numbers(best.group), best.part, presence)

    @cached_property
    def _entity_of_row(self) -> Ints:
        """For each row, the index of its entity. `__init__` sets it instead if parts are ranked."""
        return np.arange(len(self._rows))

    def summary(self) -> dict[str, object]:
        part_sizes, tie_sizes = np.bincount(self._rows.part), np.diff(run_bounds(self._ties()))
        return {
            "parts": np.count_nonzero(part_sizes),
            "largest part": part_sizes.max(initial=0),
            "tied rows": tie_sizes[tie_sizes > 1].sum(),
            "largest tie group": tie_sizes.max(initial=min(1, len(self._rows))),
            "total mass": f"{self.relation.rows.prob.sum():.12g}",
        }

    def _ties(self) -> Ints:
        """Return the tie group of each row that can be tied."""
        return self._rows.tie

    def _ranks_from(self, others_above: Floats) -> Floats:
        """Return each entity's expected rank. Overwrites `others_above`.

        `others_above` has for each row the mean number of parts that strictly beat it, given that
        it is present. The ranks are sums of indicators, so their means are sums of masses.
        """
        rows, mass, result = self._rows, self.items.presence, others_above
        result *= rows.prob
        result = self._entity_totals(result)
        by_part = totals_by(rows.part, rows.prob)
        by_group = run_totals(rows.prob, rows.group_bounds)
        for block in slices(len(result)):
            own_part = by_part[self.items.part[block]]
            other_parts = np.maximum(by_group[self.items.group[block]] - own_part, 0.0)
            # While a row is absent, another of its part may be present and add to the world's size.
            siblings = 0.0 if self._ranks_parts else own_part - mass[block]
            result[block] += siblings + (1 - mass[block]) * other_parts
        return result

    def _losses(self, means: Floats, as_best: Floats) -> Floats:
        """Return each entity's expected loss: the mean best score of its group, less its own.

        `means` has each row's mean score, and `as_best` that mean with 0 for the worlds in which
        the row is not the best. Both are given that the row is present.
        """
        rows = self._rows
        with np.errstate(invalid="ignore"):  # infinite scores
            best = run_totals(rows.prob * as_best, rows.group_bounds)[self.items.group]
            return np.asarray(best - np.bincount(self._entity_of_row, rows.prob * means))

    def _mass_of_better_ties(self) -> Floats:
        """Return for each row the total probability of the strictly better rows in its group."""
        rows = self._rows
        above = total_before(rows.prob, rows.group_bounds)
        if rows.has_ties:
            ties = run_bounds(rows.tie)
            above = np.repeat(above[ties[:-1]], np.diff(ties))
        return above

    def _entity_totals(self, by_row: Floats) -> Floats:
        """Add up the rows' values by entity. If the entities are rows, return `by_row` itself."""
        if not self._ranks_parts:
            return by_row
        return totals_by(self._entity_of_row, by_row)
