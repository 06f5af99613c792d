import numpy as np
import pytest
import sparse
from hypothesis import given
from scipy.sparse.csgraph import laplacian

import mgsp_sparse as mg
from tests.reference import complete, lattice, path, single
from tests.weak_points.systems import graphs


def expected_error(L, sensors):
    """Return the variance that is left in a signal with precision L, once these are known."""
    rest = np.setdiff1d(np.arange(len(L)), sensors)
    return np.trace(np.linalg.inv(L[np.ix_(rest, rest)]))


def test_the_choice_is_near_exact_greedy_and_beats_chance():
    A = lattice(9, 12).toarray()
    L, greedy, rng = laplacian(A), [], np.random.default_rng(0)
    for _ in range(8):
        free = sorted(set(range(108)) - set(greedy))
        greedy.append(min(free, key=lambda site: expected_error(L, [*greedy, site])))
    result = mg.place_sensors(single(A), 8)
    ours = expected_error(L, result.positions[:, 1])
    assert ours < 1.03 * expected_error(L, greedy)
    assert ours < min(expected_error(L, rng.choice(108, 8, replace=False)) for _ in range(20))
    assert np.all(np.diff(result.doubt) < 0)


def test_each_group_gets_one_and_the_mask_feeds_fill():
    g = mg.construct.sbm(600, n_groups=6).couple()
    result, group = mg.place_sensors(g, 6), g.attributes["group"]
    assert sorted(group[result.positions[:, 1]]) == list(range(6))
    filled = mg.filters.fill(g, np.where(result.mask, group * 1.0, np.nan))
    assert np.all(
        np.diff(np.bincount(group, filled.mean(axis=0)) / np.bincount(group))[[0, -1]] > 0
    )


@pytest.mark.parametrize(
    "existing",
    [[(0, 3)], [3], np.arange(21)[None] == 3, sparse.COO.from_numpy(np.arange(21)[None] == 3)],
)
def test_sensors_in_place_and_allowed_sites(existing):
    result = mg.place_sensors(single(path(21)), 1, existing=existing, allowed=[2, 3, 5, 16])
    assert result.nodes == [(0, 16)]
    assert np.flatnonzero(result.mask).tolist() == [3, 16]


def test_components_come_first_and_specks_last():
    with pytest.warns(mg.MGSPWarning, match="without a sensor: 2"):
        result = mg.place_sensors(single(path(41), complete(2), path(21)), 2)
    assert result.to_frame().entity.tolist() == [20, 53]


@pytest.mark.filterwarnings("ignore:Nodes in components")
@given(graphs(directed=(False,)))
def test_every_present_node_can_be_chosen_once(g):
    result = mg.place_sensors(g, g.n_nodes, allowed=g.entities)
    np.testing.assert_array_equal(result.mask, g.present)
    assert np.isfinite(result.doubt).all()


def test_bad_requests():
    g = single(path(4))
    with pytest.raises(mg.InputError, match=r"from 1 to 1 \(the number of free sites"):
        mg.place_sensors(g, 2, existing=[0], allowed=[0, 1])
    with pytest.raises(mg.InputError, match="7 is not among the entities"):
        mg.place_sensors(g, 1, existing=[7])
