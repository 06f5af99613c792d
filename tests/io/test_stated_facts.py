"""What a file states is honoured, or named as left out."""

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.metrics.pairwise import rbf_kernel

import mgsp_sparse as mg

LAYERS = "#LAYERS\nroad,UNDIRECTED\npipe,DIRECTED\n"
EDGES = "#EDGES\na,b,road\nb,c,pipe\n"


@pytest.mark.parametrize("text", [LAYERS + EDGES, EDGES + LAYERS])
def test_mpx_layers_before_or_after_the_edges(saved, text):
    g = mg.read(saved(text, "a.mpx"))
    assert (g.n_edges, g.tensor.nnz, g.tensor[1, 2, 1, 1]) == (2, 3, 1)
    assert (g.reading.direction, g.reading.direction_from) == ("mixed", "file")
    assert mg.read(saved(EDGES, "a.mpx")).reading.direction_from == "default"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#LAYERS\nx,DIRECTED,NO LOOPS\n#EDGES\na,a,x\n", "NO LOOPS"),
        ("#VERTEX ATTRIBUTES\nx,load,numeric\n#VERTICES\na,x,3\n#EDGES\na,b,x\n", r"\(load\)"),
    ],
)
def test_mpx_names_what_it_does_not_follow(saved, text, message):
    with pytest.warns(mg.MGSPWarning, match=message):
        assert mg.read(saved(text, "a.mpx")).n_edges == 1


def test_mpx_offers_its_numbers_as_weights(saved):
    file = saved("#EDGE ATTRIBUTES\ncost,numeric\n#EDGES\na,b,x,3\n", "a.mpx")
    assert "can name cost" in mg.read(file).reading.guesses[0]
    reading = mg.read(file, weight="cost").reading
    assert (reading.columns, reading.guesses) == ({"weight": "cost"}, ())


def test_infomap_would_couple_layers_that_the_file_leaves_apart(saved):
    text = "*Intra\n1 1 2\n2 1 2\n"
    assert "Infomap itself would couple" in mg.read(saved(text, "a.net")).reading.guesses[0]
    assert not mg.read(saved(text + "*Inter\n1 1 2\n", "a.net"), inter="replicas").reading.guesses


def test_comune_names_the_direction_in_its_readme(saved):
    file = saved("1 1 2 1\n", "toy_multiplex.edges")
    saved("The multiplex is directed and unweighted, in\n\n toy_multiplex.edges\n", "README.txt")
    with pytest.warns(mg.MGSPWarning, match="speaks of a directed multiplex"):
        assert not mg.read(file).directed
    assert mg.read(file, directed=True).directed
    assert not mg.read(file, directed=False).directed


def test_muxviz_refuses_a_header_in_another_order(saved):
    with pytest.raises(mg.FormatError, match="column 3 is named 'layer'"):
        mg.read(saved("source target layer weight\n1 2 1 1\n", "a.edges"), format="muxviz")


@pytest.mark.parametrize(
    ("symmetry", "mirror", "stated"),
    [("general", 0, "symmetry"), ("symmetric", 3, "file"), ("skew-symmetric", -3, "file")],
)
def test_matrix_market_symmetries(saved, symmetry, mirror, stated):
    text = f"%%MatrixMarket matrix coordinate real {symmetry}\n2 2 1\n2 1 3\n"
    g = mg.read(saved(text, "a.mtx"), n_layers=1)
    assert g.tensor.todense()[0, :, 0].tolist() == [[0, mirror], [3, 0]]
    assert (g.directed, g.reading.direction_from, g.reading.merged) == (mirror != 3, stated, 0)


@pytest.mark.parametrize("diagonal", [0, 1])
def test_a_gaussian_kernel_is_undirected(diagonal):
    weights = rbf_kernel(np.random.default_rng(0).normal(size=(60, 5)) * 3, gamma=0.5)
    np.fill_diagonal(weights, diagonal)
    assert not np.allclose(weights, weights.T, rtol=1e-14, atol=0)
    g = mg.MultilayerGraph.from_layers([weights])
    found = g.tensor.todense()[0, :, 0]
    assert not g.directed
    np.testing.assert_array_equal(found, found.T)
    np.testing.assert_allclose(found, weights, rtol=1e-11)


def test_a_nearly_symmetric_matrix_is_directed_with_a_warning():
    with pytest.warns(mg.MGSPWarning, match="nearly symmetric"):
        assert mg.MultilayerGraph.from_layers([[[0, 1], [1 + 1e-9, 0]]]).directed


def test_a_light_layer_keeps_its_direction_beside_a_heavy_one():
    layers = [sp.csr_array([[0, 1e18], [1e18, 0]]), sp.csr_array([[0, 1.0], [2.0, 0]])]
    assert mg.MultilayerGraph.from_layers(layers).directed
