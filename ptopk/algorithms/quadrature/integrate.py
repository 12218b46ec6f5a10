"""Going down the tree of panels: settle what the edges decide, integrate what the nodes resolve,
and cut the rest finer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.quadrature import background, leaves, light, tables, values
from ptopk.algorithms.quadrature.census import Census
from ptopk.algorithms.quadrature.cutting import WIDEST, Cutter
from ptopk.algorithms.quadrature.mean_counts import MeanCounts
from ptopk.algorithms.quadrature.panels import Panels, Scores
from ptopk.algorithms.quadrature.question import Question, Shares
from ptopk.algorithms.quadrature.roots import roots
from ptopk.algorithms.quadrature.window import Window
from ptopk.report import Advance
from ptopk.util.arrays import Floats, Ints, Mask, ranges, run_heads
from ptopk.util.parallel import cores, in_parallel, ordered_map

_NEGLECTED = 1e-13  # guards accuracy: the mass that all of a group's far tails may add up to
_CROWDED = 7.0  # tunes speed: standard deviations that the mean count may move within a panel
_SMOOTH = 4.0  # tunes speed: scales; in a narrower panel a row is likely to be smooth
_THREADED_PAIRS = 2000  # tunes speed: fewer do not repay starting threads

Work = Ints | Panels  # whole groups that have no panels yet, or panels


def integrate(
    scores: Scores, rows: Ints, window: Window | None, question: Question, advance: Advance
) -> Iterator[Shares]:
    """Each wanted row's integral, in shares by panel.

    `rows` are whole groups. Progress adds up to the number of wanted rows.
    """
    if not len(rows):
        return
    negligible = _NEGLECTED * question.precision / scores.group_sizes(rows).max()
    cutter = Cutter(scores, float(negligible))
    if question.kind == "mean":
        yield from MeanCounts(cutter, question, advance).integrate(rows)
        return
    walk = _Walk(scores, window, question, cutter)
    pending: list[Work] = [*scores.in_batches(rows)[::-1]]
    done = 0.0
    while pending:  # depth first, so that few panels are held
        wave = [pending.pop() for _ in range(min(len(pending), 8 * cores()))]
        size = sum(len(work.pairs.row if isinstance(work, Panels) else work) for work in wave)
        threads = cores() if len(wave) > 1 and size > _THREADED_PAIRS else 0
        finer: list[Panels] = []
        for found, pieces in ordered_map(walk.step, wave, threads):
            finer += pieces
            for shares in found:
                before, done = done, done + shares.inside.sum()
                advance(int(done) - int(before))
                yield shares
        pending += finer[::-1]


class _Walk(NamedTuple):
    scores: Scores
    window: Window | None
    question: Question
    cutter: Cutter

    def step(self, work: Work) -> tuple[list[Shares], list[Panels]]:
        found, panels = (
            ([], work)
            if isinstance(work, Panels)
            else roots(work, self.window, self.question, self.cutter)
        )
        census = self._census(panels)
        settled, is_open = self._settle_by_edges(census)
        found += settled
        if not is_open.any():
            return found, []
        census = self._fold_light_parts(census, is_open)
        panels, unsettled = census.panels, self._needs_cutting(census)
        is_culprit = np.zeros(len(census.varies), dtype=bool)
        if not unsettled.all():
            tried = leaves.Leaves(census, ~unsettled, self.cutter, self.question)
            found += tried.shares
            unsettled, is_culprit = unsettled | tried.is_unresolved, tried.is_culprit
        if not unsettled.any():
            return found, []
        pairs = unsettled[panels.pairs.panel]
        finer, _ = self.cutter.split(
            panels.select(unsettled), census.varies[pairs], is_culprit[pairs]
        )
        return found, [batch for _, batch in finer.batches()]

    def _census(self, panels: Panels) -> Census:
        return Census(panels, self.scores, self.cutter.negligible)

    def _settle_by_edges(self, census: Census) -> tuple[list[Shares], Mask]:
        """The shares of panels where a row is surely in the top k, and the panels in doubt."""
        panels, question = census.panels, self.question
        pairs = panels.pairs
        wanted = census.varies & question.wanted[pairs.row]
        is_open = panels.total(pairs.panel, wanted) > 0
        # Summed over the rows, the error is the probability of a count above k, or below k. To
        # bound it for one unlikely row as a share of its own probability takes a margin of one.
        margin = int(self.scores.prob[pairs.row[wanted]].min(initial=1) < 0.1)
        fewest, most = census.count_range()
        is_open &= (fewest < question.k) & ~census.always_reaches(question.k + margin)
        if not question.is_plain_top:
            return [], is_open
        is_above = is_open & ((most < question.k) | census.never_reaches(question.k + 1 - margin))
        sure = pairs.select(np.flatnonzero(wanted & is_above[pairs.panel]))
        return [Shares(sure.row, sure.inside, sure.inside)], is_open & ~is_above

    def _fold_light_parts(self, census: Census, is_open: Mask) -> Census:
        """The open panels, with the parts that no longer need pairs moved into their counts."""
        panels, question = census.panels, self.question
        is_kept = is_open[census.panel]
        is_wanted = census.any_of_part(census.varies & question.wanted[panels.pairs.row])
        is_always_above = is_kept & ~is_wanted
        is_always_above &= census.at_high >= 1 - max(self.cutter.negligible, 3e-16)
        is_kept &= ~is_always_above
        certain = panels.certain + np.bincount(census.panel[is_always_above], minlength=panels.size)

        sums, movable = panels.power_sums, is_kept & ~is_wanted
        movable &= ~tables.fits(census, question)[census.panel]
        if movable.any():
            is_light, uses_complement = light.light_parts(census)
            movable &= is_light & ~census.any_of_part(census.is_narrow(WIDEST))
            movable = light.where_many(census.panels, census.panel, movable)
        if movable.any():
            sums = background.empty(panels.size) if sums is None else sums.copy()
            moved = self._add_to_sums(census, movable, uses_complement, sums)
            is_kept[moved] = False
            certain += np.bincount(
                census.panel[moved[uses_complement[moved]]], minlength=panels.size
            )
        if is_kept.all() and is_open.all():
            return census
        pairs = census.pairs_of(np.flatnonzero(is_kept))[0]
        rest = panels._replace(certain=certain, power_sums=sums, pairs=pairs)
        return self._census(rest.select(is_open))

    def _add_to_sums(
        self, census: Census, movable: Mask, uses_complement: Mask, sums: Floats
    ) -> Ints:
        """Returns the parts that were added, which are those that the nodes resolve."""
        varies = census.any_of_part(census.varies)
        constant, varying = np.flatnonzero(movable & ~varies), np.flatnonzero(movable & varies)
        panels, added = background.power_sums(
            census.panel[constant],
            census.at_high[constant, None],
            uses_complement[constant],
        )
        sums[panels] += added
        slack = values.slack_of(census, self.question)

        # Of a run of equal rows in one panel, only the first is evaluated.
        row, panel = census.panels.pairs.row[census.bounds[varying]], census.panel[varying]
        is_copy = self.scores.is_copy[row] & ~run_heads(panel) & (np.diff(row, prepend=-1) == 1)
        copies = np.zeros(len(census.panel), dtype=np.int64)
        copies[varying[~is_copy]] = np.diff(np.flatnonzero(np.append(~is_copy, True)))

        def work(parts: Ints) -> tuple[Ints, tuple[Ints, Floats]]:
            found = values.at_nodes(census, parts, self.scores, slack)
            good = slice(None) if found.is_resolved.all() else found.is_resolved
            parts = parts[good]
            weights = copies[parts] if is_copy.any() else None
            return ranges(np.searchsorted(varying, parts), copies[parts]), background.power_sums(
                found.panel[good], found.masses[good], uses_complement[parts], weights
            )

        moved, chunks = [constant], values.chunks(census, varying[~is_copy])
        for places, (panels, added) in in_parallel(work, chunks, few=3):
            sums[panels] += added
            moved.append(varying[places])
        return np.concatenate(moved)

    def _needs_cutting(self, census: Census) -> Mask:
        """A cheap guess, by panel. The nodes themselves have the last word on the others."""
        panels, of_pair = census.panels, census.panels.pairs.panel
        needs = panels.total(of_pair, census.is_narrow(WIDEST)) > 0
        if (needs & leaves.has_few_sharp(census, np.zeros(panels.size))).any():
            sharp = panels.total(census.panel, census.any_of_part(census.is_narrow(_SMOOTH)))
            needs &= ~leaves.has_few_sharp(census, sharp) | tables.fits(census, self.question)
        deviation = np.sqrt(census.moments.variance.max(axis=0) + 1)
        return np.asarray(
            needs | (census.moments.mean[0] - census.moments.mean[1] > _CROWDED * deviation)
        )
