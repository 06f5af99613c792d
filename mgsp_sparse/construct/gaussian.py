"""The paper's Gaussian rule for edges between points, and its sparse stand-in."""

import numpy as np
from scipy.spatial.distance import pdist

from .neighbours import nearest_pairs
from .random import Pairs

# Up to this many points the paper's rule applies as it stands; it joins most pairs.
MOST_POINTS_FOR_THRESHOLD = 1000
DEFAULT_NEIGHBOURS = 10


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
    if n_neighbors is None and len(points) <= MOST_POINTS_FOR_THRESHOLD:
        (i, j), squares = np.triu_indices(len(points), 1), pdist(points, "sqeuclidean")
        threshold = (squares.mean() if len(i) else 0.0) if threshold is None else threshold
    else:
        i, j, distances = nearest_pairs(points, n_neighbors or DEFAULT_NEIGHBOURS)
        squares = distances**2
    near = squares <= (np.inf if threshold is None else threshold * (1 + 1e-12))
    return i[near], j[near], gaussian(squares[near], width)


def gaussian(squares: np.ndarray, width: float | None = None) -> np.ndarray:
    """Return exp(−d² / width²); width² defaults to the mean d²."""
    scale = width**2 if width else squares.mean() if squares.any() else 1.0
    return np.exp(-squares / scale)
