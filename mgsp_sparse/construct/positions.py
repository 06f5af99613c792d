"""A graph of nearest neighbours among sites on a map."""

import os
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..errors import InputError
from ..graph import MultilayerGraph, labels
from .neighbours import gaussian_pairs

if TYPE_CHECKING:
    from ..io.files import FilePath
    from ..io.tables.opening import TableLike

# The Gaussian weight of a remote site would round to 0, which is no edge.
_LEAST_WEIGHT = 1e-6
_BOUNDS = {"latitude": 90, "longitude": 360}


def from_positions(
    positions: "TableLike | FilePath | ArrayLike",
    n_neighbors: int = 8,
    *,
    entities: ArrayLike | None = None,
    site: Hashable | None = None,
    geographic: bool = False,
) -> MultilayerGraph:
    """Join each site to its nearest neighbours, in one layer.

    An edge weighs exp(−d² / σ²), where σ² is the mean d² of the edges. Latitudes and longitudes
    are placed on a sphere, and d is then the chord.

    Parameters
    ----------
    positions : path, data frame or array_like of shape (N, 2) or (N, 3)
        A table has the sites' ids, and either "latitude" and "longitude" or "x" and "y". Angles
        may be written as 48°51'18N. An array has x, y and perhaps z.
    n_neighbors : int
    entities : sequence, optional
        The labels of the sites. By default a table's ids, or 0, 1, … for an array.
    site : label, optional
        The table's column of ids, if its name does not show it.
    geographic : bool
        Whether an array's columns are latitude and longitude, in degrees.

    Returns
    -------
    MultilayerGraph
        Its `attributes` hold the coordinates.

    Examples
    --------
    >>> from_positions([[0, 0], [1, 0], [3, 0]], 1)
    <MultilayerGraph: 1 layer, 3 entities, 2 edges, undirected>
    """
    count = _checks.integer("n_neighbors", n_neighbors, 1)
    if isinstance(positions, str | os.PathLike | Mapping) or hasattr(positions, "columns"):
        from ..io.readings.positions import read_positions

        ids, coordinates = read_positions(positions, site)
    else:
        ids, coordinates = None, _columns(_checks.finite_floats("positions", positions), geographic)
    points = _points(coordinates)
    names = labels.declared("entities", ids if entities is None else entities, len(points))
    i, j, weight = gaussian_pairs(points, count)
    if not len(i):
        raise InputError("A graph from positions needs at least two sites.")
    graph = MultilayerGraph.from_edges(
        names[i], names[j], "sites", weight=np.maximum(weight, _LEAST_WEIGHT), entities=names
    )
    return graph.with_attributes(coordinates)


def _columns(array: np.ndarray, geographic: bool) -> dict[str, np.ndarray]:
    names = tuple(_BOUNDS) if geographic else ("x", "y", "z")
    if array.ndim != 2 or not 2 <= array.shape[1] <= len(names):
        raise InputError(
            f"positions has shape {array.shape}; give a row of {names[0]} and {names[1]} for each "
            "site."
        )
    return dict(zip(names, array.T, strict=False))


def _points(coordinates: dict[str, np.ndarray]) -> np.ndarray:
    if "latitude" not in coordinates:
        return np.column_stack(list(coordinates.values()))
    for name, bound in _BOUNDS.items():
        if len(wrong := coordinates[name][np.abs(coordinates[name]) > bound]):
            raise InputError(
                f"A {name} is {wrong[0]:g}; give degrees, and check that latitude and longitude "
                "are not swapped."
            )
    return on_sphere(coordinates["latitude"], coordinates["longitude"])


def on_sphere(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Return the points on the unit sphere that lie at these angles, in degrees."""
    north, east = np.radians([latitude, longitude])
    return np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
