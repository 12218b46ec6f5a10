"""The collector of wide draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from ptopk.inputs.draws.tally import Tally, Worlds
from ptopk.inputs.draws.weights import in_units
from ptopk.model import DeclaredNeeds
from ptopk.scan.collector import Collector
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats, Ints, in_order_of_appearance, run_heads, stable_order


@dataclass
class Groups(Rows):
    """The first row of each group."""

    log_unit: Floats  # the logarithm of the weight that counts as 1 in the group's tally


class WideTally(Collector):
    """Tallies in which every group has the same parts, each with the first row of its groups."""

    def __init__(self, parts: int, by: tuple[str, ...], declared_needs: DeclaredNeeds) -> None:
        self._parts, self._by, self._asked = parts, by, declared_needs
        self._held: list[tuple[Groups, Tally]] = []
        self._owns_first = False  # then the others can be added to it in place

    def add(self, rows: Rows, keys: Floats, log_weight: Floats | None) -> None:
        """`keys` is draws × parts, and `rows` has the draws' `--by` columns."""
        group, firsts = in_order_of_appearance(rows.groups(self._by))
        tally = Tally(self._parts * len(firsts), len(firsts), self._asked)
        weight, log_unit = (
            (None, np.zeros(len(firsts))) if log_weight is None else in_units(log_weight, group)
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
        factors, log_unit = in_units(groups.log_unit, number[code])
        ends = np.cumsum([len(own) for own, _ in self._held])[:-1]
        waiting = []
        for (_, tally), numbers, factor in zip(
            self._held, np.split(number[code], ends), np.split(factors, ends), strict=True
        ):
            if (factor < 1).any():
                tally = tally.scaled(factor, np.repeat(factor, self._parts))
            waiting.append((tally, numbers))

        if self._owns_first and np.array_equal(waiting[0][1], np.arange(len(firsts))):
            total = waiting.pop(0)[0]
        else:
            total = Tally(self._parts * len(firsts), len(firsts), self._asked)
        for tally, numbers in waiting:
            total.merge(tally, numbers, self._entities(numbers).ravel())
        total.fold_ranks(min(self._asked.k, self._parts))
        self._held = [(replace(groups.take(firsts), log_unit=log_unit), total)]
        self._owns_first = True

    def respell_ids(self, respell: Callable[[pa.Table], pa.Table]) -> None:
        self._held = [(replace(own, table=respell(own.table)), tally) for own, tally in self._held]

    def total(self) -> tuple[Groups, Tally]:
        """The groups are numbered in input order."""
        self.compact()
        return self._held[0]

    def _entities(self, group: Ints) -> Ints:
        return np.arange(self._parts) + self._parts * group[:, None]
