"""Files that could be read in two ways give the right graph, or a word on what was chosen."""

import unicodedata
from datetime import datetime

import networkx
import numpy as np
import pandas as pd
import pytest

import mgsp_sparse as mg
from tests.reference import assert_same_graph

IN_ORDER = {"columns": "source,target,layer"}
MARKET = "%%MatrixMarket matrix coordinate {} general\n% by hand\n2 2 {}\n"


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        ("a,b,x\nb,c,x\nu,v,x\nc,d,y\n", IN_ORDER, 4),
        ("1,2,ground\n2,3,1\n3,4,2\n", IN_ORDER, 3),
        ("Lines from 2010 to 2020\nsource\ttarget\tlayer\na\tb\tx\n", {}, 1),
        ("Lines from 2010 to 2020\nsource, target, layer\na, b, x\n", {}, 1),
        ("from here to\nsource target layer\na b x\n", {}, 1),
        ("# links from one node to another\n1 2\n2 3\n", {}, 2),
    ],
)
def test_rows_and_titles_are_told_from_the_header(saved, text, options, edges):
    assert mg.read(saved(text), **options).n_edges == edges


@pytest.mark.parametrize(
    ("text", "options", "word"),
    [
        ("Here,There,Mode\na,b,x\nb,c,y\n", IN_ORDER, "--skip 1"),
        ("a,b\nb,c\nu,v\nc,d\n", {}, "rows above it were left out"),
        ("source,target,mode,km\na,b,bus,3\n", {"weight": "km"}, "layer=mode"),
        ("#py,#ml,tw\nbob,#py,tw\n", IN_ORDER, "line 1 was read as a comment"),
        ("source,target,layer\na,b,x\n# one, two, three\n", {}, "line 3 was read as a row"),
        ("source,target\n\u00e9,e\u0301\n", {}, "look the same"),
    ],
)
def test_a_guess_is_mentioned(saved, text, options, word):
    with pytest.warns(mg.MGSPWarning, match=word):
        mg.read(saved(text), **options)


def test_padded_quotes_are_quotes(saved):
    g = mg.read(saved('source,target\na,  "b"\n "c",a\n'))
    assert g.entities.tolist() == ["a", "b", "c"]


@pytest.mark.parametrize("ordered", [["Jan", "Feb", "Mar"], ["Q4 2019", "Q1 2020"]])
def test_months_and_quarters_go_by_time(saved, ordered):
    rows = "".join(f"a,b,{name}\n" for name in sorted(ordered))
    assert mg.read(saved("source,target,layer\n" + rows)).layers.tolist() == ordered


@pytest.mark.parametrize(
    ("field", "value"), [("real", "2,5"), ("real", "1.5D+03"), ("integer", "2.5")]
)
def test_matrix_market_numbers_are_not_cut_short(saved, field, value):
    with pytest.raises(mg.FormatError, match="line 4"):
        mg.read(saved(MARKET.format(field, 1) + f"1 2 {value}\n", "g.mtx"), n_layers=1)


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("g.tns", "1 1 1 2 2\n1 1 1 2 3\n", {}),
        ("g.mtx", MARKET.format("real", 2) + "1 2 2\n1 2 3\n", {"n_layers": 1}),
    ],
)
def test_repeated_entries_follow_the_rule(saved, name, text, options):
    with pytest.warns(mg.MGSPWarning, match="Merged 1"):
        assert mg.read(saved(text, name), duplicates="max", **options).degrees.tolist() == [[3, 0]]


def test_names_and_weights_of_other_formats(saved):
    net = saved("*Vertices\n1 New York 0.5\n2 Rome\n*Intra\n1 1 2\n", "g.net")
    assert mg.read(net).entities.tolist() == ["New York", "Rome"]
    mpx = saved("#EDGE ATTRIBUTES\nWeight,numeric\n#EDGES\na,b,x,4\n", "g.mpx")
    assert mg.read(mpx).degrees.tolist() == [[4, 4]]
    with pytest.raises(mg.InputError, match="typo"):
        mg.io.from_networkx([networkx.path_graph(2)], weight="typo")
    mixed = mg.io.from_table(pd.DataFrame({"source": [1, 2], "target": ["2", "x"]}))
    assert mixed.entities.tolist() == ["1", "2", "x"]


def test_matpower_block_comments_are_not_read(saved):
    bus, branch = "1 0 0 0 0 1 1 0 20", "1 2 0 1 0 0 0 0 0 0 1"
    text = (
        f"%{{\nmpc.bus = [7 {bus}];\n%}}\nmpc.bus = [1 {bus}; 2 {bus}];\nmpc.branch = [{branch}];"
    )
    assert mg.read(saved(text, "case.m")).entities.tolist() == ["1", "2"]


