"""Going down the tree of panels: settle what the edges decide, integrate what the nodes resolve,
and cut the rest finer."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.quadrature import background, values
from ptopk.algorithms.quadrature.census import Census
from ptopk.algorithms.quadrature.leaves import Found, Leaves, Question
from ptopk.algorithms.quadrature.narrowing import Window
from ptopk.algorithms.quadrature.panels import WIDEST, Pairs, Panels, Scores, split, split_at
from ptopk.report import Advance
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, run_numbers, stable_order
from ptopk.util.double_double import distance
from ptopk.util.parallel import cores, in_parallel, ordered_map

_NEGLECTED = 1e-13  # the mass that all of a group's far tails may add up to
_MANY_PARTS = 24  # for fewer, power sums cost more than they save
_CROWDED = 7.0  # standard deviations that the mean count may move within a panel


def integrate(
    scores: Scores, rows: Ints, window: Window | None, question: Question, advance: Advance
) -> Iterator[Found]:
    """Each wanted row's integral, in shares by panel.

    `rows` are whole groups. Progress adds up to the number of wanted rows.
    """
    if not len(rows):
        return
    negligible = _NEGLECTED * question.precision / np.diff(run_bounds(scores.group[rows])).max()
    walk = _Walk(scores, question, float(negligible))
    pending = list(_roots(scores, rows, window, walk.negligible).batches())[::-1]
    done = 0.0
    while pending:
        wave = [pending.pop() for _ in range(min(len(pending), 4 * cores()))]
        is_heavy = len(wave) > 1 and sum(len(batch.pairs.row) for batch in wave) > 2000
        finer: list[Panels] = []
        for found, children in ordered_map(walk.step, wave, cores() if is_heavy else 0):
            finer += children
            for shares in found:
                advance(int(done + shares.mass.sum()) - int(done))
                done += shares.mass.sum()
                yield shares
        pending += finer[::-1]


def _roots(scores: Scores, rows: Ints, window: Window | None, negligible: float) -> Panels:
    """One or two panels for each group, which hold all of its scores that matter."""
    shapes, far = scores.distributions, math.sqrt(-2 * math.log(negligible))
    if scores.part is not None:
        rows = rows[stable_order(scores.part[rows])]
        rows = rows[stable_order(scores.group[rows])]
    group = scores.group[rows]
    panel, starts = run_numbers(group), run_bounds(group)[:-1]
    anchor = shapes.anchor[rows]
    lowest, highest = (anchor.real + shapes.offset_at(rows, z) for z in (-far, far))
    # The margin covers the rounding of those sums, and the anchors' remainders.
    margin = 4 * np.spacing(np.abs(anchor.real) + highest - lowest) + 2 * np.abs(anchor.imag)
    low = np.minimum.reduceat(lowest - margin, starts)
    high = np.maximum.reduceat(highest + margin, starts)
    at_low = np.ones(len(rows))
    if window is not None:
        low = np.maximum(low, window.bottom[group[starts]])
        at_low[highest + margin < low[panel]] = 0.0
        cut = np.flatnonzero((lowest - margin < low[panel]) & (at_low > 0))
        offset = distance(anchor[cut], low[panel[cut]].astype(complex))
        at_low[cut] = shapes.survival(rows[cut], offset)
    pairs = Pairs(panel, rows, at_low, np.zeros(len(rows)))
    pairs = pairs.select(np.flatnonzero(at_low > negligible))
    is_tie, certain = np.zeros(len(low), dtype=bool), np.zeros(len(low), dtype=np.int64)
    roots = Panels(low.astype(complex), high.astype(complex), is_tie, certain, None, pairs)
    top = high if window is None else window.top[group[starts]]
    if not len(owner := np.flatnonzero((low < top) & (top < high))):
        return roots
    varies = np.ones(len(pairs.row), dtype=bool)
    return split_at(roots, owner, top[owner].astype(complex), scores, varies, negligible)


class _Walk(NamedTuple):
    scores: Scores
    question: Question
    negligible: float  # a row's tail that is taken as 0

    def step(self, panels: Panels) -> tuple[list[Found], list[Panels]]:
        census = self._census(panels)
        found, is_open = self._settle_by_edges(census)
        if not is_open.any():
            return found, []
        census = self._without_background(census, is_open)
        panels = census.panels
        unsettled = self._needs_cutting(census)
        if not unsettled.all():
            leaves = Leaves(census, ~unsettled, self.scores, self.question)
            found += leaves.found
            unsettled |= leaves.is_unresolved
        if not unsettled.any():
            return found, []
        varies = census.varies[unsettled[panels.pairs.panel]]
        finer = split(panels.select(unsettled), self.scores, varies, self.negligible)
        return found, list(finer.batches())

    def _census(self, panels: Panels) -> Census:
        return Census(panels, self.scores, self.negligible)

    def _settle_by_edges(self, census: Census) -> tuple[list[Found], Mask]:
        """The shares of panels where a row is surely in the top k, and the panels in doubt."""
        panels, question = census.panels, self.question
        pairs = panels.pairs
        wanted = census.varies & question.wanted[pairs.row]
        is_open = panels.total(pairs.panel, wanted) > 0
        if question.kind == "mean":
            return [], is_open
        # Summed over the rows, the error is the chance of a count above k, or below k. To bound
        # it for one unlikely row as a share of its own probability takes a margin of one.
        margin = int(self.scores.prob[pairs.row[wanted]].min(initial=1) < 0.1)
        fewest, most = census.count_range()
        is_open &= (fewest < question.k) & ~census.always_reaches(question.k + margin)
        if question.kind != "top" or question.centre is not None:
            return [], is_open
        is_above = is_open & ((most < question.k) | census.never_reaches(question.k + 1 - margin))
        sure = pairs.select(np.flatnonzero(wanted & is_above[pairs.panel]))
        return [Found(sure.row, sure.inside, sure.inside)], is_open & ~is_above

    def _without_background(self, census: Census, is_open: Mask) -> Census:
        """The open panels, with the parts that no longer need pairs moved into their counts."""
        panels, question = census.panels, self.question
        is_kept = is_open[census.panel]
        is_certain = is_kept & (census.at_high >= 1 - max(self.negligible, 3e-16))
        is_wanted = census.any_of_part(census.varies & question.wanted[panels.pairs.row])
        is_certain &= ~is_wanted
        is_kept &= ~is_certain
        certain = panels.certain + np.bincount(census.panel[is_certain], minlength=panels.size)

        is_small, is_sure = question.fit_for_sums(census)
        movable = is_kept & is_small & ~is_wanted & ~census.any_of_part(self._too_narrow(census))
        movable &= (panels.total(census.panel, movable) >= _MANY_PARTS)[census.panel]
        sums = panels.power_sums
        if movable.any():
            sums = background.empty(panels.size) if sums is None else sums.copy()
            moved = self._add_to_sums(census, movable, is_sure, sums)
            is_kept[moved] = False
            certain += np.bincount(census.panel[moved[is_sure[moved]]], minlength=panels.size)
        if is_kept.all() and is_open.all():
            return census
        pairs = census.pairs_of(np.flatnonzero(is_kept))[0]
        rest = panels._replace(certain=certain, power_sums=sums, pairs=pairs)
        return self._census(rest.select(is_open))

    def _add_to_sums(self, census: Census, movable: Mask, is_sure: Mask, sums: Floats) -> Ints:
        """Returns the parts that were added, which are those that the nodes resolve."""
        orders, varies = self.question.orders, census.any_of_part(census.varies)
        constant, varying = np.flatnonzero(movable & ~varies), np.flatnonzero(movable & varies)
        panels, added = background.power_sums(
            census.panel[constant], census.at_high[constant, None], is_sure[constant], orders
        )
        sums[panels] += added
        pairs, _, bounds = census.pairs_of(varying)
        slack = self.question.slack(census)

        def work(chunk: tuple[slice, slice]) -> tuple[Ints, tuple[Ints, Floats]]:
            parts, span = chunk
            own_bounds = bounds[parts.start : parts.stop + 1] - span.start
            found = values.at_nodes(
                census.panels, pairs.select(span), own_bounds, self.scores, slack
            )
            good = slice(None) if found.is_resolved.all() else found.is_resolved
            added = varying[parts][good]
            masses = found.masses[good]
            return added, background.power_sums(census.panel[added], masses, is_sure[added], orders)

        moved = [constant]
        for parts, (panels, added) in in_parallel(work, values.chunks(bounds)):
            sums[panels] += added
            moved.append(parts)
        return np.concatenate(moved)

    def _too_narrow(self, census: Census) -> Mask:
        """By pair, whether the nodes are sure not to resolve it."""
        panels, pairs = census.panels, census.panels.pairs
        widest = WIDEST * panels.scales(pairs, self.scores.distributions)
        may_be_wider = np.where(np.minimum(pairs.at_low, 1 - pairs.at_high) < 1e-6, 2.0, 1.0)
        width = np.where(panels.is_tie, 0.0, panels.width)[pairs.panel]
        return census.varies & (width > widest * may_be_wider)

    def _needs_cutting(self, census: Census) -> Mask:
        """A cheap guess, by panel. The nodes themselves have the last word on the others."""
        panels = census.panels
        needs = panels.total(panels.pairs.panel, self._too_narrow(census)) > 0
        if self.question.kind != "mean":
            deviation = np.sqrt(census.variance.max(axis=0) + 1)
            needs |= census.mean[0] - census.mean[1] > _CROWDED * deviation
        return needs
