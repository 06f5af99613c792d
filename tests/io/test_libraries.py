import pickle
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pymnet
import pytest
from hypothesis import given

import mgsp_sparse as mg
from tests.reference import assert_same_graph, cases, labelled, random_case


@given(cases())
def test_round_trips(case):
    g = case.graph
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for convert in (mg.io.to_pandas, mg.io.to_arrow):
            assert_same_graph(mg.io.from_table(convert(g), aligned=bool(g.present.all())), g)
        flat = mg.io.from_pygsp(mg.io.to_pygsp(g), g.n_layers, present=g.present)
    assert_same_graph(flat, g)
    assert_same_graph(mg.io.from_pymnet(mg.io.to_pymnet(g)), g)
    assert_same_graph(pickle.loads(pickle.dumps(g.laplacian())).graph, g)


def test_networkx_keeps_direction_and_presence():
    layers = {
        "z": nx.DiGraph([("a", "b", {"weight": 3}), ("a", "a")]),
        "y": nx.Graph([((0, 1), "b")]),
    }
    g = mg.io.from_networkx(layers)
    assert g.layers.tolist() == ["z", "y"]
    assert labelled(g)[1][("z", "b"), ("z", "a")] == 3
    assert (g.present.sum(), g.tensor.nnz) == (4, 4)
    assert_same_graph(mg.io.from_networkx(mg.io.to_networkx(g)), g)
    with pytest.warns(mg.MGSPWarning, match="coupling"):
        mg.io.to_networkx(g.couple())


def test_other_libraries_see_the_source_as_the_source():
    g = mg.MultilayerGraph.from_edges(["a"], ["b"], "x", directed=True)
    assert list(mg.io.to_networkx(g)["x"].edges) == [("a", "b")]
    assert list(mg.io.to_pymnet(g).edges) == [("a", "b", "x", "x", 1)]
    assert [end.tolist() for end in mg.io.to_pygsp(g).get_edge_list()[:2]] == [[0], [1]]


@pytest.mark.parametrize("kind", ["categorical", "ordinal"])
def test_pymnet_multiplex(kind):
    network = pymnet.MultiplexNetwork(couplings=(kind, 0.5))
    network["a", "b", 1], network["b", "c", 2], network["a", "c", 3] = 1, 2, 3
    expected = mg.MultilayerGraph.from_edges(list("aba"), list("bcc"), [1, 2, 3], weight=[1, 2, 3])
    assert_same_graph(mg.io.from_pymnet(network), expected.couple(kind, weight=0.5))


def test_data_frames_with_categories_and_dates():
    days = pd.to_datetime(["2021-01-01", "2020-12-31"])
    frame = pd.DataFrame({"From": pd.Categorical(["a", "b"]), "To": ["b", "c"], "day": days})
    assert mg.io.from_table(frame, columns={"layer": "day"}).tensor[0, 1, 0, 2] == 1
    with pytest.raises(mg.InputError, match="row 2"):
        mg.io.from_table(frame.assign(To=["b", None]), columns={"layer": "day"})


def test_results_as_frames():
    g = random_case(0, absent=0.2).graph
    joint, model = mg.spectrum(g.laplacian(), 2), mg.SIS(g, 0.1, 0.5)
    table = joint.to_frame()
    np.testing.assert_array_equal(table.v2, joint.tensors[table.layer, table.entity, 1])
    assert len(table) == g.present.sum()
    assert mg.io.to_arrow(mg.cluster(g, 2)).column_names == ["entity", "cluster"]
    for result in (
        mg.hosvd(g.adjacency()),
        mg.cp(g.adjacency(), 1),
        model.ranking(),
        model.protect(1),
        model.simulate(),
    ):
        assert "entity" in mg.io.to_pandas(result)
        assert len(repr(result)) < 100


def test_each_library_tells_how_it_was_read():
    g = mg.io.from_networkx([nx.DiGraph([("a", "b", {"cost": 2}), ("b", "c")])], weight="cost")
    assert (g.reading.format, g.reading.direction, g.reading.rows) == ("networkx", "directed", 2)
    assert g.reading.columns == {"weight": "cost"}
    assert mg.io.from_pymnet(mg.io.to_pymnet(g)).reading.format == "pymnet"
    assert mg.io.from_pygsp(mg.io.to_pygsp(g)).reading.direction_from == "symmetry"
    with pytest.warns(mg.MGSPWarning, match="'active' is false"):
        mg.io.from_networkx([nx.Graph([("a", "b", {"active": False})])])


def test_parallel_networkx_edges_add_up():
    g = mg.io.from_networkx([nx.MultiGraph([("a", "b"), ("b", "a")])])
    assert (g.tensor[0, 0, 0, 1], g.reading.merged) == (2, 1)


def test_tables_join_lookalikes_on_request():
    table = {"source": ["a", "B"], "target": ["b", "c"], "layer": ["x", "x"]}
    assert mg.io.from_table(table, join_lookalikes=True).n_entities == 3
    with pytest.raises(mg.InputError, match="nodes="):
        mg.io.from_table(table, node_key="id")
