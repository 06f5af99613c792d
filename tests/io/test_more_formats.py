import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

import mgsp_sparse as mg
from tests.reference import assert_same_graph, labelled, random_case

pytestmark = pytest.mark.filterwarnings("ignore:Merged")


@pytest.mark.parametrize(
    ("name", "options", "counts"),
    [
        ("muxviz_StarWars/StarWars_config.txt", {}, (6, 92, 495)),
        (
            "muxviz_general_multilayer/general_multilayer_config.txt",
            {"directed": True},
            (32, 20, 675),
        ),
        (
            "muxviz_general_multilayer/general_multilayer.edges",
            {"directed": True, "format": "muxviz"},
            (32, 20, 675),
        ),
        ("infomap_examples/multilayer.net", {"directed": True}, (2, 5, 16)),
        ("infomap_examples/multilayer_intra.net", {"directed": True}, (2, 5, 12)),
        (
            "infomap_examples/multilayer_intra_inter.net",
            {"directed": True, "inter": "replicas"},
            (2, 5, 14),
        ),
    ],
)
def test_public_files(data, name, options, counts):
    g = mg.read(data / "formats" / name, **options)
    assert (g.n_layers, g.n_entities, g.n_edges) == counts


def test_infomaps_own_reading_of_inter_lines(data):
    folder = data / "formats/infomap_examples"
    found = mg.read(folder / "multilayer_intra_inter.net", directed=True, inter="neighbours")
    np.testing.assert_allclose(
        found.tensor.todense(), mg.read(folder / "multilayer.net", directed=True).tensor.todense()
    )
    with pytest.warns(mg.MGSPWarning, match="between replicas"):
        assert mg.read(
            folder / "multilayer_intra_inter.net", directed=True
        ).entities.tolist() == list("ijklm")
    with pytest.raises(mg.FormatError, match=r"\*States"):
        mg.read(folder / "states.net")


def test_muxviz_config_with_named_nodes_and_an_empty_layer(saved):
    saved("ann bob 2\n", "a.edges"), saved("", "b.edges")
    saved("nodeLong nodeLabel nodeID nodeLat\n5 ann 1 50\n6 bob 2 51\n7 cy 3 52\n", "layout.txt")
    g = mg.read(saved("C:\\data\\a.edges;Air lines;layout.txt\nb.edges;;layout.txt\n", "setup.txt"))
    assert (g.layers.tolist(), g.attributes["longitude"].tolist()) == (
        ["Air lines", "2"],
        [5, 6, 7],
    )
    assert g.tensor[0, 0, 0, 1] == 2


def test_tns(saved):
    g = mg.read(saved("# note\n" * 80 + "1 2 2 3 1.5\n1 2 2 3 1\n", "t.tns"))
    assert (g.tensor.shape, g.tensor[0, 1, 1, 2], g.directed) == ((2, 3, 2, 3), 2.5, True)
    cube = saved("1 2 2 7\n", "t.tns")
    assert mg.read(cube, modes="source,target,layer", shape=(4, 2, 3)).tensor[1, 1, 1, 0] == 7
    with pytest.raises(mg.FormatError, match="--modes"):
        mg.read(cube)
    assert mg.read(saved("sptensor\n4\n2 5 2 5\n1\n1 1 1 2 3\n", "t.txt")).present.shape == (2, 5)
    saved("x\ny\nz\n", "mode-1-users.map")
    assert mg.read(cube, modes="source,target,layer").entities.tolist() == list("xyz")


@pytest.mark.parametrize("flattening", ["layer", "entity"])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("name", "save"), [("m.mtx", scipy.io.mmwrite), ("m.npz", sp.save_npz)])
def test_supra_matrices(tmp_path, name, save, directed, flattening):
    g = random_case(0, directed=directed).graph
    save(tmp_path / name, g.adjacency().flatten(flattening))
    assert_same_graph(
        mg.read((tmp_path / name).rename(tmp_path / "bare"), n_layers=3, flattening=flattening), g
    )
    with pytest.raises(mg.FormatError, match="--n-layers"):
        mg.read(tmp_path / "bare")


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("1 1 1 0 1\n", "t.tns", "line 1: index 0"),
        ("1 1 1 900000000 1\n", "t.tns", "implies 900,000,000 nodes"),
        (
            "%%MatrixMarket matrix coordinate real general\n900000000 900000000 1\n1 1 1\n",
            "m.mtx",
            "implies",
        ),
        (
            "%%MatrixMarket matrix coordinate real general\n2 2 90000000000\n1 1 1\n",
            "m.mtx",
            "header says",
        ),
        ("*Intra\n1 1 2 -1\n", "g.net", "line 2: the weight"),
        ("*Multilayer\n1 1 2\n", "g.net", "line 2: expected"),
        ("gone.edges;a;\n", "g_config.txt", "cannot find 'gone.edges'"),
    ],
)
def test_faults_are_named(saved, text, name, message):
    with pytest.raises(mg.MGSPError, match=message):
        mg.read(saved(text, name))


def test_a_huge_id_is_only_a_label(saved):
    assert mg.read(saved("*Intra\n4000000000 1 4000000000\n", "g.net")).present.shape == (1, 2)


def test_npz_is_never_unpickled_or_unpacked_without_limit(saved):
    for content, message in ((np.array([print]), "complete"), (np.zeros(2**27, np.uint8), "limit")):
        np.savez_compressed(stream := io.BytesIO(), data=content)
        with pytest.raises(mg.MGSPError, match=message):
            mg.read(saved(stream.getvalue(), "m.npz"), n_layers=1)


def test_node_tables_add_attributes_and_entities(saved):
    edges = saved("source,target\nb,d\n")
    with pytest.warns(mg.MGSPWarning, match="no row for 1 entity: 'd'"):
        g = mg.read(edges, nodes=saved("ID;Lon;Lat;kind\nc;1,5;2;pump\nb;3;4;tank\n", "n.csv"))
    assert g.entities.tolist() == list("bcd")
    np.testing.assert_array_equal(g.attributes["longitude"], [3, 1.5, np.nan])
    assert labelled(g)[1] == labelled(mg.read(edges))[1]
    with pytest.raises(mg.InputError, match="match none"):
        mg.read(edges, nodes=pd.DataFrame({"id": [1]}))
