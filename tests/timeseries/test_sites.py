"""Estimates at sites without readings, against Dijkstra and a Gaussian field of known law."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

import mgsp_sparse as mg
from mgsp_sparse.timeseries import distances
from mgsp_sparse.timeseries.channels import locate
from mgsp_sparse.timeseries.readings import as_readings
from mgsp_sparse.timeseries.sites import Sites


@given(seed=st.integers(0, 999), size=st.integers(2, 30), count=st.integers(1, 8))
def test_the_nearest_stations_are_dijkstras(seed, size, count):
    rng = np.random.default_rng(seed)
    lengths = rng.random((size, size)) * (rng.random((size, size)) < 1.5 / size)
    lengths = sp.csr_array(lengths + lengths.T)
    stations, truth = rng.integers(size, size=6), dijkstra(lengths)
    near = distances.along_edges(lengths, stations, np.arange(size), count)
    expected = np.sort(np.c_[truth[:, stations], np.full((size, 2), np.inf)])[:, :count]
    np.testing.assert_allclose(near.distances[:, 0, 1:], expected, rtol=1e-5)
    np.testing.assert_array_equal(near.stations < 0, np.isinf(expected))
    for found, among in zip(near.stations, near.distances[:, 1:, 1:], strict=True):
        reached = found >= 0
        exact = truth[np.ix_(stations[found[reached]], stations[found[reached]])]
        assert np.all(among[np.ix_(reached, reached)] >= exact * (1 - 1e-5))
        if count >= len(stations):
            np.testing.assert_allclose(among[np.ix_(reached, reached)], exact, rtol=1e-5)


def test_longitudes_meet_at_the_date_line_and_may_be_missing():
    graph = mg.MultilayerGraph.from_edges([0, 1, 2], [1, 2, 3], "roads").with_attributes(
        {"longitude": [179.0, 170, -179, np.nan], "latitude": [0.0, 0, 0, 0]}
    )
    near = distances.metrics_of(graph)[-1](np.array([1, 2, 3]), np.array([0, 3]), 3)
    assert near.stations.tolist() == [[1, 0, -1], [-1, -1, -1]]
    np.testing.assert_allclose(near.distances[0, 0, 1:], np.radians([2, 9, np.inf]), rtol=2e-3)


def estimated(graph, values):
    sites = Sites.of(graph, locate(graph, as_readings(values)), values)
    out, std = values.copy(), np.zeros(values.shape, np.float32)
    sites.estimate(out, std)
    return out, std


@pytest.mark.parametrize("by_coordinates", [True, False])
def test_a_gaussian_field_is_estimated_nearly_as_well_as_its_law_allows(by_coordinates):
    rng, size = np.random.default_rng(0), 90
    points = rng.random((size, 2))
    points[:, 1] *= by_coordinates
    order = np.argsort(points[:, 0])
    weights = 1 / np.diff(points[order, 0])
    graph = mg.MultilayerGraph.from_edges(order[:-1], order[1:], "line", weight=weights)
    # The wrong kind of distance is on offer too: a chain in the plane, or coordinates at random.
    x, y = points.T if by_coordinates else rng.random((2, size))
    graph = graph.with_attributes({"x": x, "y": y})
    covariance = np.exp(-cdist(points, points) / 0.3) + 0.02 * np.eye(size)
    truth = rng.multivariate_normal(np.zeros(size), covariance, 500) + rng.normal(size=(500, 1))
    values = truth.copy()
    values[:, :20] = np.nan
    out, std = estimated(graph, values)
    covariance += 1
    best = truth[:, 20:] @ np.linalg.solve(covariance[20:, 20:], covariance[20:, :20])
    errors = (out - truth)[:, :20]
    assert errors.std() < 1.05 * (best - truth[:, :20]).std()
    assert 0.85 < np.mean(np.abs(errors) < 1.645 * std[:, :20]) < 0.95
    np.testing.assert_array_equal(out[:, 20:], truth[:, 20:])


def test_nothing_is_learned_without_an_empty_channel(monkeypatch):
    graph, values = mg.MultilayerGraph.from_edges([0, 1], [1, 2], "line"), np.ones((40, 3))
    values[:39, 0] = np.nan
    monkeypatch.setattr("mgsp_sparse.timeseries.sites.metrics_of", None)
    sites = Sites.of(graph, locate(graph, as_readings(values)), values)
    assert [(type(field), len(field)) for field in sites] == [(np.ndarray, 0)] * len(sites)


def test_equal_stations_give_their_value_even_out_of_reach():
    graph = mg.MultilayerGraph.from_edges([0, 1], [1, 2], "line", entities=range(4))
    values = np.outer(np.arange(-9.0, 30), [1, np.nan, 1, np.nan])
    out, std = estimated(graph, values)
    np.testing.assert_allclose(out, values[:, [0] * 4], atol=1e-9)
    assert std.max() < 1e-6


@pytest.fixture(scope="module")
def town():
    """Heat rises along a street and has no readings at c; noise has only one station."""
    rng, names = np.random.default_rng(0), list("abcdefg")
    weather = np.sin(np.arange(300) / 9)[:, None]
    heat = pd.DataFrame(weather + np.arange(7) + 0.05 * rng.normal(size=(300, 7)), columns=names)
    noise = pd.DataFrame({"a": 1000 + rng.normal(size=300), "b": np.nan})
    frame = pd.concat({"heat": heat.assign(c=np.nan), "noise": noise}, axis=1)
    graph = mg.MultilayerGraph.from_edges(names[:-1], names[1:], "street")
    return heat["c"].to_numpy(), frame, mg.SensorModel(graph).fit(frame)


def test_fill_and_forecast_estimate_a_site_from_its_own_quantity(town):
    truth, frame, model = town
    with pytest.warns(mg.MGSPWarning, match="1 channel stay empty"):
        filled = model.fill(frame)
    assert np.abs(filled.values[:, 2] - truth).mean() < 0.15
    assert filled.filled[:, 2].all()
    assert np.isnan(filled.values[:, -1]).all()
    ahead = model.forecast(frame[["heat"]][:250], 30)
    assert ahead.values[0, 2] == pytest.approx(truth[250], abs=0.3)
    assert ahead.std[-1, 2] > ahead.std[0, 2] > 0


def test_later_readings_at_such_a_site_are_kept(town):
    _, frame, model = town
    values = frame.to_numpy().copy()
    values[:5, 2], std = 77, np.zeros(values.shape)
    model._learned.sites.estimate(values, std)
    assert values[:5, 2].tolist() == [77] * 5
    assert std[:5, 2].max() == 0 < std[5:, 2].min()
