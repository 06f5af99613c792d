import itertools
import json
import subprocess
import sys
import warnings
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgsp_sparse as mg
from tests.reference import assert_same_graph, cases, random_case

NAMES = ["g.csv", "g.tsv", "g.parquet", "g.mpx", "g_config.txt", "g.net", "g.tns", "g.mgsp"]


def round_trip(g, path):
    """Write and read a graph, following the advice of any warning; return it and the warnings."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        mg.write(g, path)
    said = " ".join(str(warning.message) for warning in heard)
    options = {
        "directed": True if "directed=True" in said else None,
        "aligned": False if "aligned=False" in said else None,
    }
    return mg.read(path, **options), said


@pytest.mark.parametrize("name", NAMES)
@given(case=cases(), packed=st.booleans())
def test_graphs_read_back_equal(tmp_path, name, case, packed):
    found, _ = round_trip(case.graph, tmp_path / (name + ".gz" * packed))
    assert_same_graph(found, case.graph)


@pytest.mark.parametrize("name", NAMES)
@given(
    label=st.sampled_from(
        ["=1+1", "a,b", "two words", 'say "x"', "#7", "é$", "'=x", "007", "a\nb", "--", " x"]
    )
    | st.text(max_size=4)
)
def test_labels_survive_or_a_warning_says_so(tmp_path, name, label):
    g = mg.MultilayerGraph.from_edges([label], ["other"], [label], weight=[0.1])
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        mg.write(g, tmp_path / name)
    if heard:
        assert repr(label) in str(heard[0].message)
    else:
        assert_same_graph(mg.read(tmp_path / name), g)


@pytest.mark.parametrize("name", NAMES[2:])
def test_order_of_the_layers_is_kept(tmp_path, name):
    g = mg.MultilayerGraph.from_edges([0, 1], [1, 2], ["b", "a"], layers=["b", "a"])
    assert round_trip(g, tmp_path / name)[0].layers.tolist() == ["b", "a"]


def test_formulas_stay_text_in_csv(tmp_path):
    mg.write(mg.MultilayerGraph.from_edges(["=1+1"], ["@x"], "-y"), tmp_path / "g.csv")
    assert (tmp_path / "g.csv").read_text().split()[1] == "'=1+1,'@x,'-y,1"


OTHER_READERS = """
import json, sys, infomap, uunet.multinet as ml
for stem, directed in json.loads(sys.argv[1]):
    n, flow = ml.read(stem + ".mpx"), infomap.Infomap(silent=True, directed=directed)
    flow.read_file(stem + ".net")
    edges, links = len(ml.edges(n)["from_actor"]), flow.network.numLinks()
    print("\\ncounts:", ml.num_layers(n), ml.num_actors(n), edges, links, flush=True)
"""


@pytest.mark.skipif(not all(map(find_spec, ["uunet", "infomap"])), reason="needs uunet and infomap")
def test_uunet_and_infomap_read_our_files(tmp_path):
    """Their compiled readers run in a process of their own."""
    files, expected = [], []
    for directed, coupling in itertools.product([False, True], [None, "ordinal"]):
        blocks = [random_case(seed, 1, 9, directed=directed).tensor[0, :, 0] for seed in range(3)]
        g = mg.MultilayerGraph.from_layers(
            np.array(blocks) * (1 - np.eye(9)), coupling=coupling, layers=["20kV", "b", "c"]
        )
        stem = str(tmp_path / f"{directed}-{coupling}")
        mg.write(g, f"{stem}.mpx"), mg.write(g, f"{stem}.net")
        links = g.n_edges + (18 * (1 + directed) if coupling else 0)
        files.append((stem, directed))
        expected.append(f"counts: 3 9 {links} {links}")
    words = [sys.executable, "-c", OTHER_READERS, json.dumps(files)]
    printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert [line for line in printed.splitlines() if line.startswith("counts:")] == expected


def test_convert(mgsp, saved, tmp_path):
    text = "source,target,layer\na,b,x\nb,c,y\n"
    mgsp(
        "convert",
        "-",
        tmp_path / "g.mgsp",
        "--couple",
        "ordinal",
        "--order",
        "locality",
        stdin=text,
    )
    mgsp("convert", tmp_path / "g.mgsp", tmp_path / "g.edges", "--to", "muxviz")
    assert_same_graph(mg.read(tmp_path / "g.edges", format="muxviz"), mg.read(saved(text)).couple())
    assert "give one of" in mgsp("convert", saved(text), tmp_path / "g.xyz", status=1).stderr
