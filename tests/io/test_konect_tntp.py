import numpy as np
import pytest

import mgsp_sparse as mg

KONECT = "% asym posweighted\n% 3 4 4\n1 2 0.5\n1 3 2\n2 3 4\n"
TNTP = """<NUMBER OF ZONES> 1
<NUMBER OF NODES> 4
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 2
<END OF METADATA>

~\tInit node\tTerm node\tCapacity\tFree Flow Time\t;
\t1\t2\t500\t3\t;
\t2\t3\t700\t0\t;
"""


def edges(g):
    """Return the weight of each (source, target), over all layers."""
    weights = g.tensor.todense().sum(axis=(0, 2))
    return {(g.entities[j], g.entities[i]): weights[i, j] for i, j in np.argwhere(weights)}


def test_konect_direction_weights_and_lone_nodes(saved):
    g = mg.read(saved(KONECT, "out.toy"))
    assert edges(g) == {("1", "2"): 0.5, ("1", "3"): 2, ("2", "3"): 4}
    assert (g.n_entities, g.reading.format, g.reading.direction_from) == (4, "konect", "file")
    assert not mg.read(saved(KONECT.replace("asym", "sym"), "out.toy"), directed=True).directed


def test_konect_keeps_two_sides_apart(saved):
    g = mg.read(saved("% bip unweighted\n% 4 3 2\n1 1\n1 2\n2 1\n3 2\n", "out.toy"))
    assert g.entities.tolist() == ["left:1", "left:2", "left:3", "right:1", "right:2"]
    assert (g.degrees.tolist(), g.directed) == ([[2, 1, 1, 2, 2]], False)
    assert g.attributes["side"].tolist() == ["left"] * 3 + ["right"] * 2


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("% sym positive\n1 2\n2 1\n1 2\n", 3),
        ("% sym positive\n% 5\n1 2 4\n2 1 1\n", 5),
        ("% sym signed\n1\t2 -1 \n", -1),
        ("% sym dynamic\n3 1 -1 9\n1 2 +1 1\n1 3 +1 2\n2 1 -1 3\n1 2 +1 4\n", 1),
    ],
)
def test_konect_kinds_of_weight(saved, text, weight):
    assert edges(mg.read(saved(text, "out.toy"))) == {("1", "2"): weight, ("2", "1"): weight}


def test_konect_timestamps(saved):
    text = "% asym positive\n1 2 1 1700000000\n1 2 2 1700000001\n2 3 1 1700090000\n"
    file = saved(text, "out.toy")
    g = mg.read(file, bin="1d")
    assert (g.n_layers, edges(g)) == (2, {("1", "2"): 3, ("2", "3"): 1})
    assert "--bin" in mg.read(file).reading.guesses[0]


def test_tntp_links_zones_and_coordinates(saved):
    saved("Node\tX\tY\t;\n2\t5\t6\t;\n1\t3\t4\t;\n3\t0\t0\t;\n4\t-1\t1\t;\n", "toy_node.tntp")
    file = saved(TNTP, "toy_net.tntp")
    assert edges(mg.read(file)) == {("1", "2"): 1, ("2", "3"): 1}
    g = mg.read(file, weight="capacity")
    assert edges(g) == {("1", "2"): 500, ("2", "3"): 700}
    assert {name: column.tolist() for name, column in g.attributes.items()} == {
        "x": [3, 5, 0, -1],
        "y": [4, 6, 0, 1],
        "zone": [1, 0, 0, 0],
    }
    assert g.reading.columns["weight"] == "Capacity"


def test_public_road_networks(data):
    g = mg.read(data / "transport/SiouxFalls_net.tntp", weight="length")
    assert (g.n_entities, g.n_edges, edges(g)["1", "2"]) == (24, 76, 6)
    with pytest.warns(mg.MGSPWarning, match="below 3,265, its FIRST THRU NODE"):
        g = mg.read(data / "transport/Sydney_net.tntp")
    assert (g.n_entities, g.n_edges, g.directed) == (33_113, 75_379, True)


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("out.a", KONECT.replace("2 3 4\n", ""), {}, "states 3 edges, but lists 2"),
        ("out.a", KONECT.replace("4 4", "2 2"), {}, "states 2 nodes"),
        ("out.a", KONECT.replace("4 4", "900000000 900000000"), {}, "states 900,000,000 nodes"),
        ("out.a", KONECT.replace("0.5", "0"), {}, "weight of 0"),
        ("a.tntp", TNTP.replace("LINKS> 2", "LINKS> 3"), {}, "cut off"),
        ("a.tntp", TNTP, {"weight": "free_flow_time"}, "weight of 0"),
    ],
)
def test_doubts(saved, name, text, options, message):
    with pytest.warns(mg.MGSPWarning, match=message):
        mg.read(saved(text, name), **options)


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("out.a", KONECT + "0 1 1\n", {}, "line 6: index 0"),
        ("out.a", KONECT, {"bin": "1h"}, "needs timestamps"),
        ("out.a", "% sym dynamic\n1 2 +1\n1 2 -1\n", {}, "removed by its end"),
        ("a.tntp", TNTP.partition("~")[0], {}, "no links"),
        ("a.konect", "1 2\n", {}, "starts with"),
        ("a.tntp", TNTP + "3 4 ;\n", {}, "line 10: expected 4 columns"),
        ("a.tntp", TNTP.replace("\t1\t2", "\tone\t2"), {}, "line 8: expected a node"),
        ("a.tntp", TNTP.replace("700", "wide"), {"weight": "capacity"}, "line 9"),
        ("a.tntp", TNTP, {"weight": "toll"}, "no column 'toll'"),
        ("a.tntp", "<END OF METADATA>\nOrigin 1\n1 : 0.0; 2 : 100.0;\n", {}, "trips"),
        ("a.tntp", "From \tTo \tVolume \tCost\n1 2 4494.6 6.0\n", {}, "link flows"),
        ("a.tntp", "Node X Y ;\n1 5 5 ;\n", {}, "coordinates"),
    ],
)
def test_faults(saved, name, text, options, message):
    with pytest.raises(mg.FormatError, match=message):
        mg.read(saved(text, name), **options)
