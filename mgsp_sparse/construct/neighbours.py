"""Edges between near points: nearest neighbours, and the paper's Gaussian weights."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from mgsp_kernels.threads import get_threads

from .. import _checks

# The two ends and the weight of each edge.
Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]


def neighbour_count(n_neighbors: int | None, n_points: int) -> int | None:
    """Return how many neighbours to join, or None for the paper's distance threshold."""
    if n_neighbors is not None:
        return _checks.integer("n_neighbors", n_neighbors, 1)
    return None if n_points <= 1000 else 10  # the threshold joins most pairs, so it cannot scale


def gaussian_pairs(
    points: np.ndarray,
    n_neighbors: int | None = None,
    threshold: float | None = None,
    width: float | None = None,
) -> Pairs:
    """Return (i, j, exp(−d² / width²)) for near pairs of points.

    Near means d² ≤ `threshold`, by default the mean d² of all pairs, or else among the
    `n_neighbors` nearest. width² defaults to the mean d² of the pairs that are kept.
    """
    if (count := neighbour_count(n_neighbors, len(points))) is None:
        (i, j), squares = np.triu_indices(len(points), 1), pdist(points, "sqeuclidean")
        threshold = (squares.mean() if len(i) else 0.0) if threshold is None else threshold
    else:
        i, j, distances = nearest_pairs(points, count)
        squares = distances**2
    near = squares <= (np.inf if threshold is None else threshold * (1 + 1e-12))
    return i[near], j[near], gaussian(squares[near], width)


def gaussian(squares: np.ndarray, width: float | None = None) -> np.ndarray:
    """Return exp(−d² / width²); width² defaults to the mean d²."""
    scale = width**2 if width else squares.mean() if squares.any() else 1.0
    return np.exp(-squares / scale)


def nearest_pairs(points: np.ndarray, count: int) -> Pairs:
    """Return (i, j, distance), once for each pair in which one is among the other's nearest."""
    size = len(points)
    count = min(count, size - 1)
    if count < 1:
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    tree = KDTree(points, balanced_tree=False)
    # Queries in the tree's own order make better use of the cache.
    own = tree.indices[:, None].astype(np.int64)
    distance, other = tree.query(points[tree.indices], count + 1, workers=get_threads())
    keep = other != own
    keep[keep.all(axis=1), -1] = False  # among coinciding points, one may not find itself
    key = (np.minimum(own, other) * size + np.maximum(own, other))[keep]
    order = np.argsort(key)
    order = order[np.diff(key[order], prepend=-1) != 0]
    return key[order] // size, key[order] % size, distance[keep][order]


def distinct_pairs(i: np.ndarray, j: np.ndarray, size: int) -> Pairs:
    """Return each unordered pair of two different points once, and how often it occurs."""
    keys = (np.minimum(i, j) * size + np.maximum(i, j))[i != j]
    keys, counts = np.unique(keys, return_counts=True)
    return keys // size, keys % size, counts
