"""EPANET networks, against WNTR and a small one worked out by eye."""

from collections import Counter

import numpy as np
import pytest

import mgsp_sparse as mg

EPANET = """[TITLE]
Two streets
[JUNCTIONS]
;ID Elev Demand
 a 10 1.5
 b 12 ; a remark
 c 9 4
[RESERVOIRS]
 lake 50
[PIPES]
 1 a b 100 12 100 0 Open
 2 b a 100 12 100
 3 b c 100 12 100 0 Closed
[DEMANDS]
 c 1
 c 2
[COORDINATES]
 a 1 2
"""


def links(g):
    """Return the weight from each entity to each other."""
    _, target, _, source = g.tensor.coords
    pairs = zip(g.entities[source], g.entities[target], strict=True)
    return dict(zip(pairs, g.tensor.data, strict=True))


def test_parallel_pipes_add_up_and_closed_ones_are_counted(saved):
    path = saved(EPANET, "town.inp")
    g = mg.read(path)
    assert links(g) == {("a", "b"): 2, ("b", "a"): 2}
    assert (g.reading.rows, g.reading.merged, g.reading.dropped) == (3, 1, {"closed": 1})
    assert g.attributes["kind"].tolist() == ["junction"] * 3 + ["reservoir"]
    assert g.attributes["demand"].tolist() == [1.5, 0, 3, 0]
    np.testing.assert_array_equal(g.attributes["y"], [2, np.nan, np.nan, np.nan])
    assert mg.read(path, closed="keep").n_edges == 2
    with pytest.warns(mg.MGSPWarning, match="by the rule 'max'"):
        assert links(mg.read(path, duplicates="max"))["a", "b"] == 1


RULE = "[RULES]\nRULE 1\nIF SYSTEM TIME > 4\n"


@pytest.mark.parametrize(
    ("more", "opens"),
    [
        ("[CONTROLS]\nLink 3 Open At Time 1", True),
        ("[CONTROLS]\nLINK 3 CLOSED AT TIME 1", False),
        ("[CONTROLS]\nLINK 3 OPEN AT TIME 1 DISABLED", False),
        (RULE + "THEN PIPE 1 STATUS IS CLOSED\nAND PIPE 3 STATUS IS OPEN", True),
        (RULE + "AND LINK 3 STATUS IS OPEN\nTHEN PIPE 1 STATUS IS CLOSED", False),
        ("[END]\n[STATUS]\n3 OPEN", False),
    ],
)
def test_closed_links_that_controls_open(saved, more, opens):
    path = saved(EPANET + more, "town.inp")
    g = mg.read(path)
    assert (("b", "c") in links(g), bool(g.reading.guesses)) == (opens, opens)
    assert ("b", "c") not in links(mg.read(path, closed="drop"))


@pytest.mark.parametrize(
    ("more", "total"),
    [
        ("[STATUS]\n3 open", 3),
        ("[STATUS]\n1 2 Closed", 0),
        ("[PUMPS]\np lake a HEAD 1 SPEED 0", 2),
        ("[PUMPS]\np lake a HEAD 1\n[STATUS]\np 0", 2),
        ("[VALVES]\nv a c 6 TCV 5\n[STATUS]\nv 0", 3),
        ("[VALVES]\nv a c 6 PRV 5\n[STATUS]\nv OPEN", 3),
    ],
)
def test_status_and_settings(saved, more, total):
    assert mg.read(saved(EPANET + more, "town.inp")).tensor.data.sum() == 2 * total


def test_a_misspelt_section_is_named(saved):
    with pytest.warns(mg.MGSPWarning, match="line 20: this is not in any EPANET section"):
        assert mg.read(saved(EPANET + "[PIPS]\n4 a c 1 1 1", "town.inp")).n_edges == 1


def test_one_way_links_are_named_or_honoured(saved):
    more = "[PUMPS]\np lake a HEAD 1\n[VALVES]\nv c a 6 prv 5\n[PIPES]\n4 b a 1 1 1 CV"
    path = saved(EPANET + more, "town.inp")
    with pytest.warns(mg.MGSPWarning, match="3 pumps and valves"):
        assert not mg.read(path).directed
    expected = {("a", "b"): 2, ("b", "a"): 3, ("lake", "a"): 1, ("c", "a"): 1}
    assert links(mg.read(path, directed=True)) == expected


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[CONDUITS]\nc1 a b 400", "SWMM"),
        ("[PIPES]\n4 a z 1 1 1", "line 20: the pipe ends at 'z'"),
        ("[PIPES]\n4 a b 1 1 1 0 shut", "line 20: expected OPEN, CLOSED or CV"),
        ("[STATUS]\n9 CLOSED", "line 20: '9' is not a listed"),
        (RULE + "THAN PIPE 3 STATUS IS OPEN", "line 22: 'THAN' does not start a clause"),
        ("[TANKS]\na 1", "line 20: the node 'a' is listed twice"),
    ],
)
def test_bad_files_name_their_fault(saved, more, message):
    with pytest.raises(mg.MGSPError, match=message):
        mg.read(saved(EPANET + more, "town.inp"))


@pytest.mark.parametrize(("name", "nodes", "rows"), [("Net3", 97, 119), ("Net6", 3356, 3892)])
def test_public_networks_are_whole(data, name, nodes, rows):
    g = mg.read(data / f"infrastructure/epanet/{name}.inp", directed=False)
    assert (g.n_entities, g.reading.rows, g.reading.dropped) == (nodes, rows, {})
    assert g.largest_component().n_entities == nodes


@pytest.mark.filterwarnings("ignore")
def test_against_wntr(data):
    wntr = pytest.importorskip("wntr")
    path = data / "infrastructure/epanet/Net3.inp"
    model, expected = wntr.network.WaterNetworkModel(str(path)), Counter()
    for _, link in model.links():
        if link.initial_status != wntr.network.LinkStatus.Closed:
            expected[link.start_node_name, link.end_node_name] += 1
            expected[link.end_node_name, link.start_node_name] += 1
    g = mg.read(path, closed="drop")
    assert links(g) == expected
    places = [model.get_node(name).coordinates for name in g.entities]
    np.testing.assert_array_equal(np.c_[g.attributes["x"], g.attributes["y"]], places)
