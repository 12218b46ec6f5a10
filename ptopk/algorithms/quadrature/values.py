"""Rows' densities and parts' masses at the nodes of their panels, and the test of those nodes."""

from typing import NamedTuple

import numpy as np

from ptopk.algorithms.quadrature import nodes
from ptopk.algorithms.quadrature.edge_bounds import PanelEdgeBounds
from ptopk.algorithms.quadrature.panels import BATCH_PAIRS, Integrand, Pairs, Panels, Scores
from ptopk.util.arrays import Floats, Ints, Mask, padded_runs, run_bounds
from ptopk.util.parallel import in_parallel

CHUNK_PAIRS = 1 << 13  # tunes speed: threads gain only on NumPy calls of 100,000 elements or more
# These guard accuracy, as shares of a row's probability inside its panel. With last Legendre terms
# within `_ROUGHNESS`, a smooth density's integrals are good to about a hundredth of that.
_ROUGHNESS = 1e-10  # the most that two Legendre terms of a density may add up to
_MISSED_MASS = 3e-12  # the most by which the integral at the nodes may miss the true mass
_EDGE_NOISE = 1e-12  # guards accuracy: ten times the rounding of a `survival`, as a share of it
# A density times this matrix gives its two last terms, its two spare terms and its integral.
_CHECKS = np.column_stack([nodes.LAST_TERMS, nodes.SPARE_TERMS, nodes.WEIGHTS])


class Values(NamedTuple):
    """Some parts' masses at the nodes, and the densities of their pairs that vary there."""

    parts: Ints  # indices among the parts of the `PanelEdgeBounds`
    panel: Ints  # each part's panel
    masses: Floats  # parts × nodes: the probability that the part has a higher score
    is_resolved: Mask  # for each part, whether the nodes interpolate all of its densities
    is_smooth: Mask  # for each part, whether it is resolved with terms to spare for a product
    pairs: Ints  # indices among the pairs of the `PanelEdgeBounds`
    part_of_pair: Ints  # for each of `pairs`, an index into `parts`
    density: Floats  # pairs × nodes, in units of the panel's width

    def stays(self, has_sharp: Mask) -> Mask:
        """Say for each part whether it is integrated in its panel, and not in finer ones.

        `has_sharp` says for each panel whether some part of it is not resolved. There the others
        must be smooth, since they are multiplied with the projection of the sharp ones.
        """
        return self.is_smooth | ~has_sharp[self.panel]


def at_nodes(edges: PanelEdgeBounds, parts: Ints, scores: Scores, slack: Floats) -> Values:
    """Evaluate some parts of `edges` at the nodes of their panels, and test if they are resolved.

    `slack` has an entry for each panel, and loosens the test as `slack_of` says. Only densities are
    evaluated. The probability of a higher score is their integral, which is a matrix product and
    far cheaper than a special function.
    """
    index, part_of_pair = edges.varying_pairs_of(parts)
    pairs = edges.panels.pairs.select(index)
    density, is_resolved, is_smooth = densities(edges.panels, pairs, scores, slack)
    prob = scores.prob[pairs.row]
    if np.array_equal(part_of_pair, np.arange(len(parts))):
        by_part = density * prob[:, None] if (prob != 1).any() else density
    else:
        by_part = weighted_sums(density, prob, part_of_pair, len(parts))
        is_resolved, is_smooth = (
            np.bincount(part_of_pair[~passes], minlength=len(parts)) == 0
            for passes in (is_resolved, is_smooth)
        )
    masses = by_part @ nodes.INTEGRAL_ABOVE
    masses += edges.at_high[parts, None]
    if scores.part is not None:  # A part's total may pass 1 a little.
        np.minimum(masses, 1.0, out=masses)
    panel = edges.panel[parts]
    return Values(parts, panel, masses, is_resolved, is_smooth, index, part_of_pair, density)


