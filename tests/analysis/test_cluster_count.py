"""The choice of the number of clusters, and the moves after k-means."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import KMeans
from sklearn.metrics import normalized_mutual_info_score as nmi

import mgsp_sparse as mg
from mgsp_kernels.moves import improve
from mgsp_sparse.analysis.clustering.affinity import AffinityGraph
from mgsp_sparse.graph import structure_of
from mgsp_sparse.graph.reshape import undirected
from tests.reference import cases, complete, disjoint, single


@pytest.mark.parametrize("groups", [2, 16, 100])
def test_the_planted_number_is_found(groups):
    g = mg.construct.sbm(5000, n_groups=groups)
    result = mg.cluster(g)
    assert result.n_clusters == groups
    assert nmi(g.attributes["group"], result.labels) > 0.98
    assert max(result.scores, key=result.scores.get) == groups
    assert min(result.scores) == 2
    assert max(result.scores) > groups


def test_the_sites_of_a_log_are_counted():
    g = mg.construct.events(2400, n_layers=24, n_groups=24)
    result = mg.cluster(g)
    assert result.n_clusters == 24
    assert nmi(g.attributes["group"], result.labels) > 0.98


def test_the_user_can_cap_the_number():
    result = mg.cluster(mg.construct.sbm(1500, n_groups=12), max_clusters=5)
    assert (result.n_clusters, list(result.scores)) == (5, [2, 3, 4, 5])


def test_a_spectrum_that_is_too_short_says_so():
    g = mg.construct.sbm(1500, n_groups=12)
    result = mg.cluster(mg.spectrum(g.laplacian(normalized=True), 5))
    assert result.n_clusters == 5
    assert "solve for more" in result.notes[0]


def test_many_components_are_as_many_clusters():
    assert mg.cluster(single(*[complete(4)] * 300)).sizes.tolist() == [4] * 300


WITHOUT_GROUPS = {
    "sparse": lambda: mg.construct.erdos_renyi(0.002, 0, 1, 2000),
    "dense": lambda: mg.construct.erdos_renyi(0.4, 0, 2, 200),
    "hubs": lambda: mg.construct.hubs(1500, n_layers=1),
    "log": lambda: mg.construct.events(800, n_layers=10, n_groups=1),
    "clique": lambda: single(complete(12)),
}


@pytest.mark.parametrize("level", ["entity", "node"])
@pytest.mark.parametrize("name", WITHOUT_GROUPS)
def test_a_graph_without_groups_says_so(name, level):
    with pytest.warns(mg.MGSPWarning, match="no groups"):
        result = mg.cluster(WITHOUT_GROUPS[name](), level=level)
    assert result.n_clusters == 1
    assert any("no groups" in note for note in result.notes)


def test_faint_groups_in_a_dense_graph_are_groups():
    group = np.arange(200) // 100
    drawn = np.random.default_rng(0).random((200, 200))
    upper = np.triu(drawn < np.where(group[:, None] == group, 0.6, 0.4), 1)
    assert nmi(group, mg.cluster(single(1.0 * (upper + upper.T))).labels) > 0.85


def test_two_faint_groups_are_not_split_further_by_chance():
    g = mg.construct.sbm(3000, n_layers=1, n_groups=2, within=0.55)
    assert mg.cluster(g).n_clusters == 2


def test_moves_mend_what_k_means_gets_wrong():
    g = mg.construct.sbm(3000, n_layers=1, n_groups=8, within=0.6)
    joint = mg.spectrum(g.laplacian(normalized=True), 8)
    rows = joint.vectors / np.linalg.norm(joint.vectors, axis=1, keepdims=True).clip(1e-30)
    plain = KMeans(8, n_init=3, random_state=0).fit_predict(rows)
    for result in (mg.cluster(g, 8), mg.cluster(joint, 8)):
        assert result.n_clusters == 8
        assert result.quality.modularity > mg.cluster_quality(g, plain).modularity
        assert nmi(g.attributes["group"], result.labels) > nmi(g.attributes["group"], plain) + 0.01


@given(cases(), st.integers(0, 99))
def test_no_single_move_improves_the_refined_nodes(case, seed):
    """The objective is written out densely: all ties inside, less chance by the stored edges."""
    g = case.graph.to_undirected()
    structure = undirected(structure_of(g))
    if structure.has_negative_weights:
        return
    support = structure.support()
    graph = AffinityGraph.of_nodes(structure, support)
    present = g.present.ravel()
    ties = g.adjacency().flatten().toarray()[present][:, present]
    volumes = g.couple(None).degrees.ravel()[present]

    def objective(labels):
        of_node = support.spread(labels, absent=0).flat()[present]
        same = of_node[:, None] == of_node
        return (same * (ties - np.outer(volumes, volumes) / (volumes.sum() or 1))).sum()

    start = np.random.default_rng(seed).permutation(support.size) % 3
    found = improve(graph.adjacency, graph.volumes, start, np.ones(support.size, bool))
    assert set(found) == set(start)
    if not volumes.any():
        return
    best = objective(found)
    assert best >= objective(start) - 1e-9
    for row in np.flatnonzero(np.bincount(found)[found] > 1):
        neighbours = support.spread(1.0 * (np.arange(support.size) == row)).flat()[present] @ ties
        for label in set(support.spread(found).flat()[present][neighbours > 0]):
            assert objective(np.where(np.arange(support.size) == row, label, found)) <= best + 1e-9


def test_five_hundred_clusters():
    ring = sp.eye_array(1500, k=3) + sp.eye_array(1500, k=-3)
    g = single(disjoint(*[complete(3)] * 500) + 0.05 * ring)
    assert nmi(np.arange(1500) // 3, mg.cluster(g, 500).labels) > 0.999
