import pandas as pd
import pytest

import mgsp_sparse as mg

# A triangle with a tail in one layer, and a ring of four in the other.
EDGES = "source,target,layer\na,b,x\nb,c,x\nc,a,x\nc,d,x\na,b,y\nb,c,y\nc,d,y\nd,a,y\n"


@pytest.fixture
def file(saved):
    return saved(EDGES)


@pytest.mark.parametrize(
    ("words", "columns"),
    [
        ("centrality --level node", ["layer", "entity", "pagerank"]),
        ("resistance", ["source", "target", "layer", "target_layer", "weight", "resistance"]),
        ("outage --line a@x b@x", ["source", "target", "layer", "target_layer", "weight"]),
        ("percolate --attack degree", ["removed", "surviving"]),
        ("percolate --fail c", ["entity", "round"]),
        ("sweep", ["weight", "connectivity"]),
        ("sensors -k 2", ["layer", "entity", "doubt"]),
        ("compare", ["layer", "novelty", "edges"]),
    ],
)
def test_each_writes_a_table_and_a_picture(mgsp, file, tmp_path, words, columns):
    table, picture = tmp_path / "out.csv", tmp_path / "out.svg"
    assert "4 entities" in mgsp(*words.split(), file, "-o", table, "--plot", picture).stdout
    assert pd.read_csv(table).columns.tolist()[: len(columns)] == columns
    assert "<svg" in picture.read_text()


def test_values(mgsp, file):
    assert mgsp.json("centrality", file, "--kind", "degree")["top"][0] == {
        "entity": "c",
        "value": 5,
    }
    worst = mgsp.json("resistance", file)["top"][0]
    assert (worst["source"], worst["target"], worst["leverage"]) == ("c", "d", 1)
    pairs = mgsp.json("resistance", file, "--pair", "a@y", "b@y", "--pair", "a@x", "a@y")["pairs"]
    assert [pair["resistance"] for pair in pairs] == [pytest.approx(0.75), None]
    assert mgsp.json("outage", file, "--line", "c@x", "d@x")["lines"][0]["bridge"]
    assert mgsp.json("percolate", file, "--fail", "c")["rounds"] == [["c"], ["d"]]
    assert mgsp.json("sweep", file, "--weights", "0.1")["connectivity"] == [pytest.approx(0.2)]


def test_lists_come_from_tables(mgsp, file, saved, tmp_path):
    entities, nodes = saved("entity\nd\na\n", "some.csv"), saved("layer,entity\ny,b\n", "nodes.csv")
    assert mgsp.json("percolate", file, "--order", entities)["surviving"] == [1, 0.75, 0.5]
    sensors = mgsp.json("sensors", file, "-k", 1, "--existing", entities, "--allowed", nodes)
    assert [(sensor["layer"], sensor["entity"]) for sensor in sensors["sensors"]] == [("y", "b")]
    mgsp("reduce", file, "--keep", entities, "-o", tmp_path / "small.mgsp")
    assert mg.read(tmp_path / "small.mgsp").tensor.data == pytest.approx([0.6, 0.6, 4 / 3, 4 / 3])


def test_bad_names(mgsp, file, saved):
    assert "name one, as in a@x" in mgsp("outage", file, "--line", "a", "b", status=1).stderr
    assert "'z' is not among" in mgsp("percolate", file, "--fail", "z", status=1).stderr
    unknown = saved("entity\na\nz\n", "some.csv")
    assert "line 3" in mgsp("percolate", file, "--order", unknown, status=1).stderr
