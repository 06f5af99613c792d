import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import connected_components

import mgsp_sparse as mg
from tests.reference import cases, complete, path, single


def test_against_networkx():
    peer = nx.les_miserables_graph()
    g = single(nx.to_scipy_sparse_array(peer))
    result, names = mg.cluster(g, 5), np.array(peer.nodes)
    parts = [set(names[result.labels == c]) for c in range(5)]
    quality = result.quality
    assert quality.modularity == pytest.approx(nx.community.modularity(peer, parts))
    assert_allclose(quality.conductance, [nx.conductance(peer, p, weight="weight") for p in parts])
    ratios = [nx.cut_size(peer, p, weight="weight") / nx.volume(peer, p, "weight") for p in parts]
    assert quality.normalized_cut == pytest.approx(sum(ratios))
    assert quality.pieces.tolist() == [
        nx.number_connected_components(peer.subgraph(part)) for part in parts
    ]
    assert quality.to_frame()["size"].tolist() == result.sizes.tolist()
    assert_allclose(quality.agreement, [quality.modularity])


def ratio(top, bottom):
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 1e-12)


@given(cases(), st.booleans(), st.integers(0, 99))
def test_any_labels_against_dense_numpy(case, by_node, seed):
    g = case.graph
    (m, n), present = g.present.shape, g.present.ravel()
    stored = g.couple(None).adjacency().flatten().toarray()
    if stored.min() < 0 or g.coupling.min() < 0:
        with pytest.raises(mg.InputError, match="negative"):
            mg.cluster_quality(g, np.zeros(n, int))
        return
    labels = 5 * np.random.default_rng(seed).integers(3, size=(m, n) if by_node else n)
    of_node = np.where(present, np.broadcast_to(labels, (m, n)).ravel(), -1)
    quality = mg.cluster_quality(g, labels)
    assert quality.clusters.tolist() == sorted(set(of_node[present]))

    both_ways, member = stored + stored.T, 1.0 * (of_node[:, None] == quality.clusters)
    between = member.T @ both_ways @ member
    volumes, total = between.sum(axis=1), both_ways.sum()
    cuts = volumes - np.diag(between)
    by_chance = np.square(volumes / (total or 1)).sum()
    assert quality.modularity == pytest.approx(np.trace(between) / (total or 1) - by_chance)
    assert quality.normalized_cut == pytest.approx(ratio(cuts, volumes).sum())
    smaller = np.minimum(volumes, total - volumes)
    assert_allclose(quality.conductance, ratio(cuts, smaller), atol=1e-9)

    ties = both_ways + np.kron(np.ones((m, m)), np.eye(n))
    for cluster, pieces in zip(quality.clusters, quality.pieces, strict=True):
        inside = of_node == cluster
        assert pieces == connected_components(ties[inside][:, inside])[0]
    for layer, rows in enumerate(np.split(np.arange(m * n), m)):
        own = member[rows].T @ both_ways[rows] @ member / (both_ways[rows].sum() or 1)
        expected = np.trace(own) - np.square(own.sum(axis=1)).sum()
        assert quality.agreement[layer] == pytest.approx(expected, abs=1e-12)

    cut = quality.cut_edges()
    assert (cut.source_cluster != cut.target_cluster).all()
    crossing = stored[of_node[:, None] != of_node].sum()
    assert cut.weight.sum() in (pytest.approx(crossing), pytest.approx(crossing / 2))


def test_named_clusters_and_entities_in_none():
    g = mg.MultilayerGraph.from_edges(list("abcd"), list("bcde"), "line", directed=True)
    quality = mg.cluster_quality(g, {"a": "west", "b": "west", "d": "east", "e": "east"})
    assert quality.clusters.tolist() == ["east", "west"]
    assert quality.normalized_cut == pytest.approx(2 / 3)
    assert quality.modularity == pytest.approx(0.5 - 2 * (3 / 8) ** 2)
    assert quality.cut_edges().values.tolist() == [
        ["b", "c", "line", "line", 1.0, "west", -1],
        ["c", "d", "line", "line", 1.0, -1, "east"],
    ]
    same = mg.cluster_quality(g, [1.0, 1.0, np.nan, 0.0, 0.0])
    assert same.modularity == quality.modularity


def test_a_noisy_layer_has_no_agreement_and_no_weight():
    g = mg.construct.sbm(600, n_layers=1, n_groups=4, within=0.8)
    noise = mg.construct.erdos_renyi(0.3, 0, 1, 600).adjacency().flatten()
    both = mg.MultilayerGraph.from_layers([g.adjacency().flatten(), noise])
    quality = mg.cluster(both, 4).quality
    assert_allclose(quality.agreement, [0.6, 0], atol=0.03)
    assert_allclose(quality.weight, [1, 0], atol=0.01)


def test_refusals():
    g = single(path(4))
    for labels, reason in (([0, 1], "shape"), ([None] * 4, "No label"), ({9: 0}, "not among")):
        with pytest.raises(mg.InputError, match=reason):
            mg.cluster_quality(g, labels)


def test_a_spectrum_with_negative_weights_is_still_clustered():
    signed = single(np.kron([[1, -1], [-1, 1]], np.ones((5, 5))) * complete(10))
    result = mg.cluster(mg.spectrum(signed.adjacency(), 1), 1)
    assert "negative weights" in result.notes[0]
    with pytest.raises(mg.InputError, match="negative"):
        _ = result.quality
