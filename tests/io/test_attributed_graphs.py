"""GraphML and GML, against NetworkX, igraph and small files worked out by eye."""

import igraph
import networkx as nx
import numpy as np
import pytest

import mgsp_sparse as mg

GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k" for="edge" attr.name="layer"><default>pipe</default></key>
<key id="w" for="edge" attr.name="weight"><default>2</default></key>
<key id="x" for="node" attr.name="lat"/>
<graph edgedefault="undirected">
<node id="kiln"><data key="x">1.5</data></node><node id="dock"/><node id="shed"/>
<edge source="kiln" target="dock"><data key="k">cable</data></edge>
<edge source="kiln" target="dock" directed="true"><data key="w">3</data></edge>
</graph></graphml>
"""
GML = """# a comment
graph [ directed 0
  node [ id 1 label "kiln" lat 1.5 graphics [ x 4 y 5 ] ]
  node [ id 2 label "dock" ] node [ id 3 label "shed" ]
  edge [ source 1 target 2 layer "cable" weight 2 ]
  edge [ source 1 target 2 layer "pipe" weight 3 directed 1 ]
]
"""


def entries(g):
    """Return the weight from each (layer, entity) to each other."""
    return {
        (g.layers[b], g.entities[j], g.layers[a], g.entities[i]): weight
        for (a, i, b, j), weight in zip(g.tensor.coords.T, g.tensor.data, strict=True)
    }


def graphml(body):
    return f'<graphml><graph edgedefault="undirected">{body}</graph></graphml>'


@pytest.mark.parametrize(("name", "text"), [("g.graphml", GRAPHML), ("g.gml", GML)])
def test_defaults_direction_and_isolated_nodes(saved, name, text):
    g = mg.read(saved(text, name))
    assert entries(g) == {
        ("cable", "kiln", "cable", "dock"): 2,
        ("cable", "dock", "cable", "kiln"): 2,
        ("pipe", "kiln", "pipe", "dock"): 3,
    }
    assert g.entities.tolist() == ["dock", "kiln", "shed"]
    np.testing.assert_array_equal(g.attributes["latitude"], [np.nan, 1.5, np.nan])
    assert (g.reading.direction, g.reading.guesses) == ("mixed", ())
    assert entries(mg.read(saved(text, "unnamed.txt"))) == entries(g)


WRITERS = {
    "networkx.graphml": nx.write_graphml,
    "networkx.gml": nx.write_gml,
    "igraph.graphml": lambda graph, path: as_igraph(graph).write_graphml(str(path)),
    "igraph.gml": lambda graph, path: as_igraph(graph).write_gml(str(path)),
}


def as_igraph(graph):
    return igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("name", WRITERS)
def test_files_of_other_libraries(tmp_path, name, kind):
    rng, graph = np.random.default_rng(0), kind()
    names = ["Zürich", 'a "b" & <c>', "[d] # e", *"fghij"]
    graph.add_nodes_from((label, {"x": float(place)}) for place, label in enumerate(names))
    expected = {}
    for layer in ("gas", "power"):
        for i, j in nx.gnm_random_graph(7, 9, seed=len(layer)).edges:
            weight = float(rng.integers(1, 99)) / 8
            graph.add_edge(names[i], names[j], layer=layer, weight=weight)
            expected[layer, names[i], layer, names[j]] = weight
            if not graph.is_directed():
                expected[layer, names[j], layer, names[i]] = weight
    WRITERS[name](graph, tmp_path / name)
    g = mg.read(tmp_path / name)
    assert entries(g) == expected
    assert g.attributes["x"].tolist() == [names.index(label) for label in g.entities]


def test_the_layout_of_gephi(saved):
    node = 'node\n[\nid {}\nlabel "{}"\ngraphics\n[\nx -1.5E2\ny 2.0\nfill "#99ff00"\n]\n]\n'
    edge = "edge\n[\nid 0\nsource 1\ntarget 0\nvalue 2.5\ndirected 1\n]\n"
    text = f"graph\n[\nCreator Gephi\n{node.format(0, 'a')}{node.format(1, 'b')}{edge}]"
    g = mg.read(saved(text, "g.gml"))
    assert entries(g) == {("1", "b", "1", "a"): 2.5}
    assert g.attributes["x"].tolist() == [-150, -150]


def test_layers_of_nodes_hold_different_things(saved):
    path = saved(
        'graph [ node [ id 1 net "power" ] node [ id 2 net "water" ] node [ id 3 net "water" ]'
        " edge [ source 1 target 2 ] ]",
        "g.gml",
    )
    g = mg.read(path, layer="net", directed=True)
    assert entries(g) == {("power", "1", "water", "2"): 1}
    assert g.present.tolist() == [[True, False, False], [False, True, True]]
    with pytest.raises(mg.MGSPError, match=r"no attribute 'year'.*net"):
        mg.read(path, layer="year")


def test_synonyms_are_guesses_that_can_be_declined(saved):
    path = saved(GML.replace("layer", "relation").replace("weight", "value"), "g.gml")
    g = mg.read(path)
    assert (g.n_layers, g.tensor.data.sum(), len(g.reading.guesses)) == (2, 7, 2)
    g = mg.read(path, layer="none", weight="none", names=False, duplicates="total")
    assert entries(g) == {("1", "1", "1", "2"): 2, ("1", "2", "1", "1"): 1}


def test_layers_on_both_edges_and_nodes(saved):
    path = saved(GML.replace("label", 'layer "site" label'), "g.gml")
    assert "--layer node:layer" in mg.read(path).reading.guesses[0]
    assert mg.read(path, layer="node:layer", duplicates="total").layers.tolist() == ["site"]


def test_parallel_edges_follow_the_rule_whichever_way_round(saved):
    body = '<node id="a"/><node id="b"/><edge source="a" target="b"/><edge source="b" target="a"/>'
    path = saved(graphml(body), "g.graphml")
    with pytest.warns(mg.MGSPWarning, match="Merged 1"):
        assert mg.read(path).tensor.data.tolist() == [2, 2]


def test_several_graphs_are_layers(saved):
    graph = '<graph id="{}"><node id="a"/><node id="{}"/><edge source="a" target="{}"/></graph>'
    text = f"<graphml>{graph.format('x', 'b', 'b')}{graph.format('y', 'c', 'c')}</graphml>"
    g = mg.read(saved(text, "g.graphml"), directed=True)
    assert entries(g) == {("x", "a", "x", "b"): 1, ("y", "a", "y", "c"): 1}
    assert "2 graphs" in g.reading.guesses[0]


def test_what_is_left_out_is_named(saved):
    body = """<node id="group"><graph edgedefault="directed"><node id="a"><port name="p"/></node>
    <node id="b"/><edge source="a" sourceport="p" target="b"/></graph></node>
    <hyperedge><endpoint node="a"/><endpoint node="b"/></hyperedge>"""
    with pytest.warns(mg.MGSPWarning) as heard:
        g = mg.read(saved(graphml(body), "g.graphml"))
    for word, warning in zip(("hyperedges", "ports", "nesting"), heard, strict=True):
        assert word in str(warning.message)
    assert (entries(g), g.n_entities) == ({("1", "a", "1", "b"): 1}, 2)
    assert g.reading.dropped == {"hyperedges": 1}


def test_labels_and_geometry_of_yed_in_a_declared_encoding(saved):
    body = """<node id="n0"><data key="d6"><y:ShapeNode><y:Geometry x="1" y="2" width="4"
    height="6"/><y:NodeLabel>Łódź<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>"""
    text = f'<?xml version="1.0" encoding="ISO-8859-2"?>{graphml(body)}'
    g = mg.read(saved(text.encode("iso-8859-2"), "g.graphml"))
    assert (g.entities[0], g.attributes["x"][0], g.attributes["y"][0]) == ("Łódź", 3, 5)


def test_missing_weights_and_edges_out_of_service(saved):
    text = GML.replace("weight 2", "").replace("directed 1", "in_service 0")
    assert mg.read(saved(text, "g.gml")).reading.dropped == {"out of service": 1}
    with pytest.warns(mg.MGSPWarning, match="1 of 2 edges have no 'weight'"):
        assert mg.read(saved(GML.replace("weight 2", ""), "g.gml")).tensor.data.sum() == 5


def test_other_statements_are_honoured_or_named(saved):
    body = '<node id="a"/><node id="b"/><edge source="a" target="b">{}</edge>'
    data = '<data key="directed">True</data><data key="status">retired</data>'
    with pytest.warns(mg.MGSPWarning, match="'status' was left out"):
        g = mg.read(saved(graphml(body.format(data)), "g.graphml"))
    assert entries(g) == {("1", "a", "1", "b"): 1}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.graphml", '<!DOCTYPE graphml [<!ENTITY a "b">]><graphml/>', "line 1: the DOCTYPE"),
        ("g.graphml", graphml("<a>" * 300), "nested more than"),
        ("g.graphml", GRAPHML[:-12], "line 10: the XML is cut off"),
        ("g.graphml", GRAPHML.replace('"shed"', '"dock"'), "line 7: .* declared twice"),
        ("g.graphml", GRAPHML.replace(">3<", ">x<"), "line 9: the weight is 'x'"),
        ("g.graphml", GRAPHML.replace("true", "maybe"), "line 9: the direction"),
        ("g.graphml", "<gexf/>", "not GraphML"),
        ("g.gml", GML.replace("target 2", "target 9"), "line 5: the edge ends at '9'"),
        ("g.gml", GML.replace('layer "pipe"', ""), "line 6: the edge has no 'layer'"),
        ("g.gml", GML[:-2], "line 2: a list opens"),
        ("g.gml", "a [ " * 300, "nested more than"),
        ("g.gml", "<gml:FeatureCollection/>", "Geography"),
    ],
    ids=range(12),
)
def test_bad_files_name_their_fault(saved, name, text, message):
    with pytest.raises(mg.MGSPError, match=message):
        mg.read(saved(text, name))
