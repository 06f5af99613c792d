"""The columns of an edge table are chosen as a whole, and what they state is never lost."""

import re

import pandas as pd
import pytest

import mgsp_sparse as mg
from mgsp_sparse.io.files import Source
from mgsp_sparse.io.formats import edge_table
from mgsp_sparse.io.tables.text_table import TextTable


def arcs(g):
    table = mg.io.to_arrow(g)
    return sorted((str(row["source"]), str(row["target"])) for row in table.to_pylist())


def offered(path, **options):
    with pytest.raises(mg.FormatError) as refusal:
        mg.read(path, **options)
    return re.findall(r"(?m)^  --columns (.*)$", str(refusal.value))


@pytest.mark.parametrize(
    ("rows", "entities"),
    [
        ('a,b,x,\'LINE(0 0,1 1)\'\nb,O\'Hare,x,\'"k"=>"1", "l"=>""\'\n', ["O'Hare", "a", "b"]),
        ("'a, b','it''s',x,\n", ["a, b", "it's"]),
        ("a, 'b, c' ,x,\n", ["a", "b, c"]),
        ("'s-Hertogenbosch,'t Zand,x,\n", ["'s-Hertogenbosch", "'t Zand"]),
        ("'=a,b',x,\n", ["=a", "b'"]),
        ("\"a,'b',c\",d,x,\n", ["a,'b',c", "d"]),
        ("5',3',x,\n", ["3'", "5'"]),
    ],
)
def test_single_quotes_and_apostrophes(saved, rows, entities):
    assert mg.read(saved("from,to,layer,shape\n" + rows)).entities.tolist() == entities


@pytest.mark.parametrize("gap", [",", ";", "\t", " ", "|"])
def test_single_quotes_take_the_fast_way(saved, monkeypatch, gap):
    monkeypatch.delattr(TextTable, "_parse_rows")
    g = mg.read(saved(f"'from'{gap}'to'\n'a{gap}b'{gap}c\n"))
    assert arcs(g) == [(f"a{gap}b", "c")]
    assert g.reading.columns == {"source": "from", "target": "to"}


@pytest.mark.parametrize(
    ("source", "target", "guessed"),
    [
        ("Start Node", "End Node", False),
        ("bus0", "bus1", False),
        ("F_BUS", "T_BUS", False),
        ("node_a", "node_b", False),
        ("Origin", "Destination", False),
        ("init_node", "term_node", False),
        ("u", "v", False),
        ("tail", "head", True),
        ("from_stop_id", "to_stop_id", True),
        ("protein1", "protein2", True),
        ("src", "target", True),
    ],
)
def test_names_that_belong_together(saved, source, target, guessed):
    g = mg.read(saved(f"{source},layer,{target}\np,x,q\nq,x,r\n"), directed=True)
    assert arcs(g) == [("p", "q"), ("q", "r")]
    assert g.reading.columns == {"source": source, "target": target, "layer": "layer"}
    assert bool(g.reading.guesses) == guessed


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Start Node,End Node,u,f", "16.8,5", "1,7"),
        ("Start Node,End Node,u,v", "0.5,1.5", "1.5,0.5"),
        ("from,to,source,note", "survey,", "map,"),
        ("source,target,from,to", "2001,2005", "2005,2009"),
        ("source,target,from,to", "2001-01-31,2005-01-31", "2005-01-31,2009-01-31"),
        ("source,target,start,end", "1,5", "5,7"),
        ("from_id,to_id,from_name,to_name", "kiln,dock", "dock,barn"),
        ("source,target,source_label,target_label", "pump,pump", "pump,tank"),
        ("bus0,bus1,bus2,note", ",", "1,"),
    ],
)
def test_other_columns_do_not_lead_astray(saved, header, first, second):
    file = saved(f"{header},layer,weight\n1,2,{first},x,1\n2,3,{second},x,1\n")
    assert arcs(mg.read(file, directed=True)) == [("1", "2"), ("2", "3")]


def test_two_readings_that_fit_are_shown_likeliest_first(saved):
    file = saved("source,target,from,to\nmap,ok,a,b\nmap,ok,b,c\n")
    readings = offered(file)
    assert readings == ["source=from,target=to", "source=source,target=target"]
    assert arcs(mg.read(file, columns=readings[0])) == [("a", "b"), ("b", "c")]
    unlike = saved("site,to,source\na,b,map\nb,c,map\n")
    assert offered(unlike) == ["source=site,target=to", "source=source,target=to"]


@pytest.mark.parametrize(
    "header",
    [
        "Dependee Node,Depender Node,Dependee Network,Depender Network",
        "supplier,dependent,supplier_layer,dependent_layer",
    ],
)
def test_a_table_of_dependencies(saved, header):
    file = saved(f"{header},Type\n13,0,Power,Water,Physical\n")
    roles = ["source", "target", "layer", "target_layer"]
    columns = mg.read(file, directed=True).reading.columns
    assert columns == dict(zip(roles, header.split(","), strict=True))
    with pytest.warns(mg.MGSPWarning, match="runs one way"):
        mg.read(file)


