"""Node tables, remarks beside signals, and labels that look alike."""

import numpy as np
import pytest

import mgsp_sparse as mg

PATH = "source,target,layer\n0,1,x\n1,2,x\n2,3,y\n"


@pytest.mark.parametrize(
    ("table", "guessed"),
    [
        ("# index, name, load\n0,1,10\n1,2,20\n2,3,30\n3,4,40\n", True),
        ("id,name,load\n1,0,10\n2,1,20\n3,2,30\n4,3,40\n", True),
        ("Bus ID,Bus Name,load\n3,weir,40\n2,mill,30\n1,farm,20\n0,pond,10\n", False),
        ("Site;load;lat\n0;10;50\n1;20;51\n2;30;52\n3;40;53\n", True),
        ("id,rank,load\n0,3,10\n1,2,20\n2,1,30\n3,0,40\n", False),
    ],
)
def test_the_key_is_the_column_that_fits_the_edges(saved, table, guessed):
    g = mg.read(saved(PATH), nodes=saved(table, "nodes.csv"))
    assert (g.n_entities, g.attributes["load"].tolist()) == (4, [10, 20, 30, 40])
    assert bool(g.reading.guesses) == guessed


def test_two_keys_that_fit_alike_are_refused_until_one_is_named(saved, mgsp):
    edges, nodes = saved(PATH), saved("old_id,new_id,lng\n0,3,4\n1,2,5\n2,1,6\n3,0,7\n", "n.csv")
    assert "--node-key 'old_id'" in mgsp("info", edges, "--nodes", nodes, status=1).output
    g = mg.read(edges, nodes=nodes, node_key="new_id")
    assert g.attributes["longitude"].tolist() == [7, 6, 5, 4]


def test_a_row_for_each_node_under_local_ids(saved):
    edges = saved("source,target,layer\n1,2,gas\n1,2,heat\n")
    nodes = saved("layer,entity,x\ngas,1,5\ngas,2,6\nheat,1,7\nheat,2,8\nheat,3,9\n", "n.csv")
    g = mg.read(edges, nodes=nodes, local_ids=True)
    assert g.entities.tolist() == ["gas:1", "gas:2", "heat:1", "heat:2", "heat:3"]
    assert {name: column.tolist() for name, column in g.attributes.items()} == {
        "x": [5, 6, 7, 8, 9]
    }
    assert g.present.tolist() == [[1, 1, 0, 0, 0], [0, 0, 1, 1, 1]]
    with pytest.raises(mg.FormatError, match=r"line 4.*--local-ids"):
        mg.read(edges, nodes=nodes)


def test_remarks_beside_a_signal_are_left_out_but_a_stray_word_is_refused(saved):
    g = mg.read(saved(PATH))
    with pytest.warns(mg.MGSPWarning, match="left out 'remark'"):
        s = mg.read_signal(saved("entity,load,remark\n0,1,new\n1,2,\n2,3,NA\n3,4,2 pumps\n"), g)
    np.testing.assert_array_equal(s, [[1, 2, 3, 4]] * 2)
    with pytest.raises(mg.FormatError, match="line 3"):
        mg.read_signal(saved("entity,load,flow\n0,1,5\n1,2,six\n2,3,7\n3,4,8\n"), g)


@pytest.mark.parametrize(
    ("rows", "pair", "apart", "joined"),
    [
        ("1,2.0,x\n2,3.0,x\n3,1.0,x\n", "'1' and '1.0'", (1, 6, 3), (1, 3, 3)),
        ("a,b,water\nb,c,WATER\n", "layers 'WATER' and 'water'", (2, 3, 2), (1, 3, 2)),
        ("Pump,tank,x\ntank,pump,x\n", "'Pump' and 'pump'", (1, 3, 2), (1, 2, 1)),
        ("\u00e9,a,x\ne\u0301,b,x\n", "look the same", (1, 4, 2), (1, 3, 2)),
    ],
)
def test_lookalikes_stay_apart_with_a_warning_or_are_joined(saved, rows, pair, apart, joined):
    path = saved("source,target,layer\n" + rows)
    with pytest.warns(mg.MGSPWarning, match=f"{pair}.*--join-lookalikes"):
        g = mg.read(path)
    assert (g.n_layers, g.n_entities, g.n_edges) == apart
    g = mg.read(path, join_lookalikes=True)
    assert (g.n_layers, g.n_entities, g.n_edges) == joined


def test_blanks_around_typed_labels_look_alike():
    table = {"source": ["a ", "a"], "target": ["b", "c"]}
    with pytest.warns(mg.MGSPWarning, match="'a' and 'a '"):
        assert mg.io.from_table(table).n_entities == 4


def test_nodes_and_signals_come_from_a_workbook(saved, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [("id", "load"), (3, 40), (2, 30), (1, 20), (0, 10.5)]:
        book.active.append(row)
    book.save(path := tmp_path / "nodes.xlsx")
    g = mg.read(saved(PATH), nodes=path)
    assert (
        g.attributes["load"].tolist() == mg.read_signal(path, g)[0].tolist() == [10.5, 20, 30, 40]
    )


@pytest.mark.parametrize(
    "table", ["entity,label\n1,2\n2,2\n", "nodeID nodeLabel\n1 mill\n2 weir\n"]
)
def test_a_table_of_nodes_is_not_taken_for_edges(saved, table):
    with pytest.raises(mg.FormatError, match="no source and target"):
        mg.read(saved(table))


@pytest.mark.parametrize("header", ["id,parent_id", "entity,grid"])
def test_a_plain_key_outranks_ids_that_point_elsewhere(saved, header):
    nodes = saved(f"{header},load\n0,3,10\n1,0,20\n2,1,30\n3,2,40\n", "nodes.csv")
    assert mg.read(saved(PATH), nodes=nodes).attributes["load"].tolist() == [10, 20, 30, 40]
    with pytest.raises(mg.InputError, match="match none"):
        mg.read(saved(PATH), nodes=saved("id,load\n11,1\n12,2\n", "nodes.csv"))


def test_lookalikes_are_joined_with_a_node_table_too(saved):
    nodes = {"id": ["0.0", "1.0", "2.0", "3"], "x": [5, 6, 7, 8], "shape": [b"\xff"] * 4}
    with pytest.warns(mg.MGSPWarning, match="left out 'shape'"):
        g = mg.read(saved(PATH), nodes=nodes, join_lookalikes=True)
    assert g.attributes["x"].tolist() == [5, 6, 7, 8]
    with pytest.warns(mg.MGSPWarning) as heard:
        assert mg.read(saved(PATH), nodes=nodes).n_entities == 7
    assert "look alike" in str(heard[-1].message)
