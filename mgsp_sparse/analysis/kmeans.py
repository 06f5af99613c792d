"""k-means on the rows of an embedding, and the choice of k."""

import warnings

import numpy as np

# Restarts run on a sample of this many rows a cluster; only the best goes on to all rows.
_SAMPLE_PER_CLUSTER = 500
_SMALLEST_SAMPLE = 5000


def kmeans(rows: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Return a label for each row; there are fewer than `count` if too few rows differ."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    rng = np.random.default_rng(seed)
    size = max(_SMALLEST_SAMPLE, _SAMPLE_PER_CLUSTER * count)
    sample = rows if len(rows) <= size else rows[rng.choice(len(rows), size, replace=False)]
    # One OpenMP thread: the labels then ignore the thread count, and a forked child is safe.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = KMeans(count, n_init=10, random_state=int(rng.integers(2**31))).fit(sample)
        if sample is not rows:
            start = model.cluster_centers_.astype(np.float32)
            model = KMeans(count, init=start, n_init=1, max_iter=30).fit(rows.astype(np.float32))
    return model.labels_.astype(np.int64)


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


def by_size(labels: np.ndarray) -> np.ndarray:
    """Renumber clusters from the largest down, ties by first member; −1 stays."""
    inside = labels >= 0
    _, first, codes, sizes = np.unique(
        labels[inside], return_index=True, return_inverse=True, return_counts=True
    )
    result = np.full(labels.shape, -1)
    result[inside] = np.argsort(np.lexsort((first, -sizes)))[codes]
    return result
