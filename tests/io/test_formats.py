import numpy as np
import pytest

import mgsp_sparse as mg

CASE = """function mpc = toy
mpc.version = '2';
mpc.bus = [ % id type ...
  1 3 0 0 0 0 1 1 0 380 1 1 1;  9533 1 5 0 0 0 1 1 0 380 1 1 1;
  7 1 0 0 0 0 1 1 0 ...
     63 1 1 1
  8 4 0 0 0 0 1 1 0 63 1 1 1;
];
mpc.branch = [
  1 9533 0 0.5 0 0 0 0 0 0 1;
  9533 1 0 0.5 0 0 0 0 0 0 1;
  9533 7 0 0.25 0 0 0 0 2 0 1;
  7 8 0 0 0 0 0 0 0 0 0;
];
"""

MPX = """#TYPE multilayer
#LAYERS
b,b,DIRECTED
a,a,UNDIRECTED
#EDGE ATTRIBUTES
b,note,string
cost,numeric
#ACTORS
lonely
#VERTICES
z,a
#EDGES
-- a comment
x,b,y,b,"one, two",3
x,a,y,b,5
"""


def test_matpower_levels_transformers_and_weights(saved):
    file = saved(CASE, "toy.m")
    g = mg.read(file)
    assert (g.layers.tolist(), g.entities.tolist()) == (
        ["63 kV", "380 kV"],
        ["1", "7", "8", "9533"],
    )
    assert g.present.tolist() == [[False, True, True, False], [True, False, False, True]]
    assert g.attributes["Pd"].tolist() == [0, 0, 0, 5]
    for weight, degrees in {
        "unit": [2, 1, 0, 3],
        "admittance": [4, 4, 0, 8],
        "dc": [4, 2, 0, 6],
    }.items():
        assert mg.read(file, weight=weight).degrees.sum(axis=0).tolist() == degrees
    with pytest.warns(mg.MGSPWarning, match="not run"):
        mg.read(saved(CASE + "mpc.branch(:, 4) = 2;", "toy.m"))


def test_mpx_directions_attributes_and_presence(saved):
    file = saved(MPX, "toy.txt")
    g = mg.read(file, weight="cost")
    assert (g.layers.tolist(), g.entities.tolist()) == (["b", "a"], ["lonely", "x", "y", "z"])
    assert g.degrees.tolist() == [[0, 0, 8, 0], [0, 5, 0, 0]]
    assert g.present.astype(int).tolist() == [[0, 1, 1, 0], [0, 1, 0, 1]]
    assert mg.read(file, aligned=True).present.all()
    assert not mg.read(file, directed=False).directed


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.m", CASE.replace("9533 7 0 0.25", "9533 6 0 0.25"), {}, "line 12.*not in mpc.bus"),
        ("a.m", CASE.replace("0.25", "0"), {"weight": "dc"}, "line 12.*reactance is 0"),
        ("a.m", CASE.replace("0.25 0 0", ""), {}, "line 12: expected at least 11"),
        ("a.m", CASE[:-8], {}, "cut off"),
        ("a.mpx", "a,b,x\n\nb,c\n", {}, "line 3: expected the columns actor1,actor2,layer"),
        ("a.mpx", "#VERSION\n2.0\n", {}, "version 3.0"),
        ("a.mpx", MPX, {"weight": "rank"}, "no edge attribute 'rank'"),
        ("a.mpx", MPX, {"columns": "source,target"}, "does not apply to the mpx format"),
        ("a_multiplex.edges", "1 1 2 1\n1 2 3 1\n1 2\n", {}, "line 3: expected 4"),
    ],
)
def test_faults(saved, name, content, options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.read(saved(content, name), **options)


@pytest.mark.parametrize(
    ("pattern", "options", "counts"),
    [
        ("comune_london_transport/*_multiplex.edges", {}, (3, 369, 441)),
        ("comune_cs_aarhus/*.edges", {}, (5, 61, 620)),
        ("comune_pierreauger/*.edges", {}, (16, 514, 7153)),
        ("comune_lazega/*.edges", {"directed": True}, (3, 71, 2223)),
        ("comune_arabidopsis/*.edges", {"directed": True}, (7, 6980, 18655)),
        ("mpx_aucs/*", {}, (5, 61, 620)),
        ("mpx_book/*", {}, (4, 8, 30)),
        ("mpx_florentine/*", {}, (2, 15, 35)),
        ("mpx_monastery/*", {"weight": "rank"}, (10, 18, 510)),
        ("mpx_bankwiring/*", {}, (6, 14, 110)),
        ("mpx_moscow_athletics/*", {"directed": True}, (3, 88804, 210250)),
        ("mpx_moscow_athletics/*", {"directed": True, "format": "mpx"}, (3, 88804, 210250)),
        (
            "galimberti_sacchcere/*",
            {"columns": "layer,source,target", "skip": 1},
            (7, 6570, 247152),
        ),
    ],
)
def test_public_files(data, pattern, options, counts):
    (file,) = (data / "formats").glob(pattern)
    g = mg.read(file, **options)
    assert (g.n_layers, g.n_entities, g.n_edges) == counts


def test_one_graph_in_two_formats(data):
    files = "mpx_aucs/aucs.mpx", "comune_cs_aarhus/CS-Aarhus_multiplex.edges"
    graphs = (mg.read(data / "formats" / file, aligned=True).couple() for file in files)
    np.testing.assert_allclose(*(mg.spectrum(g.laplacian(), 30).values for g in graphs), atol=1e-9)


def test_a_line_of_counts_is_noticed(data):
    with pytest.warns(mg.MGSPWarning, match="--skip 1"):
        mg.read(data / "formats/galimberti_sacchcere/sacchcere.txt", columns="layer,source,target")
