"""Graphs from dynamic point clouds, with a layer for each frame."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..errors import InputError
from ..graph import MultilayerGraph, structure_of
from ..graph.build import restricted
from ..graph.nodes import Nodes
from .neighbours import gaussian_pairs
from .random import multiplex


def from_frames(
    frames: Iterable[ArrayLike],
    *,
    threshold: float | None = None,
    width: float | None = None,
    n_neighbors: int | None = None,
    coupling_weight: float = 1.0,
) -> MultilayerGraph:
    """Join near points in each frame, and each point to itself in the next frame.

    Parameters
    ----------
    frames : array_like, shape (M, N, dimensions), or a list of (points, dimensions) arrays
        Row i is the same point in every frame. A row of NaN, or one past the end of a shorter
        frame, is absent.
    threshold : float, optional
        The largest squared distance to join. Up to 1,000 points, the default is the frame's mean.
    width : float, optional
        σ in ``exp(−d² / σ²)``; by default the root mean square of the distances joined.
    n_neighbors : int, optional
        Join each point to only this many nearest. Above 1,000 points, the default is 10.
    coupling_weight : float

    Returns
    -------
    MultilayerGraph
    """
    points, present = padded_frames(frames)
    for name, value in (("threshold", threshold), ("width", width)):
        if value is not None:
            _checks.number(name, value, 0, above=True)
    layers = []
    for frame, exists in zip(points, present, strict=True):
        rows = np.flatnonzero(exists)
        i, j, weight = gaussian_pairs(frame[rows], n_neighbors, threshold, width)
        layers.append((rows[i], rows[j], weight))
    graph = multiplex(layers, present.shape[1])
    graph = MultilayerGraph(restricted(structure_of(graph), Nodes.marked(present)))
    return graph.couple("ordinal", weight=coupling_weight)


def padded_frames(frames: Iterable[ArrayLike]) -> tuple[np.ndarray, np.ndarray]:
    """Return frames as one array, NaN where a point is absent, and which points are present."""
    listed = [_checks.floats("A frame", frame) for frame in frames] if np.iterable(frames) else []
    if not listed or any(f.ndim != 2 or f.shape[1:] != listed[0].shape[1:] for f in listed):
        raise InputError(
            "frames must have shape (frames, points, dimensions), or be a list of such frames."
        )
    points = np.full((len(listed), max(map(len, listed)), listed[0].shape[1]), np.nan)
    for padded, frame in zip(points, listed, strict=True):
        padded[: len(frame)] = frame
    present = np.asarray(~np.isnan(points).all(axis=2))
    _checks.finite("frames", np.where(present[..., None], points, 0))
    if not present.any():
        raise InputError("The frames hold no points.")
    return points, present
