"""Connected clusters, and entities pinned to clusters."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import mgsp_sparse as mg
from tests.reference import cases, complete, lattice, path, single


def summed(g):
    _, i, _, j = g.tensor.coords
    return sp.csr_array((g.tensor.data, (i, j)), (g.n_entities,) * 2)


def pieces(g, labels):
    matrix = summed(g)
    return [
        connected_components(matrix[labels == c][:, labels == c], directed=False)[0]
        for c in range(labels.max() + 1)
    ]


# The cuts of METIS at its best settings, as `bench_clustering` measures them.
@pytest.mark.parametrize(("k", "to_beat"), [(8, 0.0965), (64, 3.31)])
def test_regions_of_a_real_grid(data, k, to_beat):
    g = mg.read(data / "infrastructure/matpower/case6515rte.m")
    result = mg.cluster(g, k, connected=True)
    assert pieces(g, result.labels) == [1] * k
    assert result.quality.normalized_cut < to_beat


def test_the_best_cut_of_a_weighted_path():
    weights = np.random.default_rng(0).uniform(0.2, 2, 17)
    g = single(sp.diags_array([weights] * 2, offsets=[1, -1]))
    every_cut = (np.digitize(range(18), at) for at in itertools.combinations(range(1, 18), 2))
    best = min(mg.cluster_quality(g, labels).normalized_cut for labels in every_cut)
    assert mg.cluster(g, 3, connected=True).quality.normalized_cut == pytest.approx(best)


@given(cases(), st.integers(1, 5), st.sampled_from(["auto", "joint"]), st.data())
@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
def test_any_graph_gets_k_pieces_or_has_more_components(case, count, method, draws):
    g, exists = case.graph, case.graph.present.any(axis=0)
    count = min(count, int(exists.sum()))
    entity = draws.draw(st.sampled_from(np.flatnonzero(exists).tolist()))
    options = {"method": method, "pinned": {g.entities[entity]: count - 1}}
    labels = mg.cluster(g, count, **options).labels
    assert (labels[entity], set(labels[exists])) == (count - 1, set(range(count)))
    if connected_components(summed(g)[exists][:, exists], directed=False)[0] > count:
        with pytest.raises(mg.InputError, match="separate components"):
            mg.cluster(g, count, connected=True, **options)
        return
    labels = mg.cluster(g, count, connected=True, **options).labels
    assert np.array_equal(labels >= 0, exists)
    assert (labels[entity], pieces(g, labels)) == (count - 1, [1] * count)


@given(cases(), st.sampled_from(["entity", "node"]))
@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
def test_without_a_number_there_are_always_regions(case, level):
    result = mg.cluster(case.graph, connected=True, level=level)
    assert result.quality.pieces.tolist() == [1] * result.n_clusters


@pytest.mark.parametrize("seed", range(4))
def test_islands_hold_their_generators(data, seed):
    """The generators come from another partition, so there is a way, but not the natural one."""
    g = mg.read(data / "infrastructure/matpower/case6515rte.m")
    rng = np.random.default_rng(seed)
    centres = rng.choice(g.n_entities, 5, replace=False)
    sources = sp.csgraph.dijkstra(
        summed(g), indices=centres, min_only=True, return_predecessors=True
    )
    island = np.unique(sources[2], return_inverse=True)[1]
    buses = rng.choice(g.n_entities, 40, replace=False)
    pinned = dict(zip(g.entities[buses].tolist(), island[buses].tolist(), strict=True))
    labels = mg.cluster(g, 5, connected=True, pinned=pinned).labels
    assert np.array_equal(labels[buses], island[buses])
    assert pieces(g, labels) == [1] * 5


def test_pins_that_must_go_round_each_other():
    g = single(lattice(9, 9))
    pinned = {36: 0, 44: 0, 13: 1, 67: 1}  # from side to side, and across that line
    labels = mg.cluster(g, 2, connected=True, pinned=pinned).labels
    assert labels[list(pinned)].tolist() == [0, 0, 1, 1]
    assert pieces(g, labels) == [1, 1]


@pytest.mark.parametrize("level", ["entity", "node"])
def test_pins_name_the_planted_groups(level):
    g = mg.construct.sbm(600, n_groups=4, within=0.8)
    wanted = (g.attributes["group"] + 1) % 4
    pinned = {int(np.argmax(wanted == c)): c for c in (3, 0, 1)}
    for source in (g, mg.spectrum(g.laplacian(normalized=True), 6)):
        for count in (4, None):
            labels = mg.cluster(source, count, pinned=pinned, level=level).labels
            assert np.mean(labels == wanted) > 0.98


def test_a_small_component_follows_its_pin():
    g = single(complete(30), complete(20), path(2))
    assert mg.cluster(g, 2, pinned={0: 0, 51: 1}).labels.tolist() == [0] * 30 + [1] * 22


CROSS = sp.coo_array(([1.0] * 8, ([0] * 4 + [1, 2, 3, 4], [1, 2, 3, 4] + [0] * 4)))


@pytest.mark.parametrize(
    ("blocks", "options", "reason"),
    [
        ([path(9)], {"pinned": {0: 0, 8: 0, 4: 1}}, "0 and 8 .* no path"),
        ([path(4), path(4)], {"pinned": {0: 0, 7: 0}}, "no path"),
        ([CROSS], {"pinned": {1: 0, 2: 0, 3: 1, 4: 1}}, "clusters 0 and 1 each need 0"),
        ([path(4), path(4)], {"pinned": {0: 0, 3: 1}}, "1 of them without a pin"),
        ([path(3)], {"pinned": {0: 0, 2: 0}}, "too few members"),
        ([path(2)], {"pinned": {0: 0, 1: 0}}, "too few for them"),
        ([path(9)], {"pinned": {0: 2}}, "from 0 to 1"),
        ([path(9)], {"pinned": {0: "west"}}, "whole number"),
        ([path(9)], {"pinned": {"x": 0}}, "not among the entities"),
        ([path(9)], {"pinned": [0, 1]}, "must map"),
        ([path(9)], {"method": "cp"}, "paper's methods"),
    ],
)
def test_what_cannot_be_done_says_why(blocks, options, reason):
    with pytest.raises(mg.InputError, match=reason):
        mg.cluster(single(*blocks), 2, connected=True, **options)
