import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given

import mgsp_sparse as mg
from tests.reference import complete, one_way_cycle, single
from tests.weak_points.systems import flat, graphs


def network(g):
    A, keys = flat(g)
    return nx.from_numpy_array(A.T, create_using=nx.DiGraph), A, keys


def assert_scores(result, keys, expected, atol=1e-8):
    if isinstance(expected, dict):
        expected = [expected[place] for place in range(len(keys))]
    np.testing.assert_allclose(result.nodes.ravel()[keys], expected, atol=atol)
    np.testing.assert_allclose(result.entities, result.nodes.sum(axis=0), atol=1e-12)
    assert not result.nodes[~result.graph.present].any()


@given(graphs())
def test_pagerank_degree_and_core_against_networkx(g):
    G, _, keys = network(g)
    assert_scores(mg.centrality(g), keys, nx.pagerank(G, tol=1e-14, max_iter=1000))
    assert_scores(mg.centrality(g, "degree"), keys, dict(G.in_degree(weight="weight")))
    G.remove_edges_from(list(nx.selfloop_edges(G)))
    cores = nx.core_number(G if g.directed else G.to_undirected())
    assert_scores(mg.centrality(g, "core"), keys, cores)


@given(graphs().filter(lambda g: g.n_nodes > 1))
def test_katz_against_networkx(g):
    G, A, keys = network(g)
    alpha = 0.9 / max(np.linalg.norm(A, 2), 1)
    expected = nx.katz_centrality_numpy(G, alpha, weight="weight")
    assert_scores(mg.centrality(g, "katz", attenuation=alpha), keys, expected)
    assert np.linalg.norm(mg.centrality(g, "katz").nodes) == pytest.approx(1)


@given(graphs())
def test_eigenvector_also_where_the_graph_is_reducible(g):
    A, keys = flat(g)
    values, vectors = np.linalg.eig(A)
    order = np.argsort(-values.real)
    assume(len(A) > 1 and values.real[order[0]] > max(values.real[order[1]], 0) + 0.05)
    assert_scores(mg.centrality(g, "eigenvector"), keys, np.abs(vectors[:, order[0]]), 1e-7)


@given(graphs())
def test_hubs_and_authorities_against_networkx(g):
    G, A, keys = network(g)
    values = np.linalg.svd(A, compute_uv=False)
    assume(len(A) > 2 and values[0] > values[1] + 1e-2)
    for kind, expected in zip(("hub", "authority"), nx.hits(G, 1000, 1e-12), strict=True):
        assert_scores(mg.centrality(g, kind), keys, expected, 1e-7)


@pytest.mark.parametrize("directed", [False, True])
def test_pagerank_with_weights_over_many_orders(directed):
    rng = np.random.default_rng(0)
    ends, weights = rng.integers(3000, size=(2, 6000)), 10 ** rng.uniform(-9, 9, 6000)
    options = {"weight": weights, "directed": directed, "duplicates": "total"}
    g = mg.MultilayerGraph.from_edges(*ends, "only", **options)
    G = nx.from_scipy_sparse_array(g.adjacency().flatten().T, create_using=nx.DiGraph)
    expected = list(nx.pagerank(G, tol=1e-15, max_iter=1000).values())
    np.testing.assert_allclose(mg.centrality(g).entities, expected, rtol=1e-6)


def test_pagerank_along_a_one_way_chain():
    g = mg.MultilayerGraph.from_edges(range(999), range(1, 1000), "only", directed=True)
    expected = 1 - 0.85 ** np.arange(1, 1001)
    np.testing.assert_allclose(mg.centrality(g).entities, expected / expected.sum(), rtol=1e-7)


def test_pagerank_on_a_real_directed_multiplex(data):
    with warnings.catch_warnings(action="ignore"):
        path = data / "events/uci_messages.txt"
        g = mg.read(path, columns="time,source,target,-", bin="1w", directed=True).couple()
    keys = np.flatnonzero(g.present)
    A = g.adjacency().flatten()[keys][:, keys]
    expected = nx.pagerank(
        nx.from_scipy_sparse_array(A.T, create_using=nx.DiGraph), tol=1e-13, max_iter=500
    )
    assert_scores(mg.centrality(g), keys, expected)


def test_tables():
    g = mg.MultilayerGraph.from_edges(["a", "a"], ["b", "c"], ["x", "y"], present="edges")
    result = mg.centrality(g, "degree")
    assert result.to_frame().to_dict("list") == {"entity": ["a", "b", "c"], "degree": [2, 1, 1]}
    assert result.to_frame("node").layer.tolist() == ["x", "x", "y", "y"]


def test_what_is_not_defined_is_said():
    chain = mg.MultilayerGraph.from_edges([0, 1], [1, 2], "only", directed=True)
    with pytest.raises(mg.InputError, match="no cycle"):
        mg.centrality(chain, "eigenvector")
    with pytest.warns(mg.MGSPWarning, match="scores are not unique"):
        mg.centrality(single(complete(3), complete(3)), "eigenvector")
    with pytest.raises(mg.InputError, match=r"less than 1/ρ = 0\.5"):
        mg.centrality(single(complete(3)), "katz", attenuation=0.5)
    with pytest.raises(mg.InputError, match="negative"):
        mg.centrality(single(-complete(3)))
    with pytest.raises(mg.InputError, match="not known"):
        mg.centrality(chain, "closeness")


@pytest.mark.filterwarnings("ignore:Several components share")
@pytest.mark.parametrize("link", [(0, 3), (3, 0)])
def test_one_cycle_that_feeds_its_equal_never_gives_a_false_eigenvector(link):
    A = np.kron(np.eye(2), one_way_cycle(3).toarray())
    A[link] = 1
    try:
        x = mg.centrality(single(A), "eigenvector").entities
    except mg.InputError as error:
        assert "same ρ" in str(error)
    else:
        np.testing.assert_allclose(A @ x, x, atol=1e-9)
