"""Channels find their nodes, and graphs come from positions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import mgsp_sparse as mg
from mgsp_sparse.timeseries.channels import locate

NETWORK = (
    "[JUNCTIONS]\n1 0\nJ2 0\n[TANKS]\nT1 0\n[PIPES]\n1 J2 T1 9 9 9\n[PUMPS]\nPU1 1 J2 HEAD c\n"
)
PATH = mg.MultilayerGraph.from_edges(["a", "b"], ["b", "007"], "pipes")


def readings_of(*channels, **options):
    return mg.read_readings(pd.DataFrame([[1.5] * len(channels)], columns=channels), **options)


def sites(graph, readings):
    return graph.entities[locate(graph, readings).in_graph_entity].tolist()


def test_names_find_the_nodes_and_links_of_a_water_network(tmp_path):
    (tmp_path / "net.inp").write_text(NETWORK)
    graph = mg.read(tmp_path / "net.inp", directed=False)
    mg.write(graph, tmp_path / "net.mgsp")
    readings = readings_of("L_T1", "F_PU1", "P_1", "F_1", "j2.pressure")
    for own in (graph, mg.read(tmp_path / "net.mgsp")):
        located = locate(own, readings)
        assert located.layers.tolist() == ["L", "F", "P", "F", "pressure"]
        assert located.entities.tolist() == ["T1", "PU1", "1", "1", "J2"]
        assert sites(own, readings) == ["T1", "1", "1", "J2", "J2"]


def test_labels_mappings_and_positions(tmp_path):
    assert sites(PATH, readings_of("b", 7, "A")) == ["b", "007", "a"]
    assert sites(PATH, mg.read_readings(np.ones((2, 3)))) == PATH.entities.tolist()
    (table := tmp_path / "nodes.csv").write_text("tag,node,quantity\nu,b,flow\nv,a,head\n")
    for nodes in (table, pd.read_csv(table), {"u": ("flow", "b"), "v": ("head", "a")}):
        assert readings_of("u", "v", nodes=nodes).nodes == [("flow", "b"), ("head", "a")]
    with pytest.warns(mg.MGSPWarning, match=r"no node for 1 channel \(u\)"):
        assert locate(PATH, readings_of("u", "a")).in_graph_entity[0] == -1
    with pytest.raises(mg.InputError, match="shares no channel"):
        locate(PATH, readings_of("u", "v"))


@given(st.integers(0, 999), st.integers(2, 40))
def test_the_nearest_channels_are_those_of_the_fewest_hops(seed, count):
    rng = np.random.default_rng(seed)
    graph = mg.construct.from_positions(rng.random((80, 2)), 3)
    at = rng.choice(80, count, replace=False)
    nearest = locate(graph, readings_of(*map(str, at))).in_graph
    edges = graph.tensor.reshape((80, 80)).tocsr()
    hops = shortest_path(edges, unweighted=True)[np.ix_(at, at)]
    for own, found in zip(hops, nearest, strict=True):
        expected = np.sort(own[np.isfinite(own)])[1:17]
        assert own[found[found >= 0]].tolist() == expected.tolist()
        assert len(set(found[found >= 0])) == len(expected)


def test_neighbours_on_the_globe_are_nearest_by_great_circle():
    rng = np.random.default_rng(0)
    north, east = rng.uniform(50, 89, 60), rng.uniform(-180, 180, 60)
    table = pd.DataFrame({"lon": east, "Lat": north}, [f"s{k}" for k in range(60)])
    graph = mg.construct.from_positions(table, 3)

    def haversine(p, q):
        half = np.sin((p - q) / 2) ** 2
        return half[0] + np.cos(p[0]) * np.cos(q[0]) * half[1]

    angles = np.radians(np.c_[north, east])
    near = cdist(angles, angles, haversine).argsort().argsort() <= 3
    joined = graph.tensor.todense()[0, :, 0] > 0
    np.testing.assert_array_equal(joined, (near | near.T) & ~np.eye(60, dtype=bool))
    assert graph.entities.tolist() == table.index.tolist()
    np.testing.assert_array_equal(graph.attributes["latitude"], north)


def test_a_file_of_positions_may_have_minutes_and_seconds(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("Numéro,Latitude,Longitude\n01,48°30'36N,3°15'00W\n02,1°S,2°E\n", "utf-8")
    graph = mg.construct.from_positions(path)
    assert graph.entities.tolist() == ["01", "02"]
    np.testing.assert_allclose(list(graph.attributes.values()), [[48.51, -1], [-3.25, 2]])


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ([[0, 0]], "two sites"),
        ([0, 1], "shape"),
        ([[0, np.nan], [1, 1]], "finite"),
        ({"id": ["a", "b"], "lat": [116, 117], "lon": [40, 41]}, "swapped"),
        ({"id": ["a", "a"], "x": [0, 1], "y": [0, 1]}, "more than once"),
        ({"id": ["a", "b"], "x": [0, 1]}, "need the columns"),
    ],
)
def test_bad_positions_are_refused(positions, message):
    with pytest.raises(mg.InputError, match=message):
        mg.construct.from_positions(positions)
