"""A file for each layer, and what every read tells of itself."""

import json

import numpy as np
import pandas as pd
import pytest

import mgsp_sparse as mg
from tests.reference import labelled

NETWORKS = ["Gas", "Power", "Telecommunication", "Water"]


@pytest.fixture
def utilities(saved):
    saved("from,to\n1,2\n2,3\n", "power_edges.csv")
    saved("from,to,weight\n1,2,5\n", "water_edges.csv")
    saved("id,x\n1,10\n2,20\n3,30\n4,40\n", "power_nodes.csv")
    saved("id,x,kind\n1,50,pump\n2,60,tank\n", "water_nodes.csv")
    saved("Whose data this is.", "README.md")
    return saved("source,layer,target,target_layer\n3,Power,1,water\n", "dependencies.csv").parent


def test_a_folder_has_layers_nodes_and_dependencies(utilities, tmp_path):
    g = mg.read(utilities, local_ids=True)
    nodes, weights = labelled(g)
    assert nodes == {("power", f"power:{i}") for i in "1234"} | {
        ("water", f"water:{i}") for i in "12"
    }
    assert weights[("water", "water:1"), ("power", "power:3")] == 1
    assert (("power", "power:3"), ("water", "water:1")) not in weights
    assert weights[("water", "water:1"), ("water", "water:2")] == 5
    assert (g.n_edges, len(weights), g.reading.direction) == (4, 7, "mixed")
    assert g.attributes["x"].tolist() == [10, 20, 30, 40, 50, 60]
    assert g.attributes["kind"].tolist() == ["", "", "", "", "pump", "tank"]
    mg.write(g, stored := tmp_path / "g.mgsp", order="locality")
    assert (mg.read(stored).n_edges, g.subgraph(layers=["power"]).n_edges) == (4, 2)


def test_the_files_can_be_named_one_by_one(utilities, mgsp):
    edges, nodes = (sorted(utilities.glob(f"*_{kind}.csv")) for kind in ("edges", "nodes"))
    links = utilities / "dependencies.csv"
    g = mg.read(edges, nodes=nodes, dependencies=links, local_ids=True)
    assert labelled(g) == labelled(mg.read(utilities, local_ids=True))
    flags = ["--nodes", nodes[1], "--nodes", nodes[0], "--dependencies", links, "--local-ids"]
    found = mgsp.json("info", *edges, *flags)
    assert (found["layers"], found["n_nodes"], found["n_edges"]) == (["power", "water"], 6, 4)
    assert [part["rows"] for part in found["reading"]["parts"]] == [2, 1, 1]


def test_ids_that_may_be_local_are_mentioned(utilities, saved):
    files = sorted(utilities.glob("*_edges.csv"))
    with pytest.warns(mg.MGSPWarning, match="2 ids.*--local-ids"):
        assert mg.read(files).n_entities == 3
    assert mg.read(files, local_ids=False).n_nodes == 6
    named = [saved("from,to\nweir,mill\n", f"{name}.csv") for name in ("road", "rail")]
    assert mg.read(named).layers.tolist() == ["road", "rail"]


def test_formats_mix_and_logs_share_their_hours(saved):
    table = saved("source,target\na,b\n", "roads.csv")
    g = mg.read([table, saved("#EDGES\na,c,x\nb,c,y\n", "pipes.mpx")])
    assert (g.layers.tolist(), g.n_edges) == (["roads", "pipes/x", "pipes/y"], 3)
    logs = [
        saved("time,source,target\n7200,a,b\n3700,a,b\n0,b,c\n", "late.csv"),
        saved("time,source,target\n3600,b,a\n", "early.csv"),
    ]
    g = mg.read(logs, bin="1h")
    assert (g.layers.tolist(), g.n_nodes) == ([0, 3600, 7200], 6)
    assert g.degrees.sum(axis=1).tolist() == [2, 4, 2]


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ("source,layer,target,target_layer\n1,gas,1,water\n", "names the layers 'gas'"),
        ("source,target\n1,2\n", "layer of each end"),
    ],
)
def test_dependencies_that_do_not_fit_are_refused(utilities, saved, links, message):
    saved(links, "dependencies.csv")
    with pytest.raises(mg.FormatError, match=message):
        mg.read(utilities, local_ids=True)


def test_what_a_folder_leaves_out_is_named(utilities, saved):
    saved(b"\0", "survey.bin")
    with pytest.warns(mg.MGSPWarning, match="left out 'survey.bin'"):
        mg.read(utilities, local_ids=True)


