"""k-means on the rows of an embedding, and the choice of k."""

import warnings
from typing import Any

import numpy as np

from mgsp_kernels.threads import one_at_a_time, serial_blas

# Restarts run on a sample of this many rows a cluster; only the best goes on to all rows.
_SAMPLE_PER_CLUSTER = 500
_SMALLEST_SAMPLE = 5000


def sample_size(count: int) -> int:
    """Return the number of rows on which to try several starts."""
    return max(_SMALLEST_SAMPLE, _SAMPLE_PER_CLUSTER * count)


def kmeans(
    rows: np.ndarray, count: int, seed: int, weights: np.ndarray | None = None
) -> np.ndarray:
    """Return a label for each row; there are fewer than `count` if too few rows differ."""
    rng, size = np.random.default_rng(seed), sample_size(count)
    if len(rows) <= size:
        fit = _fit(rows, count, weights, n_init=10, random_state=int(rng.integers(2**31)))
    else:
        sample = rng.choice(len(rows), size, replace=False)
        start = centres(rows[sample], count, rng, None if weights is None else weights[sample])
        single, start = rows.astype(np.float32), start.astype(np.float32)
        fit = _fit(single, count, weights, init=start, n_init=1, max_iter=30)
    return fit.labels_.astype(np.int64)


def centres(
    sample: np.ndarray, count: int, rng: np.random.Generator, weights: np.ndarray | None = None
) -> np.ndarray:
    """Return the best centres of several starts."""
    seed = int(rng.integers(2**31))
    return _fit(sample, count, weights, n_init=10, random_state=seed).cluster_centers_


def _fit(rows: np.ndarray, count: int, weights: np.ndarray | None, **settings: Any) -> Any:
    with one_at_a_time(), serial_blas():
        from sklearn.cluster import KMeans
        from sklearn.exceptions import ConvergenceWarning
        from threadpoolctl import threadpool_limits

        # One OpenMP thread: the labels then ignore the thread count, and a forked child is safe.
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return KMeans(count, **settings).fit(rows, sample_weight=weights)


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Scale each row to unit length, so that degree does not decide the cluster."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows / np.where(lengths > 0, lengths, 1)


def largest_gap(values: np.ndarray, least: int = 2) -> int:
    """Return how many values come before the largest gap, at least `least` if there are so many."""
    gaps = np.abs(np.diff(values))[least - 1 :]
    if not len(gaps):
        return min(least, len(values))
    return least + int(np.argmax(gaps >= gaps.max() * (1 - 1e-9)))


def by_size(labels: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Renumber clusters from the largest down, ties by first member; −1 stays."""
    inside = labels >= 0
    _, first, codes = np.unique(labels[inside], return_index=True, return_inverse=True)
    sizes = np.bincount(codes, None if weights is None else weights[inside])
    result = np.full(labels.shape, -1)
    result[inside] = np.argsort(np.lexsort((first, -sizes)))[codes]
    return result
