"""Choose which layers to draw when there are too many."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.clustering.timeline import is_timeline
from ..analysis.weak_points import compare_layers
from ..errors import InputError
from ..graph import MultilayerGraph, labels, structure_of
from .colours import Colouring

_MOST_UNUSUAL = 3
# Comparing more layers than this takes too much memory for the sake of a picture.
_MOST_COMPARED = 20_000
# A layer is unusual if its novelty is this many times the median.
_UNUSUAL_RATIO = 1.5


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


def layers_to_show(g: MultilayerGraph, most: int, novelty: np.ndarray) -> Choice:
    """Return the unusual layers, then the largest or, if they are times, an even spread."""
    if g.n_layers <= most:
        return Choice(np.arange(g.n_layers), "")
    unusual = np.argsort(-novelty, kind="stable")[:_MOST_UNUSUAL]
    unusual = unusual[novelty[unusual] > _UNUSUAL_RATIO * np.median(novelty) + 1e-9 * novelty.max()]
    others, sizes = np.setdiff1d(np.arange(g.n_layers), unusual), structure_of(g).nodes.counts(0)
    if is_timeline(g) or np.ptp(sizes) == 0:
        steps = np.linspace(0, len(others) - 1, most - len(unusual)).round().astype(int)
        rest, how = others[steps], "evenly spaced"
    else:
        largest = np.argsort(-sizes[others], kind="stable")[: most - len(unusual)]
        rest, how = others[largest], "the largest"
    if len(unusual):
        how += f", and the {'' if len(unusual) == 1 else f'{len(unusual)} '}most unusual"
    return Choice(np.sort(np.r_[unusual, rest]), f"{most} of {g.n_layers} layers: {how}")


def layer_novelty(g: MultilayerGraph, colouring: Colouring) -> np.ndarray:
    """Return how much each layer differs from the others, in its signal or else in its edges."""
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
