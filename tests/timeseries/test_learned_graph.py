"""The learned graph, against the dense precision matrix and a planted model."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgsp_sparse as mg
from mgsp_sparse.timeseries import learned_graph
from tests.timeseries.test_gaussian_model import dense_filter, random_model


@given(seed=st.integers(0, 999), channels=st.integers(1, 7), order=st.sampled_from([1, 3]))
def test_weights_are_the_partial_correlations_of_the_dense_precision(seed, channels, order):
    model, steps = random_model(np.random.default_rng(seed), channels, order), 4 * order + 1
    B = dense_filter(model, steps)
    Q = B.T @ (B / np.repeat(model.variances, steps)[:, None])
    middle = Q.reshape(channels, steps, channels, steps)[:, 2 * order]
    diagonal = middle[:, :, 2 * order].diagonal()
    expected = np.sqrt(np.sum(middle**2, axis=2) / np.outer(diagonal, diagonal))
    np.fill_diagonal(expected, 0)
    used = np.ones(channels, bool)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learned_graph, "_ROWS", 3)
        every, strongest = (learned_graph.partial_correlations(model, used, n) for n in (9, 1))
    np.testing.assert_allclose(every.toarray(), expected, atol=1e-5)
    best = (expected == expected.max(axis=1, keepdims=True)) * expected
    np.testing.assert_allclose(strongest.toarray(), np.maximum(best, best.T), atol=1e-5)


@pytest.fixture(scope="module")
def rivers():
    """Flow passes down two rivers of four sites, and each site's level follows its flow."""
    rng, sites = np.random.default_rng(0), [f"{river}{n}" for river in "ab" for n in range(4)]
    flow = rng.normal(size=(1500, 2, 4))
    for site in range(1, 4):
        flow[1:, :, site] += 0.9 * flow[:-1, :, site - 1]
    flow = pd.DataFrame(flow.reshape(-1, 8), columns=sites)
    level = (flow + rng.normal(size=flow.shape)).drop(columns="b3")
    other = pd.DataFrame({"a0": np.full(len(flow), 3.0), "a1": np.nan})
    frame = pd.concat({"flow": flow, "level": level, "other": other}, axis=1)
    return mg.SensorModel().fit(frame).learned_graph


def test_the_strong_edges_are_the_planted_ones(rivers):
    assert rivers.layers.tolist() == ["flow", "level", "other"]
    assert (rivers.n_entities, rivers.n_nodes, rivers.directed) == (8, 17, False)
    # The diagonal of Q is 1 for a level; a flow adds 1 for its level and 0.9² for the next site.
    upstream, gauged = np.array([0, 1, 2, 4, 5, 6]), np.arange(7)
    roots = np.sqrt(1 + np.isin(range(8), gauged) + 0.81 * np.isin(range(8), upstream))
    expected = np.zeros((3, 8, 3, 8))
    expected[0, upstream, 0, upstream + 1] = 0.9 / (roots[upstream] * roots[upstream + 1])
    expected[0, gauged, 1, gauged] = 1 / roots[gauged]
    weights = rivers.tensor.todense()
    np.testing.assert_allclose(weights, expected + expected.transpose(2, 3, 0, 1), atol=0.13)
    assert weights.min() == weights[2].max() == 0


def test_the_graph_serves_the_rest_of_the_library(rivers, tmp_path):
    rivers = rivers.subgraph(layers=["flow", "level"])
    labels = mg.cluster(rivers, 2).labels
    assert len(set(labels[:4])) == len(set(labels[4:])) == 1
    assert labels[0] != labels[4]
    signs = np.sign(mg.spectrum(rivers.laplacian(normalized=True), 2).vectors[:8, 1])
    assert (signs * signs[0]).tolist() == [1] * 4 + [-1] * 4
    mg.write(rivers, tmp_path / "learned.mgsp")
    again = mg.read(tmp_path / "learned.mgsp")
    np.testing.assert_array_equal(again.tensor.todense(), rivers.tensor.todense())


def test_one_channel_is_one_node():
    graph = mg.SensorModel().fit(np.random.default_rng(0).normal(size=(60, 1))).learned_graph
    assert (graph.n_nodes, graph.n_edges) == (1, 0)


def test_sites_keep_their_coordinates():
    street = mg.construct.from_positions([[0, 5], [1, 6], [2, 7]], entities=list("abc"))
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), columns=list("cza"))
    with pytest.warns(mg.MGSPWarning, match="no node for 1 channel"):
        graph = mg.SensorModel(street).fit(frame).learned_graph
    assert graph.entities.tolist() == list("cza")
    np.testing.assert_array_equal(graph.attributes["y"], [7, np.nan, 5])
