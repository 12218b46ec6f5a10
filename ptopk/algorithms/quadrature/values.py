"""Rows' densities and parts' masses at the nodes of their panels."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.quadrature import nodes
from ptopk.algorithms.quadrature.panels import Pairs, Panels, Scores
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds
from ptopk.util.double_double import distance

_CHUNK_PAIRS = 1 << 11  # twice as many were 8% slower on the benchmark
# The last Legendre terms of a density may be this share of its mass. Its integrals are then good
# to about a hundredth of that.
_ROUGHNESS = 1e-10
_MISSED_MASS = 1e-10  # SciPy's own tails are good to about 1e-11 at a billion trials
_CHECKS = np.column_stack([nodes.LAST_TERMS, nodes.WEIGHTS])


class Values(NamedTuple):
    density: Floats  # pairs × nodes, in units of the panel's width
    masses: Floats  # parts × nodes: the chance that the part has a higher score
    is_resolved: Mask  # by part


def at_nodes(panels: Panels, pairs: Pairs, bounds: Ints, scores: Scores, slack: Floats) -> Values:
    """`bounds` tells the parts apart, and `slack` is by panel a mass that needs no resolving.

    Only densities are evaluated. The chance of a higher score is their integral, which is a
    matrix product and far cheaper than a special function.
    """
    shapes, width = scores.distributions, panels.width[pairs.panel, None]
    offset, inside = offsets(panels, pairs, scores), pairs.inside
    with np.errstate(all="ignore"):  # a row that is far too narrow fails the check below
        density = shapes.density(pairs.row[:, None], offset)
        density *= width
        is_linear = panels.is_tie[pairs.panel] | (shapes.scale[pairs.row] == 0)
        is_linear |= inside <= 1e-15 * pairs.at_low  # constant, as far as a double can tell
        density[is_linear] = inside[is_linear, None]
        last, second_last, total = (density @ _CHECKS).T
        allowed = inside + slack[pairs.panel]
        is_resolved = np.abs(last) + np.abs(second_last) <= _ROUGHNESS * allowed
        # No spike can hide between the nodes if they account for the row's whole mass.
        is_resolved &= np.abs(total - inside) <= _MISSED_MASS * allowed + 1e-15
    density[~is_resolved] = 0.0
    masses = density @ nodes.INTEGRAL_ABOVE
    masses += pairs.at_high[:, None]
    if ((prob := scores.prob[pairs.row]) < 1).any():
        masses *= prob[:, None]
    if len(bounds) <= len(pairs.row):
        masses = np.minimum(np.add.reduceat(masses, bounds[:-1]), 1.0)
        is_resolved = np.logical_and.reduceat(is_resolved, bounds[:-1])
    return Values(density, masses, is_resolved)


def offsets(panels: Panels, pairs: Pairs, scores: Scores) -> Floats:
    """The nodes, as pairs × nodes, from each row's anchor."""
    offset = panels.width[pairs.panel, None] * nodes.PLACES
    anchor = scores.distributions.anchor[pairs.row]
    offset += distance(anchor, panels.low[pairs.panel])[:, None]
    return offset


def chunks(bounds: Ints) -> list[tuple[slice, slice]]:
    """Runs of whole parts, and their pairs."""
    edges = run_bounds(bounds[:-1] // _CHUNK_PAIRS).tolist()
    return [(slice(a, b), slice(bounds[a], bounds[b])) for a, b in pairwise(edges)]
