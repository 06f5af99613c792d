import numpy as np
import pytest
from sklearn.cluster import KMeans

import mgsp_sparse as mg
from mgsp_sparse.analysis.kmeans import kmeans


def scatter(rows, labels, weights):
    means = [
        np.average(rows[labels == c], 0, weights[labels == c]) for c in range(labels.max() + 1)
    ]
    return weights @ np.square(rows - np.array(means)[labels]).sum(axis=1)


@pytest.mark.parametrize("size", [800, 30_000])
def test_as_tight_as_scikit_learn(size):
    rng = np.random.default_rng(0)
    rows = 3 * rng.normal(size=(9, 5))[rng.integers(9, size=size)] + rng.normal(size=(size, 5))
    weights = rng.uniform(0.1, 3, size)
    peer = KMeans(9, n_init=3, random_state=0).fit(rows, sample_weight=weights)
    assert scatter(rows, kmeans(rows, 9, 0, weights), weights) < 1.01 * peer.inertia_


def test_labels_ignore_the_thread_count():
    rows, found = np.random.default_rng(0).normal(size=(60_000, 6)), []
    try:
        for threads in (1, 3):
            mg.set_threads(threads)
            found.append(kmeans(rows, 4, 0))
    finally:
        mg.set_threads(None)
    assert np.array_equal(*found)


def test_equal_rows_stay_together():
    labels = kmeans(np.repeat(np.eye(3) / 3, 10, axis=0), 5, 0).reshape(3, 10)
    assert (labels == labels[:, :1]).all()
    assert len(np.unique(labels)) == 3
