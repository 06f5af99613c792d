"""What a colour stands for: a cluster, a class or a signal's value."""

from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from .._layer_text import layer_text
from ..analysis.clustering import Clustering
from ..analysis.weak_points import Centrality
from ..errors import InputError
from ..graph import MultilayerGraph, labels, structure_of
from ..graph.signals import SignalLike, is_sparse, on_nodes, shape_of
from ..graph.values import NodeValues
from .canvas import N_COLOURS, cluster_colours, literal

Colour: TypeAlias = Clustering | Centrality | SignalLike | None


class Colouring:
    """The value that sets each node's colour; by default, that is its layer."""

    def __init__(self, g: MultilayerGraph, colour: Colour, label: str | None) -> None:
        self._graph, self.label = g, label
        if isinstance(colour, Clustering | Centrality):
            ((name, colour),) = colour._columns().items()
            self.label = label or name
        self._values = colour
        if colour is None:
            self.label = "layer"
        elif shape_of(colour) not in (structure_of(g).nodes.shape, (g.n_entities,)):
            raise InputError(
                f"colour has shape {shape_of(colour)}; give a value for each entity or node."
            )
        elif is_sparse(colour):
            values = on_nodes(colour, structure_of(g).nodes, name="colour", finite=False)
            self._values = values.map(lambda part: part.astype(colour.dtype))

    @property
    def by_node(self) -> bool:
        """Whether a value was given for each node."""
        return self._values is not None and len(shape_of(self._values)) == 2

    def at(self, keys: np.ndarray) -> np.ndarray:
        """Return the values of some nodes. A complex signal gives its real part."""
        g, values = self._graph, self._values
        places = np.divmod(keys, g.n_entities)
        if values is None:
            return np.array([layer_text(g, layer) for layer in g.layers], object)[places[0]]
        if isinstance(values, NodeValues):
            return values.at(keys).real
        found = np.broadcast_to(np.asarray(values), (g.n_layers, g.n_entities))[places]
        return found.real if found.dtype.kind == "c" else found

    def add_key(self, ax: Axes, values: np.ndarray) -> np.ndarray:
        """Add a colour bar or a legend for these values, and return their colours."""
        if values.dtype.kind == "f":
            scale = _scale(values)
            ax.figure.colorbar(scale, ax=ax, shrink=0.6, label=literal(self.label or "value"))
            return scale.to_rgba(values)
        (codes,), names = labels.encode(
            "colour", [values if values.dtype.kind in "iu" else values.astype(str)]
        )
        # If there are more groups than colours, the legend lists the largest groups.
        rank = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
        place = np.arange(len(names)) if len(names) <= N_COLOURS else rank
        colours, listed = cluster_colours(len(names))[place], np.flatnonzero(place < N_COLOURS)
        title = literal(self.label or "group")
        if len(names) > N_COLOURS:
            title += f": the largest\n{N_COLOURS} of {len(names):,}; colours repeat"
        marks = [Line2D([], [], marker="o", linestyle="", color=colours[c]) for c in listed]
        texts = [literal(names[c]) for c in listed]
        ax.legend(marks, texts, title=title, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
        return colours[codes]


def _scale(values: np.ndarray) -> ScalarMappable:
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    if low < 0 < high:
        scale = ScalarMappable(Normalize(-max(high, -low), max(high, -low)), "coolwarm")
    else:
        scale = ScalarMappable(Normalize(low, high), "viridis")
    scale.set_cmap(scale.get_cmap().with_extremes(bad="0.7"))
    return scale