def densities(
    panels: Panels, pairs: Pairs, scores: Scores, slack: Floats
) -> tuple[Floats, Mask, Mask]:
    """Return the pairs' densities at the nodes, which of them are resolved, and which are smooth.

    The densities are pairs × nodes, in units of the panel's width, and 0 where not resolved.
    """
    distributions, inside = scores.distributions, pairs.inside
    with np.errstate(all="ignore"):  # A row that is far too narrow fails the tests below.
        density = distributions.density_at_nodes(pairs.row, panels.low, panels.width, pairs.panel)
        density *= panels.width[pairs.panel, None]
        is_linear = inside <= 1e-15 * pairs.at_low  # To a double, such a mass is constant.
        is_linear |= panels.is_tie[pairs.panel]
        density[is_linear] = inside[is_linear, None]
        checks = _CHECKS.T @ density.T
        terms, allowed = np.abs(checks[:4]), inside + slack[pairs.panel]
        is_resolved = terms[0] + terms[1] <= _ROUGHNESS * allowed
        is_resolved &= is_linear | (distributions.scale[pairs.row] > 0)
        # No spike can hide between the nodes if they account for the row's whole mass.
        noise = _EDGE_NOISE * pairs.at_low + 1e-15
        is_resolved &= np.abs(checks[4] - inside) <= _MISSED_MASS * allowed + noise
        is_smooth = is_resolved & (terms[2] + terms[3] <= _ROUGHNESS * allowed)
    density[~is_resolved] = 0.0
    return density, is_resolved, is_smooth


def weighted_sums(density: Floats, weight: Floats, owner: Ints, owners: int) -> Floats:
    """Return Σ weight · density over the pairs of each owner, as owners × nodes.

    `owner` gives each pair's owner, and must be sorted. As matrix products this is far quicker than
    `reduceat`.
    """
    if owners == 1:
        return (weight @ density)[None]
    sums, bounds = np.zeros((owners, nodes.COUNT)), run_bounds(owner)
    for runs, pairs, is_valid in padded_runs(bounds, CHUNK_PAIRS):
        sums[owner[bounds[runs]]] = ((weight[pairs] * is_valid)[:, None] @ density[pairs])[:, 0]
    return sums


def chunks(edges: PanelEdgeBounds, parts: Ints, pairs: int | None = None) -> list[Ints]:
    """Split `parts` into runs of about this many `pairs`, or by default `CHUNK_PAIRS`."""
    pairs_before = np.cumsum(edges.bounds[parts + 1] - edges.bounds[parts])
    if not len(parts):
        return []
    return np.split(parts, run_bounds(pairs_before // (pairs or CHUNK_PAIRS))[1:-1])


def slack_of(edges: PanelEdgeBounds, integrand: Integrand) -> Floats:
    """Return each panel's *slack*, which the tests of the nodes add to every pair's mass.

    Their tolerances are shares of that sum, so a pair with hardly any mass in the panel can pass.
    The slacks of a panel's parts add up to at most 1, and so their errors to at most the tolerance.
    """
    return np.asarray(integrand.precision / edges.part_counts.clip(min=1))


def for_integrand(
    edges: PanelEdgeBounds, parts: Ints, scores: Scores, integrand: Integrand, slack: Floats
) -> tuple[Values, Mask]:
    """Evaluate some parts as `at_nodes` does, but keep only the densities of wanted rows.

    If the integrand has a `centre`, the densities are weighted by the score less that. Also say for
    each pair of `edges` whether the nodes failed on its part.
    """
    panels, has_failed = edges.panels, np.zeros(len(edges.varies), dtype=bool)

    def evaluate(chunk: Ints) -> Values:
        evaluated = at_nodes(edges, chunk, scores, slack)
        has_failed[evaluated.pairs[~evaluated.is_resolved[evaluated.part_of_pair]]] = True
        wanted = np.flatnonzero(integrand.wanted[panels.pairs.row[evaluated.pairs]])
        kept = wanted if len(wanted) < len(evaluated.pairs) else slice(None)
        part_of_pair = evaluated.part_of_pair[kept] + np.searchsorted(parts, chunk[:1]).sum()
        return evaluated._replace(
            pairs=evaluated.pairs[kept], part_of_pair=part_of_pair, density=evaluated.density[kept]
        )

    # A usual batch is one chunk, which spares it the copy.
    evaluated, *more = in_parallel(
        evaluate, chunks(edges, parts, 2 * BATCH_PAIRS) or [parts], serial_up_to=1
    )
    if more:
        evaluated = Values._make(
            np.concatenate(field) for field in zip(evaluated, *more, strict=True)
        )
    if integrand.centre is not None:
        pairs = panels.pairs.select(evaluated.pairs)
        rows, distributions = pairs.row[:, None], scores.distributions
        offset = distributions.node_offsets(pairs.row, panels.low, panels.width, pairs.panel)
        evaluated.density[:] *= distributions.value(rows, offset, integrand.centre[rows])
    return evaluated, has_failed
