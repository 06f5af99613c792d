"""Nearest neighbours of points."""

import numpy as np
from scipy.spatial import KDTree

from mgsp_kernels.threads import get_threads


def nearest_pairs(points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return (i, j, distance), once for each pair in which one is among the other's nearest."""
    size = len(points)
    count = min(count, size - 1)
    if count < 1:
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    tree = KDTree(points, balanced_tree=False)
    # Asking in the tree's own order keeps the search in cache.
    own = tree.indices[:, None].astype(np.int64)
    distance, other = tree.query(points[tree.indices], count + 1, workers=get_threads())
    keep = other != own
    keep[keep.all(axis=1), -1] = False  # among coinciding points, one may not find itself
    key = (np.minimum(own, other) * size + np.maximum(own, other))[keep]
    order = np.argsort(key)
    order = order[np.diff(key[order], prepend=-1) != 0]
    return key[order] // size, key[order] % size, distance[keep][order]
