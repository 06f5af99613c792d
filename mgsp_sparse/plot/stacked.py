"""A multilayer graph as a stack of tilted sheets."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from .._layer_text import layer_text
from ..graph import MultilayerGraph, structure_of
from .canvas import MOST_NAMES, axes, caption, literal
from .choice import Choice, layer_novelty, layers_to_show, named_layers
from .colours import Colour, Colouring
from .positions import in_unit_square, positions_of
from .sketch import edge_rows, present_keys, sampled

_MOST_LAYERS = 8
_MOST_NODES = 20_000
_MOST_EDGES = 20_000
_MOST_COUPLING_LINES = 60
_SHEAR, _DEPTH, _RISE = 0.45, 0.4, 0.48


def layers(
    g: MultilayerGraph,
    colour: Colour = None,
    *,
    positions: ArrayLike | None = None,
    ax: Axes | None = None,
    layers: ArrayLike | None = None,
    label: str | None = None,
) -> Axes:
    """Draw the layers above each other, with the edges between them.

    Large graphs are sampled and rasterised. A caption says what was left out.

    Parameters
    ----------
    g : MultilayerGraph
    colour : Clustering, Centrality, array_like or sparse.COO, shape (N,) or (M, N), optional
        Floats are a signal with a colour bar, and other values groups with a legend.
    positions : array_like, shape (N, 2), optional
        By default the graph's coordinates, or else a layout.
    ax : matplotlib.axes.Axes, optional
    layers : sequence of labels, optional
        The layers to draw, from the bottom. By default up to eight are drawn: the most unusual
        (in the signal, or else in their edges), then the largest or an even spread of times.
    label : str, optional
        The title of the legend or colour bar.

    Returns
    -------
    matplotlib.axes.Axes
    """
    structure, colouring = structure_of(g, "pass the graph first"), Colouring(g, colour, label)
    shown, layer_note = _choice(g, layers, colouring)
    xy, position_note = positions_of(g, positions)
    stack = _Stack(axes(ax, (8, min(10, 2.2 + 1.6 * len(shown)))), g, shown, xy)
    stack.draw_sheets()
    notes = [position_note, stack.draw_edges()]

    present = present_keys(structure, shown)
    keys, ax = sampled(present, _MOST_NODES * len(shown)), stack.ax
    if len(keys) < len(present):
        notes.append(f"A rasterised sample of {len(keys):,} of {len(present):,} nodes")
    points = stack.points(*np.divmod(keys, g.n_entities))
    ax.scatter(
        points[:, 0],
        points[:, 1],
        s=float(np.clip(3000 * len(shown) / len(keys), 1, 30)),
        color="C0" if colour is None else colouring.add_key(ax, colouring.at(keys)),
        linewidths=0,
        zorder=3,
        rasterized=len(keys) > 5000,
    )
    if g.n_entities <= MOST_NAMES:
        for name, point in zip(g.entities[keys % g.n_entities], points, strict=True):
            ax.annotate(literal(name), point, (3, 3), textcoords="offset points", fontsize=7)
    ax.set_title(layer_note)
    caption(ax, notes)
    ax.set_axis_off()
    return ax


def _choice(g: MultilayerGraph, names: ArrayLike | None, colouring: Colouring) -> Choice:
    if names is not None:
        return named_layers(g, names)
    novelty = layer_novelty(g, colouring) if g.n_layers > _MOST_LAYERS else np.zeros(g.n_layers)
    return layers_to_show(g, _MOST_LAYERS, novelty)


class _Stack:
    """The sheets of the `shown` layers, on which entities lie at `xy`."""

    def __init__(self, ax: Axes, g: MultilayerGraph, shown: np.ndarray, xy: np.ndarray) -> None:
        self.ax, self._graph, self._shown, self._xy = ax, g, shown, in_unit_square(xy)
        self._structure = structure_of(g)
        self._level = np.full(g.n_layers, np.nan)
        self._level[shown] = np.arange(len(shown))

    def _tilted(self, layer: np.ndarray | int, xy: np.ndarray) -> np.ndarray:
        x, y = xy[..., 0], xy[..., 1]
        return np.stack([x + _SHEAR * y, _DEPTH * y + _RISE * self._level[layer]], axis=-1)

    def points(self, layer: np.ndarray, entity: np.ndarray) -> np.ndarray:
        """Return where nodes are drawn."""
        return self._tilted(layer, self._xy[entity])

    def draw_sheets(self) -> None:
        """Draw and name each layer's outline."""
        for layer in self._shown:
            corners = self._tilted(layer, np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * 1.08 - 0.04)
            self.ax.fill(*corners.T, facecolor="0.96", edgecolor="0.75", zorder=0)
            x, y = corners[0]
            name = layer_text(self._graph, self._graph.layers[layer])
            self.ax.text(x - 0.01, y + 0.02, literal(name), ha="right")

    def draw_edges(self) -> str:
        """Draw the edges and some of the coupling, and return a note on what is left out."""
        nodes, rows = self._structure.nodes, edge_rows(self._structure, self._shown)
        inside = np.equal(*nodes.layer[rows].T)
        own, across = (
            sampled(rows[inside], _MOST_EDGES),
            sampled(rows[~inside], 3 * _MOST_COUPLING_LINES),
        )
        shade = min(0.8, 3000 / (1 + len(own)))
        segments = self.points(nodes.layer[own], nodes.entity[own])
        style = {"linewidths": 0.4, "alpha": shade, "rasterized": len(own) > 5000}
        self.ax.add_collection(LineCollection(list(segments), colors="0.45", **style))
        dotted = list(self.points(nodes.layer[across], nodes.entity[across]))
        for pair in pairwise(self._shown if self._structure.coupling else []):
            shared = np.intersect1d(nodes.present_in(pair[0]), nodes.present_in(pair[1]))
            entities = sampled(shared, _MOST_COUPLING_LINES // len(self._shown))
            dotted += list(self.points(np.array([pair]), np.column_stack([entities, entities])))
        self.ax.add_collection(
            LineCollection(dotted, colors="0.25", linewidths=0.5, linestyles=":", alpha=0.6)
        )
        drawn = len(own) + len(across)
        return f"{drawn:,} of {len(rows):,} edges" if drawn < len(rows) else ""
