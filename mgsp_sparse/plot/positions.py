"""Where each entity is drawn: at its coordinates, or on a layout."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import breadth_first_order, connected_components

from mgsp_kernels.fold import fold_layers

from .. import _checks
from .._words import counted
from ..errors import InputError
from ..graph import MultilayerGraph, structure_of
from ..graph.reshape import undirected
from ..linalg.stencils import reciprocal

# A layout reads about this many matrix entries in its breadth-first searches, and as many again
# in smoothing.
_ENTRY_BUDGET = 10**8
_SMOOTHING_STEPS = 6


class Positions(NamedTuple):
    """An (x, y) for each entity, or NaN, with one scale on both axes; `note` gives their origin."""

    xy: np.ndarray
    note: str


def positions_of(g: MultilayerGraph, given: ArrayLike | None = None) -> Positions:
    """Return the given positions, or the graph's coordinates, or else a layout."""
    if given is not None:
        xy = _checks.floats("positions", given).astype(np.float64)
        if xy.shape != (g.n_entities, 2) or not np.isfinite(xy).all(axis=1).any():
            raise InputError(
                f"positions has shape {xy.shape}; give a finite x and y for each entity."
            )
        return _without_missing(xy, "At the given positions")
    numeric = {name for name, values in g.attributes.items() if values.dtype.kind in "if"}
    for names in (("x", "y"), ("longitude", "latitude")):
        if not numeric.issuperset(names):
            continue
        xy = np.column_stack([g.attributes[name] for name in names]).astype(np.float64)
        known = xy[np.isfinite(xy).all(axis=1)]
        if len(known) and np.ptp(known, axis=0).any():
            if names[0] == "longitude":
                xy[:, 0] *= np.cos(np.radians(known[:, 1].mean()))
            return _without_missing(xy, f"At the coordinates {names[0]} and {names[1]}")
    return Positions(_layout(g), "Positions computed from the edges; this is not a map")


def _without_missing(xy: np.ndarray, note: str) -> Positions:
    missing = ~np.isfinite(xy).all(axis=1)
    xy[missing] = np.nan
    if missing.any():
        note += f", without {counted(missing.sum(), 'entity')} that have none"
    return Positions(xy, note)


def in_unit_square(xy: np.ndarray) -> np.ndarray:
    """Stretch positions to fill the unit square."""
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    return (xy - low) / np.where(high > low, high - low, 1)


def _layout(g: MultilayerGraph) -> np.ndarray:
    """Start from pivot MDS, then alternately spread the entities out and smooth along the edges."""
    structure, rng = structure_of(g), np.random.default_rng(0)
    edges = structure.edges.with_values(np.ones(len(structure.edges.values)))
    total = fold_layers(
        undirected(replace(structure, edges=edges)).edges, structure.nodes.replicas()
    )
    matrix = total.to_scipy()
    passes = _ENTRY_BUDGET // (matrix.nnz + 20 * g.n_entities)
    component = connected_components(matrix, connection="strong")[1]
    main = component == np.bincount(component).argmax()
    # The smaller components start beside the largest one.
    xy = rng.random((g.n_entities, 2))[component] * [0.1, 1] + [1.2, 0]
    if main.sum() > 3:
        xy[main] = in_unit_square(_pivot_mds(matrix[main][:, main], np.clip(passes, 6, 40)))
    xy += 1e-3 * rng.standard_normal(xy.shape)
    walk = sp.diags_array(reciprocal(matrix.sum(axis=1))) @ matrix
    linked = (np.diff(matrix.indptr) > 0)[:, None]
    for sweep in range(np.clip(passes // 4, 3, 60)):
        xy = _spread(xy, sweep % 2)
        even = xy
        for _ in range(_SMOOTHING_STEPS):
            xy = np.where(linked, (xy + walk @ xy) / 2, xy)
    return 0.7 * xy + 0.3 * even


def _pivot_mds(matrix: sp.csr_array, count: int) -> np.ndarray:
    """Embed the nodes in a plane by their distances to `count` pivots that lie far apart."""
    nearest, squares = np.full(matrix.shape[0], np.inf), []
    for _ in range(count):
        hops = _hops(matrix, int(nearest.argmax()))
        nearest = np.minimum(nearest, hops)
        squares.append(hops**2)
    centred = np.transpose(squares)
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, [-1, -2]]


def _hops(matrix: sp.csr_array, root: int) -> np.ndarray:
    ancestor = breadth_first_order(matrix, root)[1]
    hops = (ancestor >= 0) * 1.0
    ancestor[root] = root
    while (ancestor != root).any():  # pointer jumping: each round doubles the distance covered
        hops, ancestor = hops + hops[ancestor], ancestor[ancestor]
    return hops


def _spread(xy: np.ndarray, axis: int) -> np.ndarray:
    """Fill the unit square evenly: cut strips along one axis, and rank within each.

    In narrower strips there would be so few points that random ranks would separate neighbours.
    """
    size = len(xy)
    width, even = int(np.ceil(size**0.7)), np.empty_like(xy)
    even[np.argsort(xy[:, axis]), axis] = np.arange(size) / size
    strip = (even[:, axis] * size + 0.5) // width
    order = np.lexsort((xy[:, 1 - axis], strip))
    lengths = np.bincount(strip.astype(int))[np.arange(size) // width]
    even[order, 1 - axis] = (np.arange(size) % width + 0.5) / lengths
    return even
