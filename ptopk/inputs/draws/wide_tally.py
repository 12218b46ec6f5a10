"""The collector of wide draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from ptopk.inputs.draws.tally import Tally, Worlds
from ptopk.inputs.draws.weights import relative_weights
from ptopk.model import DeclaredNeeds
from ptopk.scan.collector import Collector
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats, Ints, run_heads, stable_order


@dataclass
class Groups(Rows):
    """The first row of each `--by` group of a tally, with the scale of the group's weights."""

    log_unit: Floats  # the logarithm of the weight that counts as 1 in the group's tally


class WideTally(Collector):
    """The collector of wide draws: a list of tallies, each with the groups that it covers.

    Every group has the same parts, so part p of group g is entity g × parts + p. Compacting adds
    the tallies up into one.
    """

    def __init__(self, parts: int, by: tuple[str, ...], declared_needs: DeclaredNeeds) -> None:
        self._parts_per_group, self._by, self._declared_needs = parts, by, declared_needs
        self._held: list[tuple[Groups, Tally]] = []
        # True once the first tally was made here, so that the others can be added to it in place.
        self._owns_first = False

    def add(self, rows: Rows, keys: Floats, log_weight: Floats | None) -> None:
        """Rank the parts in each of some draws, and add the results to the counts of its group.

        `rows` has a row for each draw, with its `--by` columns. `keys` is draws × parts, and holds
        the scores, signed so that higher is better. `log_weight` is the logarithm of each draw's
        weight, or None if all draws count equally.
        """
        group, firsts = rows.numbered_groups(self._by)
        tally = Tally(self._parts_per_group * len(firsts), len(firsts), self._declared_needs)
        weight, log_unit = (
            (None, np.zeros(len(firsts)))
            if log_weight is None
            else relative_weights(log_weight, group)
        )
        if len(rows):
            entities = self._entities(group if len(firsts) > 1 else group[:1])
            tally.add(Worlds(keys, entities, group, weight=weight))
        self._held.append((Groups(**vars(rows.take(firsts)), log_unit=log_unit), tally))

    def merge(self, later: Self, rows_before: int) -> None:
        self._held += later._held
        # Waiting until the groups may have doubled keeps the work linear in their number.
        if sum(len(groups) for groups, _ in self._held[1:]) >= len(self._held[0][0]):
            self.compact()

    def compact(self) -> None:
        if not self._held:
            return
        groups = Groups.concat([groups for groups, _ in self._held])
        code = groups.groups(self._by)
        firsts = np.lexsort((groups.position, code))
        firsts = firsts[run_heads(code[firsts])]
        firsts = firsts[stable_order(groups.position[firsts])]
        number = np.empty(code.max(initial=0) + 1, dtype=np.int64)
        number[code[firsts]] = np.arange(len(firsts))
        # Each tally has weights relative to its own largest, so they need a common scale.
        factors, log_unit = relative_weights(groups.log_unit, number[code])
        ends = np.cumsum([len(held_groups) for held_groups, _ in self._held])[:-1]
        to_merge = []
        for (_, tally), numbers, factor in zip(
            self._held, np.split(number[code], ends), np.split(factors, ends), strict=True
        ):
            if (factor < 1).any():
                tally = tally.scaled(factor, np.repeat(factor, self._parts_per_group))
            to_merge.append((tally, numbers))

        if self._owns_first and np.array_equal(to_merge[0][1], np.arange(len(firsts))):
            total = to_merge.pop(0)[0]
        else:
            total = Tally(self._parts_per_group * len(firsts), len(firsts), self._declared_needs)
        for tally, numbers in to_merge:
            total.merge(tally, numbers, self._entities(numbers).ravel())
        total.fold_ranks(min(self._declared_needs.k, self._parts_per_group))
        self._held = [(replace(groups.take(firsts), log_unit=log_unit), total)]
        self._owns_first = True

    def respell_ids(self, respell: Callable[[pa.Table], pa.Table]) -> None:
        self._held = [
            (replace(groups, table=respell(groups.table)), tally) for groups, tally in self._held
        ]

    def total(self) -> tuple[Groups, Tally]:
        """Return the groups, in input order, and the one tally of all their draws."""
        self.compact()
        return self._held[0]

    def _entities(self, group: Ints) -> Ints:
        """Return the entity numbers of these groups' parts, as groups × parts."""
        return np.arange(self._parts_per_group) + self._parts_per_group * group[:, None]