def test_shelby_county_in_one_command_each(data, mgsp):
    folder, edges = data / "infrastructure/shelby_county", []
    for name in NETWORKS:
        arcs = pd.read_csv(folder / f"{name}Arcs.csv")[["Start Node", "End Node"]].to_numpy()
        edges += [(f"{name}:{u}", f"{name}:{v}") for pair in arcs for u, v in (pair, pair[::-1])]
    for source, target, layer, other, _ in pd.read_csv(folder / "Interdep.csv").to_numpy():
        edges.append((f"{layer}:{source}", f"{other}:{target}"))
    names, ends = np.unique(edges, return_inverse=True)
    matrix = np.zeros((len(names), len(names)))
    matrix[*ends.reshape(-1, 2).T] = 1
    radius = 0.5 + 0.1 * np.abs(np.linalg.eigvals(matrix)).max()

    reading = [folder, "--local-ids", "--duplicates", "max"]
    verdict = mgsp.json("cascade", *reading, "--infection", 0.1, "--recovery", 0.5)
    assert verdict["spectral_radius"] == pytest.approx(radius)
    clusters = mgsp.json("cluster", *reading, "-k", 4)
    assert (clusters["layers"], sum(clusters["sizes"])) == (NETWORKS, 167)
    assert "--local-ids" in mgsp("info", folder).stderr


def test_a_read_tells_how_it_went(saved, mgsp):
    path = saved("From;To;Layer\na;b;x\nb;a;x\nb;c;y\n")
    reading = mg.read(path).couple().reading
    assert reading.columns == {"source": "From", "target": "To", "layer": "Layer"}
    assert (reading.format, reading.rows, reading.merged) == ("csv", 3, 1)
    assert (reading.direction, reading.direction_from) == ("undirected", "default")
    assert mg.read(path, directed=True).reading.direction_from == "option"
    shown = mgsp("info", path)
    assert "csv; undirected by default; source=From" in shown.stdout
    assert not shown.stderr
    assert mgsp.json("spectrum", path, "-k", 1)["reading"]["merged"] == 1


def test_any_command_repeats_a_guess_in_one_line(saved, mgsp):
    edges, nodes = saved("source,target\n0,1\n"), saved("index,name\n0,1\n1,2\n", "nodes.csv")
    shown = mgsp("spectrum", edges, "--nodes", nodes, "--json")
    (line,) = shown.stderr.splitlines()
    assert line == f"Note: {json.loads(shown.stdout)['reading']['guesses'][0]}"


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("grid.raw", "0,   100.00, 33, 0, 1, 60.00 / PSS(R)E-33\ntitle\n1,'A',138,3\n", "PSS/E"),
        ("grid.raw", "0, 100.00, 33, 0, 0, 60.00\n\n\n1,'A',138,3\n", "PSS/E"),
        ("g.json", '{"nodes": [], "links": []}', "JSON"),
        ("g.txt", "digraph G {\n a -> b\n}\n", "Graphviz"),
        ("g.dat", "DL N=3\nDATA:\n0 1 1\n", "UCINET"),
        ("g.edges", "version https://git-lfs.example/spec/v1\n", "LFS"),
    ],
)
def test_a_kind_that_is_not_read_is_named(saved, name, text, kind):
    with pytest.raises(mg.FormatError, match=f"this is .*{kind}.* not read"):
        mg.read(saved(text, name))


@pytest.fixture
def two_files(saved):
    return [saved("from,to\n1,2\n2,3\n", "power.csv"), saved("from,to\n1,2\n2,4\n", "water.csv")]


def test_files_of_a_folder_are_told_apart_by_their_headers(saved):
    for name in ("citations.csv", "buses.csv", "roads.txt"):
        saved("from,to\na,b\n", name)
    g = mg.read(saved("id,load\na,10\nb,20\n", "sites.csv").parent)
    assert (g.layers.tolist(), g.n_entities) == (["buses", "citations", "roads"], 2)
    assert g.attributes["load"].tolist() == [10, 20]


def test_one_table_may_have_a_row_for_each_node(two_files, saved):
    rows = "power,1,1\npower,2,2\npower,3,3\nwater,1,4\nwater,2,5\nwater,4,6\n"
    g = mg.read(two_files, nodes=saved("layer,entity,load\n" + rows, "n.csv"), local_ids=True)
    assert g.attributes["load"].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    "names", [("nodes_water.csv", "nodes_power.csv"), ("tanks.csv", "power_nodes.csv")]
)
def test_node_tables_find_their_layers(two_files, saved, names):
    tables = map(saved, ["id,x\n1,4\n2,5\n4,6\n", "id,x\n1,1\n2,2\n3,3\n"], names)
    g = mg.read(two_files, nodes=list(tables), local_ids=True)
    assert g.attributes["x"].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("other", ["2025-01-31 08:25", "3600"])
def test_logs_on_different_clocks_are_refused(saved, other):
    times = {"a.csv": "2025-01-31T08:15:00Z", "b.csv": other}
    logs = [saved(f"time,source,target\n{time},a,b\n", name) for name, time in times.items()]
    with pytest.raises(mg.FormatError, match="one form"):
        mg.read(logs, bin="1h")


def test_converting_several_files_overwrites_none_of_them(two_files, saved, mgsp):
    last = saved("from,to\n7,8\n", "gas.csv")
    assert "exists" in mgsp("convert", *two_files, last, status=1).output
    assert last.read_text() == "from,to\n7,8\n"


@pytest.mark.parametrize("name", ["e.raw", "e.mat", "e.dl", "e.txt"])
def test_a_table_is_read_whatever_its_name_or_title(saved, name):
    assert mg.read(saved("% sym links of town\nsource target layer\na b x\n", name)).n_edges == 1
