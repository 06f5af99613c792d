"""Which of many layers to draw."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.clustering.timeline import is_timeline
from ..analysis.weak_points import compare_layers
from ..errors import InputError
from ..graph import MultilayerGraph, labels, structure_of
from .colours import Colouring

_MOST_ODD = 3
# More layers take too much memory to compare for a picture.
_MOST_COMPARED = 20_000
# A layer is odd if it is this many times as far from the rest as is usual.
_ODD = 1.5


class Choice(NamedTuple):
    """The positions of the layers, and how they were chosen, in words."""

    layers: np.ndarray
    note: str


def named_layers(g: MultilayerGraph, names: ArrayLike) -> Choice:
    """Return the layers that the user asks for."""
    chosen = labels.positions("layers", labels.declared("layers", names), g.layers)
    if not structure_of(g).nodes.counts(0)[chosen].any():
        raise InputError("The chosen layers have no nodes; name at least one that has.")
    return Choice(
        chosen, f"{len(chosen)} of {g.n_layers} layers" if len(chosen) < g.n_layers else ""
    )


def layers_that_matter(g: MultilayerGraph, most: int, oddness: np.ndarray) -> Choice:
    """Return the odd layers, and then the largest; of times, an even spread."""
    if g.n_layers <= most:
        return Choice(np.arange(g.n_layers), "")
    odd = np.argsort(-oddness, kind="stable")[:_MOST_ODD]
    odd = odd[oddness[odd] > _ODD * np.median(oddness) + 1e-9 * oddness.max()]
    others, sizes = np.setdiff1d(np.arange(g.n_layers), odd), structure_of(g).nodes.counts(0)
    if is_timeline(g) or np.ptp(sizes) == 0:
        steps = np.linspace(0, len(others) - 1, most - len(odd)).round().astype(int)
        rest, how = others[steps], "evenly spaced"
    else:
        rest, how = (
            others[np.argsort(-sizes[others], kind="stable")[: most - len(odd)]],
            "the largest",
        )
    if len(odd):
        how += f", and the {'oddest' if len(odd) == 1 else f'{len(odd)} oddest'}"
    return Choice(np.sort(np.r_[odd, rest]), f"{most} of {g.n_layers} layers: {how}")


def oddness(g: MultilayerGraph, colouring: Colouring) -> np.ndarray:
    """Tell how far each layer is from the rest: by a signal if there is one, else by its edges."""
    structure = structure_of(g)
    nodes = structure.nodes
    if nodes.counts(1).max() < 2:
        return np.zeros(g.n_layers)
    if colouring.by_node and (values := colouring.at(nodes.keys)).dtype.kind == "f":
        known = np.isfinite(values)
        layer, entity, values = nodes.layer[known], nodes.entity[known], values[known]
        departures = (values - _means(entity, values, g.n_entities)[entity]) ** 2
        return np.sqrt(_means(layer, departures, g.n_layers))
    if structure.has_negative_weights or g.n_layers > _MOST_COMPARED:
        return np.zeros(g.n_layers)
    return compare_layers(g).novelty


def _means(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(group, values, count) / np.maximum(np.bincount(group, minlength=count), 1)
