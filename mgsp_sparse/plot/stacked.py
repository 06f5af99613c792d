"""A multilayer graph as a stack of tilted sheets."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from .. import _checks
from ..analysis.clustering import Clustering
from ..analysis.clustering.entity_graph import LayerSum, one_layer
from ..errors import InputError
from ..graph import MultilayerGraph, structure_of
from ..graph.compact import representing
from ..graph.components import Components
from ..graph.reshape import undirected
from ..graph.signals import is_sparse, on_nodes, shape_of
from ..graph.values import NodeValues
from ..spectral.joint.spectrum import converged_pairs
from ..spectral.request import Request
from .canvas import axes, cluster_colours, literal

_MOST_LAYERS = 8
_MOST_NODES = 20_000
_MOST_EDGES = 20_000
_MOST_BETWEEN = 60
_SHEAR, _DEPTH, _RISE = 0.45, 0.4, 0.48


def layers(g: MultilayerGraph, colour: Any = None, *, positions: Any = None, ax: Any = None) -> Any:
    """Draw the layers above each other, with the edges between them.

    Large graphs are sampled, and of many layers up to eight are shown: spread out, and the
    large ones first.

    Parameters
    ----------
    g : MultilayerGraph
    colour : Clustering, array_like or sparse.COO, shape (N,) or (M, N), optional
        Integers are drawn as clusters, and floats as a signal with a colour bar.
    positions : array_like, shape (N, 2), optional
        By default the graph's coordinates, or else a spectral layout.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    structure = structure_of(g, "pass the graph first")
    shown = _shown_layers(structure.nodes.counts(0))
    members = {layer: structure.nodes.present_in(layer) for layer in shown}
    level = np.full(g.n_layers, np.nan)
    level[shown] = np.arange(len(shown))
    xy, rng = (
        _unit_square(_positions(g) if positions is None else positions, g),
        np.random.default_rng(0),
    )
    ax = axes(ax, (7, min(10, 1.8 + 1.6 * len(shown))))

    def place(layer: Any, points: np.ndarray) -> np.ndarray:
        x, y = points.T
        return np.column_stack([x + _SHEAR * y, _DEPTH * y + _RISE * level[layer]])

    def sample(flags: np.ndarray, most: int) -> np.ndarray:
        found = np.flatnonzero(flags)
        return found if len(found) <= most else rng.choice(found, most, replace=False)

    def lines(ends: Any, **style: Any) -> None:
        segments = np.stack([place(ends[0], xy[ends[1]]), place(ends[2], xy[ends[3]])], axis=1)
        ax.add_collection(LineCollection(list(segments), **style))

    for layer in shown:
        corners = place(layer, np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * 1.08 - 0.04)
        ax.fill(*corners.T, facecolor="0.96", edgecolor="0.75", zorder=0)
        ax.text(*corners[0] + [-0.01, 0.02], literal(g.layers[layer]), ha="right")
    coords, visible = structure.coordinates(), ~np.isnan(level)
    drawn = visible[coords[0]] & visible[coords[2]]
    drawn &= g.directed or (coords[0] < coords[2]) | (
        (coords[0] == coords[2]) & (coords[1] < coords[3])
    )
    inside = coords[0] == coords[2]
    lines(
        coords[:, sample(drawn & inside, _MOST_EDGES)],
        color="0.45",
        linewidth=0.4,
        alpha=min(0.8, 3000 / (1 + min(drawn.sum(), _MOST_EDGES))),
    )
    between = {"color": "0.25", "linewidth": 0.5, "linestyle": ":", "alpha": 0.6}
    lines(coords[:, sample(drawn & ~inside, 3 * _MOST_BETWEEN)], **between)
    for low, high in pairwise(shown if structure.coupling else []):
        shared = np.isin(members[low], members[high])
        entities = members[low][sample(shared, _MOST_BETWEEN // len(shown))]
        lines((low, entities, high, entities), **between)

    nodes = np.concatenate([layer * g.n_entities + members[layer] for layer in shown])
    nodes = nodes[sample(np.ones(len(nodes), bool), _MOST_NODES * len(shown))]
    layer, entity = np.divmod(nodes, g.n_entities)
    size = float(np.clip(9000 * len(shown) / len(nodes) / 3, 1, 30))
    dots = ax.scatter(
        *place(layer, xy[entity]).T,
        s=size,
        linewidths=0,
        zorder=3,
        rasterized=len(nodes) > 5000,
        **_colours(g, colour, nodes),
    )
    if dots.get_array() is not None:
        ax.figure.colorbar(dots, ax=ax, shrink=0.6)
    if len(shown) < g.n_layers:
        ax.set_title(f"{len(shown)} of {g.n_layers} layers")
    ax.set_axis_off()
    return ax


def _shown_layers(sizes: np.ndarray) -> np.ndarray:
    """Return the layers met at even steps through all nodes, and then the largest others."""
    met = np.searchsorted(np.cumsum(sizes), np.linspace(1, sizes.sum(), _MOST_LAYERS))
    return np.sort(np.lexsort((-sizes, ~np.isin(np.arange(len(sizes)), met)))[:_MOST_LAYERS])


def _values_at(g: MultilayerGraph, colour: Any, keys: np.ndarray) -> np.ndarray:
    values = colour._columns()["cluster"] if isinstance(colour, Clustering) else colour
    shape, nodes = shape_of(values), structure_of(g).nodes
    if shape not in (nodes.shape, (g.n_entities,)):
        raise InputError(f"colour has shape {shape}; give a value for each entity or node.")
    if isinstance(values, NodeValues):
        return values.at(keys)
    if is_sparse(values):
        return on_nodes(values, nodes, name="colour", finite=False).at(keys).astype(values.dtype)
    return np.broadcast_to(np.asarray(values), nodes.shape)[np.divmod(keys, g.n_entities)]


def _colours(g: MultilayerGraph, colour: Any, nodes: np.ndarray) -> dict[str, Any]:
    if colour is None:
        return {"color": "C0"}
    values = _values_at(g, colour, nodes)
    if values.dtype.kind not in "fc":
        names, codes = np.unique(
            values.astype(str) if values.dtype == object else values, return_inverse=True
        )
        return {"color": cluster_colours(len(names))[codes]}
    low, high = np.nanmin(values.real), np.nanmax(values.real)
    if low < 0 < high:
        return {
            "c": values.real,
            "cmap": "coolwarm",
            "norm": Normalize(-max(high, -low), max(high, -low)),
        }
    return {"c": values.real, "cmap": "viridis"}


def _positions(g: MultilayerGraph) -> np.ndarray:
    for pair in (("x", "y"), ("longitude", "latitude")):
        if all(name in g.attributes and g.attributes[name].dtype.kind in "if" for name in pair):
            return np.column_stack([g.attributes[name] for name in pair])
    structure, rng = structure_of(g), np.random.default_rng(0)
    edges = structure.edges.with_values(np.abs(structure.edges.values))
    total = LayerSum(undirected(replace(structure, edges=edges))).total()
    largest, main = Components.of(one_layer(total, structure)).largest()
    # What is not connected to the largest component goes into a strip beside it.
    xy = rng.random((g.n_entities, 2)) * [0.08, 1] + [1.05, 0]
    if len(main) > 3:
        L = representing(largest, "laplacian", True)
        vectors = converged_pairs(L, Request(3, tol=1e-2)).vectors
        # Ranks spread out what the eigenvectors squeeze into a few points.
        smooth = vectors[:, 1:] / vectors[:, :1] + 1e-3 * rng.normal(size=(len(vectors), 2))
        xy[main] = smooth.argsort(axis=0).argsort(axis=0) / len(smooth)
    return xy


def _unit_square(positions: Any, g: MultilayerGraph) -> np.ndarray:
    xy = _checks.floats("positions", positions)
    if xy.shape != (g.n_entities, 2) or not np.isfinite(xy).all(axis=1).any():
        raise InputError(f"positions has shape {xy.shape}; give a finite x and y for each entity.")
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    return (xy - low) / np.where(high > low, high - low, 1)
