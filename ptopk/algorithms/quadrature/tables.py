"""For a small k, the lowest counts are cheaper to tabulate than φ is to invert.

With a part's *odds* r = m / (1 - m), the probability that exactly j parts are above a score is
Π(1 - m) times the sum of all products of j odds. A *table* holds those sums for each j below its
*width*. All their terms are positive, so nothing cancels. A row's own part is left out by joining
the table of the parts before it with that of the parts after it.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.quadrature import nodes
from ptopk.algorithms.quadrature.edge_bounds import PanelEdgeBounds
from ptopk.algorithms.quadrature.panels import Integrand
from ptopk.algorithms.quadrature.values import Values
from ptopk.util.arrays import Floats, Ints, Mask, place_in_run, ranges, run_bounds, stable_order

WIDEST = 16  # guards accuracy: odds reach 1e16, so a wider table could overflow
MOST_PARTS = 512  # tunes speed: a table takes its parts one at a time, and power sums all at once
_BLOCK_ENTRIES = 1 << 21  # tunes speed: smaller blocks make calls too short for threads to gain
_LEAST_BELOW = 2.0**-53  # the floor for 1 - m, which a double does not give any more precisely


def fits(edges: PanelEdgeBounds, integrand: Integrand) -> Mask:
    """Say for each panel whether its count can be tabulated, so that it needs no φ."""
    is_small = (_limits(edges, integrand)[0] <= WIDEST) & (edges.part_counts <= MOST_PARTS)
    return is_small & ~edges.has_background


def _limits(edges: PanelEdgeBounds, integrand: Integrand) -> tuple[Ints, Mask]:
    """Return for each panel the number that the others must stay below, and if it is *flipped*.

    Fewer than k of n others are above a score unless fewer than n + 1 - k are below it. Flipped
    panels count those below, since that takes the narrower table.
    """
    above, parts = integrand.k - edges.panels.certain, edges.part_counts
    is_flipped = (integrand.kind == "top") & (parts - above < above)
    return np.where(is_flipped, parts - above, np.minimum(above, parts)), is_flipped


class Turns(NamedTuple):
    """Runs of parts, dealt out in turns: the first of each run, then the second of each, and so on.

    The longest runs come first, so each turn serves a leading stretch of them.
    """

    parts: Ints  # the parts' indices, turn after turn
    run: Ints  # for each entry of `parts`, the run that it comes from
    spans: list[slice]  # for each turn, its slice of `parts`
    last: Ints  # for each run, where in `parts` its last part is

    @classmethod
    def of(cls, starts: Ints, sizes: Ints) -> "Turns":
        """Deal out the runs with these starts and sizes. The sizes must be in descending order."""
        live = np.searchsorted(-sizes, -np.arange(sizes.max(initial=0)))
        bounds = np.append(0, np.cumsum(live))
        run, spans = place_in_run(bounds), [slice(*ends) for ends in pairwise(bounds.tolist())]
        last = bounds[sizes - 1] + np.arange(len(sizes))
        return cls(starts[run] + np.repeat(np.arange(len(live)), live), run, spans, last)


def odds_of(masses: Floats, is_flipped: bool = False) -> tuple[Floats, Floats]:
    """Return the odds m / (1 - m), and 1 - m. Overwrites `masses`.

    If `is_flipped`, m and 1 - m change places.
    """
    counted, others = (1 - masses, masses) if is_flipped else (masses, 1 - masses)
    np.maximum(others, _LEAST_BELOW, out=others)
    return np.divide(counted, others, out=counted), others


def add_part(probabilities: Floats, mass: Floats) -> None:
    """Add a part to the distribution of a count, in place. The last count includes higher ones."""
    raised = probabilities[:-1] * mass
    probabilities[:-1] -= raised
    probabilities[1:] += raised


def _add_odds(table: Floats, odds: Floats, turns: Turns) -> None:
    """Add each run's parts to its table, in place.

    `table` is counts × runs × nodes, and `odds` is parts × nodes, in the order of `turns`.
    """
    for span in turns.spans if len(table) > 1 else ():
        live = span.stop - span.start
        table[1:, :live] += odds[span] * table[:-1, :live]


def _multiply(products: Floats, factors: Floats, turns: Turns) -> None:
    """Multiply each run's product by its parts' factors, in place. The factors are in turns."""
    for span in turns.spans:
        products[: span.stop - span.start] *= factors[span]


def integrals(
    edges: PanelEdgeBounds, chosen: Mask, evaluated: Values, integrand: Integrand
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Integrate the evaluated pairs in the chosen panels, and yield the results block by block.

    Each block gives the panels whose count the nodes do not resolve, the pairs of its other panels
    as indices into `evaluated.pairs`, and those pairs' integrals. For ranks these are
    pairs × counts, where a count leaves out the panel's `certain` parts.
    """
    pair_counts = np.bincount(evaluated.part_of_pair, minlength=len(evaluated.panel))
    first_pair, each_panel = np.cumsum(pair_counts) - pair_counts, np.arange(len(chosen) + 1)
    wanted, others = np.flatnonzero(pair_counts), np.flatnonzero(pair_counts == 0)
    bounds = np.searchsorted(evaluated.panel[wanted], each_panel)
    other_bounds = np.searchsorted(evaluated.panel[others], each_panel)
    sizes, is_ranks = np.diff(bounds), integrand.kind == "ranks"

    def integrate_block(
        panels: Ints, unwanted: _UnwantedParts, limit: int, is_flipped: bool
    ) -> tuple[Ints, Ints, Floats]:
        turns = Turns.of(bounds[panels], sizes[panels])
        parts = wanted[turns.parts]
        odds, below = odds_of(evaluated.masses[parts], is_flipped)
        weights, is_resolved = _leave_one_out(
            unwanted, odds, below, turns, None if is_ranks else limit
        )
        counts = pair_counts[parts] * is_resolved[turns.run]
        pairs = ranges(first_pair[parts], counts)
        if (counts != 1).any():  # Each of a part's pairs needs a copy of its weights.
            weights = weights.take(np.repeat(np.arange(len(parts)), counts), axis=1)
        density = evaluated.density[pairs]
        sums = np.einsum("rpn,pn->pr", weights, density)
        if not is_ranks:
            sums = density @ nodes.WEIGHTS - sums[:, 0] if is_flipped else sums[:, 0]
        return panels[~is_resolved], pairs, sums

    for panels, limit, is_flipped in _alike_panels(edges, integrand, chosen, sizes):
        width = max(1, limit)
        unwanted = _tabulate(evaluated.masses, others, other_bounds, panels, width, is_flipped)
        entries = np.cumsum(sizes[panels]) * ((limit + 2) * nodes.COUNT)
        for start, stop in pairwise(run_bounds(entries // _BLOCK_ENTRIES).tolist()):
            block = slice(start, stop)
            yield integrate_block(panels[block], unwanted.select(block), limit, is_flipped)


def _alike_panels(
    edges: PanelEdgeBounds, integrand: Integrand, chosen: Mask, wanted_parts: Ints
) -> Iterator[tuple[Ints, int, bool]]:
    """Yield the sets of chosen panels that have the same `_limits`, with those two values.

    Within a set, the panels with the most `wanted_parts` come first, as `Turns` needs.
    """
    limits, is_flipped = _limits(edges, integrand)
    key, order = 2 * limits + is_flipped, np.flatnonzero(chosen)
    order = order[stable_order(key[order] * (MOST_PARTS + 1) - wanted_parts[order])]
    for panels in np.split(order, run_bounds(key[order])[1:-1]):
        yield panels, max(0, int(limits[panels[0]])), bool(is_flipped[panels[0]])


class _UnwantedParts(NamedTuple):
    """The table of the parts without a wanted row, in each of some panels."""

    table: Floats  # counts × panels × nodes
    below_all: Floats  # panels × nodes: Π(1 - m)
    most_parts: int  # the most such parts that any one of the panels has

    def select(self, which: slice) -> "_UnwantedParts":
        return _UnwantedParts(self.table[:, which], self.below_all[which], self.most_parts)


def _tabulate(
    masses: Floats, parts: Ints, bounds: Ints, panels: Ints, width: int, is_flipped: bool
) -> _UnwantedParts:
    """Return tables of this `width` for the unwanted `parts` of some panels.

    `masses` is parts × nodes, and `bounds` delimits each panel's run of `parts`.
    """
    table = np.zeros((width, len(panels), nodes.COUNT))
    table[0], below_all, sizes = 1.0, np.ones(table.shape[1:]), np.diff(bounds)[panels]
    if not sizes.any():
        return _UnwantedParts(table, below_all, 0)
    order = stable_order(-sizes)
    turns, back = Turns.of(bounds[panels[order]], sizes[order]), np.argsort(order)
    odds, below = odds_of(masses[parts[turns.parts]], is_flipped)
    _add_odds(table, odds, turns)
    _multiply(below_all, below, turns)
    return _UnwantedParts(table.take(back, axis=1), below_all[back], len(turns.spans))


def _leave_one_out(
    unwanted: _UnwantedParts, odds: Floats, below: Floats, turns: Turns, limit: int | None
) -> tuple[Floats, Mask]:
    """Return for each wanted part the probability that the others number less than `limit`.

    Without a limit, return the probability of each number. The axes are numbers × parts × nodes,
    and the nodes' weights are multiplied in. Also say for each panel whether the nodes resolve its
    whole count. `odds` and `below` are from `odds_of`, in the order of `turns`. Overwrites
    `unwanted.below_all`.
    """
    (table, below_all, earlier_parts), spans = unwanted, turns.spans
    width = len(table)
    before = np.empty((width, *odds.shape))  # the table of the parts before each
    before[0], before[1:, spans[0]] = 1.0, table[1:]
    # For each turn, this is how many lines of that table are not all 0.
    filled = [min(width, earlier_parts + turn + 1) for turn in range(len(spans))]
    for (previous, span), lines in zip(pairwise(spans), filled[1:], strict=True):
        last = slice(previous.start, previous.start + span.stop - span.start)
        np.multiply(before[: lines - 1, last], odds[last], out=before[1:lines, span])
        before[1:lines, span] += before[1:lines, last]
        before[lines:, span] = 0.0
    _multiply(below_all, below, turns)

    # Line j of `after` is the weight of having exactly j among the parts before the present one.
    # It takes in the parts after that one, and which totals are asked for.
    counts = np.arange(width)[:, None, None]
    after = (counts == width - 1 if limit is None else counts < limit) * (below_all * nodes.WEIGHTS)
    weights = np.empty((width if limit is None else 1, *odds.shape))
    for span, lines in zip(reversed(spans), reversed(filled), strict=True):
        live_after = after[: width if limit is None else lines, : span.stop - span.start]
        for number, line in enumerate(weights):
            terms = number + 1 if limit is None else lines
            np.einsum("jpn,jpn->pn", before[:terms, span], live_after[-terms:], out=line[span])
        live_after[:-1] += odds[span] * live_after[1:]
    weights /= below
    whole = before.take(turns.last, axis=1)
    whole[1:] += odds[turns.last] * whole[:-1]
    whole *= below_all
    return weights, nodes.resolves_count(whole, panel_axis=1)
