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
