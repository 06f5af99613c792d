import numpy as np
import pytest

import mgsp_sparse as mg
from mgsp_sparse.construct.neighbours import nearest_pairs


def test_erdos_renyi_densities():
    assert mg.construct.erdos_renyi(1, 1, 3, 4).n_edges == 12 * 11 // 2
    alpha, _, beta, _ = mg.construct.erdos_renyi(1e-4, 1e-5, 3, 30_000).tensor.coords
    assert np.sum(alpha == beta) == pytest.approx(3 * 9e8 * 1e-4, rel=0.02)
    assert np.sum(alpha != beta) == pytest.approx(6 * 9e8 * 1e-5, rel=0.03)


@pytest.mark.parametrize(
    ("name", "layers"), [("cps", 3), ("temporal", 32), ("sbm", 4), ("hubs", 4)]
)
def test_families_follow_their_seed(name, layers):
    a, b, c = (getattr(mg.construct, name)(200, seed=seed) for seed in (1, 1, 2))
    assert (a.n_layers, a.n_entities, a.directed) == (layers, 200, False)
    assert np.array_equal(a.degrees, b.degrees)
    assert not np.array_equal(a.degrees, c.degrees)


def test_planted_groups_hold_their_share_of_edges():
    g = mg.construct.sbm(8000)
    _, i, _, j = g.tensor.coords
    group = g.attributes["group"]
    assert np.mean(group[i] == group[j]) == pytest.approx(0.55 + 0.45 / 16, abs=0.01)
    assert g.tensor.nnz / 32_000 == pytest.approx(10, abs=0.1)


def test_nearest_pairs_against_all_distances():
    points = np.random.default_rng(0).random((40, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    near = distances.argsort().argsort() <= 3
    i, j, found = nearest_pairs(points, 3)
    assert np.array_equal([i, j], np.nonzero(np.triu(near | near.T, 1)))
    np.testing.assert_allclose(found, distances[i, j])
