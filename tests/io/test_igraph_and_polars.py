from datetime import UTC, datetime

import numpy as np
import pytest

import mgsp_sparse as mg
from tests.reference import assert_same_graph, labelled

ig = pytest.importorskip("igraph")
pl = pytest.importorskip("polars")


def block(g, layer):
    """Return a layer's matrix with the source in the row, as igraph has it."""
    return g.tensor[layer, :, layer, :].todense().T


def adjacency(graph):
    return graph.get_adjacency_sparse("weight").toarray()


@pytest.mark.parametrize("directed", [False, True])
def test_igraph_with_layers_on_its_edges(directed):
    graph = ig.Graph(5, [(0, 1), (1, 0), (0, 1), (2, 1), (3, 0)], directed=directed)
    graph.es["weight"], graph.es["kind"] = [1, 1, 2, 4, 8], list("xxxyy")
    graph.vs["name"], graph.vs["x"] = list("abcde"), [1, 2, None, 4, 5]
    g = mg.io.from_igraph(graph, layer="kind")
    for place, kind in enumerate("xy"):
        part = graph.subgraph_edges(graph.es.select(kind=kind), delete_vertices=False)
        np.testing.assert_array_equal(block(g, place), adjacency(part))
    assert (g.directed, g.n_nodes, g.entities.tolist()) == (directed, 10, list("abcde"))
    np.testing.assert_array_equal(g.attributes["x"], [1, 2, np.nan, 4, 5])
    assert g.reading.columns == {"layer": "kind", "weight": "weight"}
    np.testing.assert_array_equal(block(mg.io.from_igraph(graph), 0), adjacency(graph))


def test_igraph_with_layers_on_its_vertices():
    graph = ig.Graph(4, [(0, 1), (0, 2)], directed=True)
    graph.vs["name"], graph.vs["layer"] = list("abac"), list("xxyy")
    nodes, edges = labelled(mg.io.from_igraph(graph))
    assert nodes == {("x", "a"), ("x", "b"), ("y", "a"), ("y", "c")}
    assert edges == {(("x", "b"), ("x", "a")): 1, (("y", "a"), ("x", "a")): 1}


def test_an_igraph_for_each_layer():
    road = ig.Graph(3, [(0, 1)], vertex_attrs={"name": list("cba"), "size": [3, 2, 1]})
    river = ig.Graph(2, [(0, 1)], True, vertex_attrs={"name": list("ac"), "size": [9, 3.0]})
    with pytest.warns(mg.MGSPWarning, match="'size' differ"):
        g = mg.io.from_igraph({"road": road, "river": river})
    assert (g.layers.tolist(), g.n_nodes, g.reading.direction) == (["road", "river"], 5, "mixed")
    assert np.argwhere(block(g, 0)).tolist() == [[1, 2], [2, 1]]
    assert np.argwhere(block(g, 1)).tolist() == [[0, 2]]
    assert g.attributes["size"].tolist() == [1, 2, 3]


def pair(**attributes):
    names = attributes.pop("name", ["a", "b"])
    return ig.Graph(2, [(0, 1)], vertex_attrs={"name": names}, edge_attrs=attributes)


@pytest.mark.parametrize(
    ("graphs", "options", "message"),
    [
        (pair(name=["a", "a"]), {}, "Two vertices"),
        (pair(name=["a", None]), {}, "Vertex 1"),
        (pair(layer=[None]), {}, "Edge 0"),
        (pair(weight=["heavy"]), {}, "finite number"),
        (pair(), {"layer": "kind"}, "'kind'"),
        (pair(), {"weight": "cost"}, "'cost'"),
        ([pair(), ig.Graph(2)], {}, "no 'name'"),
        ([], {}, "no nodes"),
        (3, {}, "not int"),
        ("a.gml", {}, "not str"),
    ],
)
def test_igraph_faults(graphs, options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.io.from_igraph(graphs, **options)


def test_igraph_edges_marked_out_of_service():
    with pytest.warns(mg.MGSPWarning, match="'in_service' is false"):
        assert mg.io.from_igraph(pair(in_service=[False])).n_edges == 1


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(list("yxcbaz"))])
def test_polars_labels(kind, lazy):
    edges = pl.DataFrame({"from": ["b", "a"], "to": ["c", "b"], "layer": ["y", "x"]}).cast(kind)
    edges = pl.concat([edges[:1], edges[1:]], rechunk=False).with_columns(weight=pl.Series([2, 3]))
    nodes = pl.DataFrame({"code": pl.Series(list("cab"), dtype=kind), "load": [3, 1, 2]})
    if lazy:
        edges, nodes = edges.lazy(), nodes.lazy()
    g = mg.io.from_table(edges, nodes=nodes, node_key="code")
    expected = mg.MultilayerGraph.from_edges(list("ba"), list("cb"), list("yx"), weight=[2, 3])
    assert_same_graph(g, expected)
    assert g.attributes["load"].tolist() == [1, 2, 3]


def test_polars_times():
    times = pl.Series([datetime(2024, 1, 31, hour, 15, tzinfo=UTC) for hour in (11, 8)])
    log = pl.DataFrame({"time": times.dt.convert_time_zone("Asia/Tokyo"), "from": 1, "to": [2, 3]})
    layers = mg.io.from_table(log, bin="1h").layers
    assert layers.tolist() == ["2024-01-31T08:00:00Z", "2024-01-31T11:00:00Z"]


def test_polars_faults():
    frame = pl.DataFrame({"from": ["a", None], "to": "b", "layer": "x"}).cast(pl.Categorical)
    with pytest.raises(mg.InputError, match="row 2"):
        mg.io.from_table(frame)
    with pytest.raises(mg.InputError, match="type Object"):
        mg.io.from_table(frame.with_columns(to=pl.Series([object(), object()])))
    with pytest.raises(mg.InputError, match="Series is not a table"):
        mg.io.from_table(frame["to"])
