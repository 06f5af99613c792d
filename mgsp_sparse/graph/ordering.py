"""An order of the entities in which most edges join near positions."""

import numpy as np

from mgsp_kernels.fold import fold_layers
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil
from mgsp_kernels.traverse import breadth_first

from .reshape import undirected
from .structure import Structure

_SMOOTHING_STEPS = 20


def locality_order(structure: Structure) -> np.ndarray:
    """Return the entities in breadth-first or in smoothed order, whichever has shorter edges.

    The first suits meshes. The second, a cheap stand-in for the Fiedler vector, keeps dense
    groups together.
    """
    structure = undirected(structure)
    size, edges = len(structure.entities), structure.edges
    pattern = edges.with_values(np.ones(len(edges.values)))
    folded = fold_layers(pattern, structure.nodes.replicas())
    stencil = Stencil.plain(folded)
    degrees = np.maximum(shift(stencil, np.ones((size, 1))), 1)
    x = np.random.default_rng(0).normal(size=(size, 1))
    for _ in range(_SMOOTHING_STEPS):
        x = 0.2 * x + shift(stencil, x) / degrees
    orders = breadth_first(stencil, np.ones(size, bool)).order, np.argsort(x.ravel(), kind="stable")
    return min(orders, key=lambda order: _total_length(folded, order))


def _total_length(edges: CSR, order: np.ndarray) -> float:
    place = np.argsort(order).astype(np.int32)
    return float(np.abs(edges.per_entry(place) - place[edges.indices]) @ edges.values)
