"""A multilayer graph from above, with all its layers on one map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from .._words import counted
from ..errors import InputError
from ..graph import MultilayerGraph, structure_of
from .canvas import MOST_NAMES, axes, caption, literal
from .choice import named_layers
from .colours import Colour, Colouring
from .positions import positions_of
from .sketch import Cells, edge_rows, mean_or_mode, present_keys, sampled

_MOST_DOTS, _MOST_EDGES, _PIXELS = 100_000, 100_000, 250


def flat(
    g: MultilayerGraph,
    colour: Colour = None,
    *,
    positions: ArrayLike | None = None,
    layers: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each entity once, with the edges of all layers.

    More than 100,000 entities are aggregated into grid cells. A caption says what was left out.

    Parameters
    ----------
    g : MultilayerGraph
    colour : Clustering, Centrality, array_like or sparse.COO, shape (N,) or (M, N), optional
        Floats are a signal with a colour bar, and other values groups with a legend. An entity
        shows the mean, or the commonest group, of its nodes. The default is the layer.
    positions : array_like, shape (N, 2), optional
        By default the graph's coordinates, or else a layout.
    layers : sequence of labels, optional
        The layers to draw; all by default.
    label : str, optional
        The title of the legend or colour bar.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    structure, colouring = structure_of(g, "pass the graph first"), Colouring(g, colour, label)
    shown, layer_note = (np.arange(g.n_layers), "") if layers is None else named_layers(g, layers)
    xy, position_note = positions_of(g, positions)
    keys = present_keys(structure, shown)
    keys = keys[np.isfinite(xy[keys % g.n_entities, 0])]
    if not len(keys):
        raise InputError("No entity of these layers has a position.")
    entity = keys % g.n_entities
    entities, own = np.unique(entity, return_inverse=True)
    ax, notes = axes(ax, (8, 6.4)), [position_note, layer_note]
    uniform = colour is None and (len(entities) < len(keys) or len(shown) == 1)
    if len(entities) > _MOST_DOTS:
        cells = Cells(xy[entity], _PIXELS)
        if uniform:
            colouring.label = "nodes in a cell"
        values = cells.counts * 1.0 if uniform else mean_or_mode(cells.of_point, colouring.at(keys))
        _draw_cells(ax, cells, colouring.add_key(ax, values))
        notes.append(
            f"{counted(len(entities), 'entity')} aggregated into cells, without their edges"
        )
    else:
        ends = structure.nodes.entity[edge_rows(structure, shown)]
        notes.append(draw_edges(ax, xy, ends))
        colours = "C0" if uniform else colouring.add_key(ax, mean_or_mode(own, colouring.at(keys)))
        size = float(np.clip(20_000 / len(entities), 0.6, 60))
        x, y = xy[entities].T
        ax.scatter(x, y, size, color=colours, linewidths=0, zorder=3, rasterized=size < 4)
        if colouring.by_node and len(entities) < len(keys):
            notes.append("Each entity shows the mean or the commonest value of its nodes")
    if len(entities) <= MOST_NAMES:
        for name, place in zip(g.entities[entities], xy[entities], strict=True):
            ax.annotate(literal(name), place, (4, 4), textcoords="offset points", fontsize=8)
    caption(ax, notes)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def draw_edges(ax: Axes, xy: np.ndarray, ends: np.ndarray) -> str:
    """Draw the edges between these pairs of entities, and say if some were left out."""
    drawn = sampled(ends, _MOST_EDGES)
    # Many long edges would turn the picture black, so their total length sets their opacity.
    lengths = np.linalg.norm(np.diff(xy[drawn], axis=1), axis=2)
    total_length = np.nansum(lengths) / ((np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0)).max() or 1)
    style = {"linewidths": 0.5, "alpha": float(np.clip(150 / (1 + total_length), 0.01, 0.8))}
    ax.add_collection(
        LineCollection(list(xy[drawn]), colors="0.4", rasterized=len(drawn) > 5000, **style)
    )
    return f"{len(drawn):,} of {len(ends):,} edges" if len(drawn) < len(ends) else ""


def _draw_cells(ax: Axes, cells: Cells, colours: np.ndarray) -> None:
    picture = np.zeros((*cells.places.max(axis=0)[::-1] + 1, 4))
    picture[cells.places[:, 1], cells.places[:, 0]] = colours
    left, bottom = cells.centres.min(axis=0) - cells.side / 2
    right, top = cells.centres.max(axis=0) + cells.side / 2
    ax.imshow(picture, origin="lower", extent=(left, right, bottom, top), interpolation="nearest")