def test_the_layers_of_both_ends_belong_together(saved):
    g = mg.read(saved("source,target,layer,source_layer,target_layer\na,b,link,x,y\n"))
    assert g.layers.tolist() == ["x", "y"]


def test_the_triples_of_a_knowledge_graph_start_at_their_head(saved):
    g = mg.read(saved("head\tlayer\ttail\na\tfeeds\tb\n"), directed=True)
    assert arcs(g) == [("a", "b")]


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n2,3\n",
        "1.0 2.0\n2.0 3.0\n",
        "here,there\n1,2\n2,3\n",
        "a b\nb c\n",
        "bus0,bus1\nbus1,bus2\n",
    ],
)
def test_two_columns_are_one_layer(saved, text):
    g = mg.read(saved(text))
    assert (g.n_layers, g.n_entities, g.n_edges) == (1, 3, 2)


def test_a_header_above_numbers_is_no_edge(saved):
    file = saved("when;a;b;lab\n10;1;2;lab\n10;2;3;hall\n20;1;3;lab\n")
    g = mg.read(file, columns="layer,source,target")
    assert (g.n_layers, g.n_entities, g.n_edges) == (2, 3, 3)
    assert g.reading.guesses == ("The first row (when, a, b, lab) was read as a header.",)


def test_readings_without_a_header(saved):
    triples = saved("kiln\tfeeds\tdock\ndock\tfeeds\tbarn\nbarn\tcools\tkiln\n")
    assert offered(triples)[0] == "source,layer,target"
    stamped = saved("1 2 1700000000\n2 3 1700000060\n")
    assert offered(stamped)[:2] == ["source,target,time --bin 1h", "source,target,-"]


@pytest.mark.parametrize("text", ["1 2 5\n2 3 7\n", "from,to,weight,note\n1,2,5,a\n2,3,7,b\n"])
def test_one_of_several_files_needs_no_layer(saved, text):
    file = Source(saved(text))
    file.is_one_layer = True
    assert edge_table.read(file).weight.tolist() == [5, 7]
    assert list(file.record.columns) == ["source", "target", "weight"]


def test_a_type_gives_the_direction_of_each_row(saved):
    g = mg.read(saved("Source,Target,Type,Id\na,b,Directed,0\nb,c,Undirected,1\n"))
    assert g.tensor.todense().reshape(3, 3).sum() == 3
    assert (g.reading.direction, g.reading.direction_from) == ("mixed", "file")


@pytest.mark.parametrize(
    ("name", "idle", "telling"),
    [
        ("status", "In Service", "retired"),
        ("in_service", "True", "False"),
        ("under_construction", "f", "t"),
        ("oneway", "no", "-1"),
        ("Direction", "both", "north"),
        ("Type", "cable", "Directed"),
    ],
)
def test_what_a_column_states_is_named(saved, name, idle, telling):
    text = f"source,target,layer,weight,{name}\na,b,x,1,{idle}\n"
    assert mg.read(saved(text)).n_edges == 1
    with pytest.warns(mg.MGSPWarning, match=f"'{name}' was left out.*'{telling}'"):
        assert mg.read(saved(f"{text}b,c,x,1,{telling}\n")).n_edges == 2


@pytest.mark.parametrize("banner", ["asym", "bip"])
def test_a_konect_banner_on_a_table_is_named(saved, banner):
    with pytest.warns(mg.MGSPWarning, match=f"% {banner}.*--format konect"):
        mg.read(saved(f"% {banner} unweighted\n1 2\n", "out.g"), columns="source,target")


def test_the_total_counts_rows_either_way_round(saved):
    g = mg.read(saved("source,target\na,b\nb,a\na,c\na,c\n"), duplicates="total")
    assert g.degrees.tolist() == [[4, 2, 2]]


@pytest.mark.filterwarnings("ignore:Merged", "ignore:.*no layer column")
def test_the_tables_of_utilities(data):
    path = data / "infrastructure/shelby_county/PowerArcs.csv"
    ends = pd.read_csv(path)[["Start Node", "End Node"]].astype(str)
    assert set(arcs(mg.read(path, directed=True))) == set(ends.itertuples(index=False, name=None))
    with pytest.warns(mg.MGSPWarning, match="under_construction"):
        assert mg.read(data / "infrastructure/gridkit/lines.csv").reading.rows == 11_151


def test_u_and_v_outrank_no_other_pair(saved):
    with pytest.warns(mg.MGSPWarning, match="u, v went unused"):
        g = mg.read(saved("node1,node2,layer,u,v\na,b,x,1,2\nb,c,x,2,3\n"))
    assert g.entities.tolist() == ["a", "b", "c"]