def test_tables_beside_a_graph(saved):
    g = mg.MultilayerGraph.from_edges(["a", "a"], ["é", "z"], ["Power", "Water"])
    apart = unicodedata.normalize("NFD", "é")
    wide = saved(f"Load per node\nentity\tpower\tWATER\na\t1\t2\nz\t3\t4\n{apart}\t5\t6\n")
    assert mg.read_signal(wide, g).tolist() == [[1, 3, 5], [2, 4, 6]]
    with pytest.raises(mg.InputError, match="sep="):
        mg.read_signal(wide, g, sep=";")
    with pytest.warns(mg.MGSPWarning, match="'NA' was read as unknown"):
        assert mg.read_labels(saved("id,label\na,NA\nz,-1.0\né,?\n"), g).tolist() == [-1] * 3
    edges = saved("source,target\na,é\nz,a\n")
    with pytest.warns(mg.MGSPWarning, match="#DIV/0!.*kept as text"):
        read = mg.read(edges, nodes=saved(f"id,x,y\na,1,1\nz,2,2\n{apart},#DIV/0!,3\n", "n.csv"))
    assert read.attributes["y"].tolist() == [1, 2, 3]


def test_parquet_folders_and_timestamps(tmp_path):
    days, folder = [datetime(2020, 1, day) for day in (1, 2)], tmp_path / "edges"
    folder.mkdir()
    for day in days:
        edges = pd.DataFrame({"source": ["a"], "target": ["b"], "layer": [day]})
        edges.to_parquet(folder / f"{day.day}.parquet")
    signal = pd.DataFrame({"layer": days * 2, "entity": list("aabb"), "v": [1, 2, 3, 4]})
    signal.to_parquet(tmp_path / "s.parquet")
    assert mg.read_signal(tmp_path / "s.parquet", mg.read(folder)).tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize("name", ["g.csv", "g.parquet", "g.mpx", "g_config.txt", "g.net"])
def test_writers_name_what_they_lose(tmp_path, name):
    g = mg.MultilayerGraph.from_layers([1 - np.eye(2)], entities=["z", "a"])
    with pytest.warns(mg.MGSPWarning, match="attributes note; this order of the entities"):
        mg.write(g.with_attributes({"note": ["a,b", "c"]}), tmp_path / name)


def test_what_a_format_can_hold_is_kept(tmp_path):
    g = mg.MultilayerGraph.from_edges(["a", "b"], ["b", "a"], "x", directed=True)
    mg.write(g, tmp_path / "g.tns")
    assert mg.read(tmp_path / "g.tns").directed
    mg.write(g.with_attributes({"role": ["pump", "tank"], "x": [0.5, 2]}), tmp_path / "g.mpx")
    kept = mg.read(tmp_path / "g.mpx")
    assert_same_graph(kept, g)
    assert [column.tolist() for column in kept.attributes.values()] == [["pump", "tank"], [0.5, 2]]
    mg.write(g, tmp_path / "g.txt", format="tsv")
    assert (tmp_path / "g.txt").read_text().startswith("source\ttarget")
    with pytest.warns(mg.MGSPWarning, match="order of the layers"):
        mg.write(mg.MultilayerGraph.from_edges([0, 0], [1, 1], ["Feb", "Jan"]), tmp_path / "g.csv")


def test_the_command_says_what_it_does_not_do(mgsp, saved, tmp_path):
    file, stored = tmp_path / "g.csv", tmp_path / "s.mgsp"
    mgsp("generate", "sbm", "-N", 32, "-o", file)
    said = mgsp("spectrum", file, "--couple", "ordinal", "-o", tmp_path / "s.xlsx").stderr
    assert "between replicas already" in said
    assert "written as CSV" in said
    refused = mgsp("filter", file, file, "--heat", 1, "--within", 5, "-o", "-", status=1)
    assert "--within does not apply" in refused.stderr
    mgsp("spectrum", file, "-o", stored)
    mgsp("convert", stored, tmp_path / "again.MGSP")
    assert isinstance(mg.read(tmp_path / "again.MGSP"), mg.JointSpectrum)
    table = saved("a,b,kind\n1,2,p\n1,3,?\n9,9,q\n9,8,-1.0\n")
    assert mgsp.json("classify", table, "--label-column", 3)["classes"] == ["p", "q"]
