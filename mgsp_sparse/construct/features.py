"""Graphs from a table of features, with a layer for each."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._resources import require_memory
from ..errors import InputError
from ..graph import MultilayerGraph
from .neighbours import Pairs, gaussian, gaussian_pairs, neighbour_count
from .random import multiplex


def from_features(
    X: ArrayLike, *, n_neighbors: int | None = None, multilayer: bool = True
) -> MultilayerGraph:
    """Build a graph whose entities are the rows of a table, and whose layers are its columns.

    Features are standardised. Rows that are near in a feature are joined in its layer, and each
    row's replicas to each other, all with Gaussian weights.

    Parameters
    ----------
    X : array_like, shape (N, M)
    n_neighbors : int, optional
        Join each row to about this many. By default, up to 1,000 rows, pairs nearer than the
        mean are joined, as in the paper; larger tables use 10 neighbours.
    multilayer : bool
        False builds one layer from the distance over all features.

    Returns
    -------
    MultilayerGraph
    """
    X = _checks.finite_floats("X", X)
    if X.ndim != 2 or not X.size:
        raise InputError(f"X has shape {X.shape}; give a table of rows by features.")
    (n, m), Z = X.shape, standardiser(X)(X)
    n_neighbors = neighbour_count(n_neighbors, n)
    if not multilayer:
        return multiplex([gaussian_pairs(Z, n_neighbors)], n)
    entries = n * m * (m + (n_neighbors or n))
    require_memory(60 * entries, f"A graph of {m:,} features", "use fewer features")
    if n_neighbors is None:
        layers = [gaussian_pairs(column[:, None]) for column in Z.T]
    else:
        overall = Z @ np.linalg.eigh(Z.T @ Z)[1][:, -1]
        layers = [_sorted_neighbours(column, overall, n_neighbors) for column in Z.T]
    a, b = np.array(list(combinations(range(m), 2)), np.int32).reshape(-1, 2).T
    rows = np.arange(n, dtype=np.int32)
    between = (a[:, None] * n + rows).ravel(), (b[:, None] * n + rows).ravel()
    return multiplex(layers, n, (*between, gaussian(((Z.T[a] - Z.T[b]) ** 2).ravel())))


def standardiser(X: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return the map that gives each column of X mean 0 and, unless constant, deviation 1."""
    mean, deviation = X.mean(axis=0), np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1)
    return lambda rows: (rows - mean) / deviation


def _sorted_neighbours(values: np.ndarray, overall: np.ndarray, count: int) -> Pairs:
    """Join each row to its neighbours in sorted order.

    If a feature has few distinct values, a nearest-neighbour search would give many rows the same
    neighbours. Ties are broken by the first principal component, so that similar rows are joined.
    """
    order, steps = np.lexsort((overall, values)), range(1, max(1, count // 2) + 1)
    i = np.concatenate([order[:-step] for step in steps])
    j = np.concatenate([order[step:] for step in steps])
    # Neighbours in a large table almost coincide, so the width is half the standard deviation.
    return i, j, gaussian((values[i] - values[j]) ** 2, 0.5)
