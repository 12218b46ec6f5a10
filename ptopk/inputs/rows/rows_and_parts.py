"""What the models have in common whose rows are real with a probability, in independent parts."""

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
    def __init__(self, relation: Relation, requirements: InputRequirements, report: Report) -> None:
        self.declared_needs, self.report, query = (
            requirements.declared_needs,
            report,
            requirements.query,
        )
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
        """The tie group of each row that can be tied."""
        return self._rows.tie

    def _ranks_from(self, others_above: Floats) -> Floats:
        """Each entity's expected rank. The argument is overwritten.

        `others_above` has for each row, if it is present, the mean number of parts with a strictly
        better one. The ranks are sums of indicators, so their means are sums of masses.
        """
        rows, mass, result = self._rows, self.items.presence, others_above
        result *= rows.prob
        result = self._entity_totals(result)
        by_part, by_group = (
            totals_by(rows.part, rows.prob),
            run_totals(rows.prob, rows.group_bounds),
        )
        for some in slices(len(result)):
            own_part = by_part[self.items.part[some]]
            other_parts = np.maximum(by_group[self.items.group[some]] - own_part, 0.0)
            # While a row is absent, another of its part may be present and add to the world's size.
            siblings = 0.0 if self._ranks_parts else own_part - mass[some]
            result[some] += siblings + (1 - mass[some]) * other_parts
        return result

    def _losses(self, own: Floats, as_best: Floats) -> Floats:
        """From each row's mean score, and the same counted only in the worlds where it is best."""
        rows = self._rows
        with np.errstate(invalid="ignore"):  # infinite scores
            best = run_totals(rows.prob * as_best, rows.group_bounds)[self.items.group]
            return np.asarray(best - np.bincount(self._entity_of_row, rows.prob * own))

    def _mass_of_better_ties(self) -> Floats:
        """For each row, the total probability of its group's rows in better tie groups."""
        rows = self._rows
        above = total_before(rows.prob, rows.group_bounds)
        if rows.has_ties:
            ties = run_bounds(rows.tie)
            above = np.repeat(above[ties[:-1]], np.diff(ties))
        return above

    def _entity_totals(self, by_row: Floats) -> Floats:
        if not self._ranks_parts:
            return by_row
        return totals_by(self._entity_of_row, by_row)
