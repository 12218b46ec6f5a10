"""Totals that share a part, and so depend on each other. Their worlds are ranked as joint draws.

All the worlds are listed, each with its probability as its weight, unless there are too many.
Then some are drawn at random.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ptopk.algorithms.ranked import NO_REMAINDER
from ptopk.errors import UsageError
from ptopk.inputs.draws.model import JointDraws
from ptopk.inputs.draws.tally import Tally, Worlds
from ptopk.inputs.side_by_side import Share
from ptopk.inputs.totals.amounts import as_typed
from ptopk.inputs.totals.ledger import Entries, Ledger
from ptopk.model import DeclaredNeeds
from ptopk.report import Report
from ptopk.util.arrays import Floats, Ints, place_in_run, run_bounds, stable_order, total_before
from ptopk.util.parallel import cores, ordered_map

MOST_WORK = 10**10  # the most worlds × rows, which take about half a minute
# Each block of draws has its own seed, so a change to either number changes every answer a little.
_SEED = 0
_BLOCK_CELLS = 1 << 18  # worlds × rows in a block


def groups_with_shared_parts(ledger: Ledger) -> Ints:
    """Return the groups in which some part has rows in several totals."""
    total, part = ledger.entries.total, ledger.entries.part
    some_total = np.zeros(part.max(initial=-1) + 1, np.int64)
    some_total[part] = total
    return np.unique(ledger.group[total[some_total[part] != total]])


class GroupWorlds:
    """The possible worlds of one group, or at most `samples` random ones."""

    def __init__(self, ledger: Ledger, group: int, samples: int) -> None:
        self.totals = np.arange(*np.searchsorted(ledger.group, [group, group + 1]))
        ends = np.searchsorted(ledger.entries.total, [self.totals[0], self.totals[-1] + 1])
        self._entries: Entries = ledger.entries.take(slice(*ends))
        self._units_in_one = ledger.units_in_one[group]
        _, first, outcome = np.unique(self._entries.outcome, return_index=True, return_inverse=True)
        order = stable_order(self._entries.part[first])
        bounds, prob = (
            run_bounds(self._entries.part[first[order]]),
            self._entries.prob[first[order]],
        )
        part = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        rest = 1 - np.add.reduceat(prob, bounds[:-1])
        self._choices = np.diff(bounds) + (rest > NO_REMAINDER)  # No row may be real at all.
        self.is_sampled = np.log(self._choices).sum() > np.log(samples + 0.5)
        self.count = samples if self.is_sampled else int(self._choices.prod())
        # A world gives each part a number, and an outcome happens if that lies in its interval.
        if self.is_sampled:
            low = total_before(prob, bounds)
            high = low + prob
        else:
            low = place_in_run(bounds).astype(float)
            high = low + 1
            self._weights = np.insert(prob, bounds[1:], rest)  # those of each part's choices
            self._starts = bounds[:-1] + np.arange(len(rest))
            likeliest = np.maximum.reduceat(self._weights, self._starts)
            self._weights /= np.repeat(likeliest, np.diff(bounds) + 1)  # as `JointDraws` expects
        place = np.argsort(order)[outcome]
        self._part, self._low, self._high = part[place], low[place, None], high[place, None]

    @property
    def work(self) -> int:
        return self.count * max(len(self._part), len(self.totals))

    def tally(self, start: int, size: int, declared_needs: DeclaredNeeds) -> Tally:
        """Return the tally of `size` worlds, from the one numbered `start` on."""
        numbers, weight = self._worlds(start, size)
        of_rows = numbers[self._part]
        is_real = (self._low <= of_rows) & (of_rows < self._high)
        starts = run_bounds(self._entries.total)[:-1]
        keys = np.zeros((size, len(self.totals)))
        sums = np.add.reduceat(is_real * self._entries.amount[:, None], starts)
        keys[:, self._entries.total[starts] - self.totals[0]] = sums.T / self._units_in_one
        tally, entities = Tally(len(self.totals), 1, declared_needs), np.arange(len(self.totals))
        tally.add(Worlds(keys, entities[None], np.zeros(size, np.int64), weight=weight))
        tally.kth_scores = [kth._replace(key=as_typed(kth.key)) for kth in tally.kth_scores]
        return tally

    def _worlds(self, start: int, size: int) -> tuple[Floats, Floats | None]:
        """Return each part's number in some worlds, as parts × worlds, and the worlds' weights."""
        if self.is_sampled:
            return np.random.default_rng([_SEED, start]).random((len(self._choices), size)), None
        strides = np.cumprod(self._choices) // self._choices
        digits = np.arange(start, start + size) // strides[:, None] % self._choices[:, None]
        return digits.astype(float), self._weights[self._starts[:, None] + digits].prod(axis=0)


def share_maker(
    groups: list[GroupWorlds], declared_needs: DeclaredNeeds, report: Report
) -> Callable[[], Share]:
    """Return a function that makes the model of these groups, once. Too much work is refused."""
    if (work := sum(worlds.work for worlds in groups)) > MOST_WORK:
        samples = max(worlds.count for worlds in groups) * MOST_WORK // work
        raise UsageError(
            f"totals that share a part are added up world by world, and the limit is {MOST_WORK:,} "
            f"worlds × rows; give --samples {samples} or less, or keep fewer rows with --where"
        )
    if sampled := [worlds.count for worlds in groups if worlds.is_sampled]:
        report.add_note(
            "totals-sampled",
            f"some totals share a part, so the results come from {sampled[0]:,} random draws, and "
            f"a probability has a standard error of up to {0.5 / sampled[0] ** 0.5:.2g}; --samples "
            "sets their number",
        )
    return cache(partial(_share, groups, declared_needs, report))


def _share(groups: list[GroupWorlds], declared_needs: DeclaredNeeds, report: Report) -> Share:
    sizes = [len(worlds.totals) for worlds in groups]
    starts, tally = np.cumsum([0, *sizes]), Tally(sum(sizes), len(groups), declared_needs)
    blocks = (
        (number, start, min(size, worlds.count - start))
        for number, worlds in enumerate(groups)
        for size in [max(16, _BLOCK_CELLS * worlds.count // worlds.work)]
        for start in range(0, worlds.count, size)
    )

    def tallied(block: tuple[int, int, int]) -> tuple[int, Tally]:
        number, start, size = block
        return number, groups[number].tally(start, size, declared_needs)

    with report.progress("worlds", sum(worlds.count for worlds in groups)) as advance:
        for number, of_block in ordered_map(tallied, blocks, cores()):
            tally.merge(of_block, np.array([number]), np.arange(starts[number], starts[number + 1]))
            tally.fold_ranks(min(declared_needs.k, max(sizes)))
            advance(int(of_block.draws[0]))
    model = JointDraws(tally, np.repeat(np.arange(len(groups)), sizes), report)
    return Share(model, np.concatenate([worlds.totals for worlds in groups])[model.items.row])
