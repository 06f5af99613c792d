import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse as sp
import sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import connected_components

import mgsp_sparse as mg
from mgsp_sparse.graph import labels
from tests.reference import cases, path, random_case

G = mg.MultilayerGraph


def test_constructors_agree():
    T = random_case(1, directed=True, coupling=None).tensor
    alpha, i, beta, j = np.nonzero(T)
    listed = G.from_edges(j, i, beta, target_layer=alpha, weight=T[T != 0], directed=True)
    for g in (listed, G.from_supra(T.reshape(18, 18), 3), G.from_tensor(sparse.COO(T))):
        assert isinstance(g.tensor, sparse.COO)
        assert g.directed
        assert g.n_edges == len(i)
        assert_allclose(g.tensor.todense(), T)


def test_graphs_are_immutable_and_own_their_arrays():
    matrix = path(3)
    g = G.from_layers([matrix])
    matrix.data[:] = 9
    assert g.tensor.data.tolist() == [1] * 4
    for array in (g.tensor.data, g.tensor.coords, g.present, g.degrees, g.entities):
        assert not array.flags.writeable
    with pytest.raises(AttributeError):
        g.n_layers = 2


def test_narrow_integers_do_not_wrap():
    star = np.array([[0, 100, 100], [100, 0, 0], [100, 0, 0]], np.int8)
    assert G.from_layers([sp.coo_array(star)]).degrees[0, 0] == 200
    coords = np.array([[1], [49_999], [1], [49_998]], np.int32)
    g = G.from_tensor(sparse.COO(coords, [1.0], shape=(2, 50_000) * 2))
    entry = g.adjacency().flatten().tocoo()
    assert int(entry.row[0]) * 100_000 + int(entry.col[0]) == 9_999_999_998
    assert g.tensor.linear_loc().tolist() == [9_999_999_998]


@pytest.mark.parametrize(
    "ordered",
    [
        [2, 10, 10**15],
        ["2", "007", "7", "10"],
        ["-2", "-1", "0.25", "0.5"],
        ["a2", "a10", "b1"],
        [f"n{i}x" for i in range(2500)],
        [3, ("b", 1), "a"],
    ],
)
def test_labels_keep_their_type_in_natural_order(ordered):
    g = G.from_edges(ordered[::-1], ordered[::-1], "only")
    assert g.entities.tolist() == ordered


def test_declared_and_weightless_nodes_stay():
    g = G.from_edges(["a"], ["b"], ["x"], weight=["1"], entities=["c", "b", "a"])
    assert g.degrees.tolist() == [[0, 1, 1]]
    assert G.from_edges(["a"], ["b"], "x", weight=[0]).n_edges == 0


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(1, 3)), min_size=1),
    st.sampled_from(["sum", "mean", "min", "max"]),
    st.booleans(),
)
@pytest.mark.filterwarnings("ignore:Merged")
def test_repeated_edges(rows, rule, directed):
    expected = np.zeros((3, 3))
    for u, v in np.ndindex(3, 3):
        weights = []
        for w in (1, 2, 3):
            back = 0 if directed else rows.count((v, u, w))
            weights += [w] * max(rows.count((u, v, w)), back)
        expected[v, u] = getattr(np, rule)(weights) if weights else 0
    u, v, w = zip(*rows, strict=True)
    g = G.from_edges(u, v, 0, weight=w, directed=directed, duplicates=rule, entities=range(3))
    assert_allclose(g.tensor.todense()[0, :, 0], expected)


def test_repeats_are_counted_ordered_and_refusable():
    edges = {"source": "aab", "target": "bba", "weight": [5, 3, 4]}
    edges = {name: list(column) for name, column in edges.items()} | {"layer": 0}
    for rule, weight in (("first", 5), ("last", 4)):
        with pytest.warns(mg.MGSPWarning, match="Merged 2 repeated edges"):
            assert G.from_edges(**edges, duplicates=rule).tensor.data.tolist() == [weight] * 2
    with pytest.raises(mg.InputError, match=r"from 'a'.*more than once"):
        G.from_edges(**edges, duplicates="error")
    mirrored = G.from_edges(["a", "b", "a"], ["b", "a", "a"], 0)
    assert (mirrored.n_edges, mirrored.degrees.tolist()) == (2, [[2, 1]])


def test_local_ids():
    g = G.from_edges(
        [3, 3], [4, 3], ["pump", "pump"], target_layer=["pump", "power"], local_ids=True
    )
    assert g.entities.tolist() == ["power:3", "pump:3", "pump:4"]
    assert g.couple().degrees.tolist() == [[1, 0, 0], [0, 2, 1]]


@given(cases(density=(0.05, 0.15)))
def test_components_and_parts(case):
    g, present = case.graph, case.graph.present
    truth = connected_components(case.matrix())[1].reshape(present.shape)[present]
    found = g.components()[present]
    assert np.array_equal(truth[:, None] == truth, found[:, None] == found)
    largest = g.largest_component()
    assert largest.present.sum() == np.bincount(truth).max()
    assert_allclose(largest.degrees.sum(), g.degrees[g.components() == 0].sum())
    rows, columns = np.arange(g.n_layers)[::-1], np.arange(0, g.n_entities, 2)
    part = g.subgraph(layers=rows, entities=columns).adjacency().to_coo().todense()
    assert_allclose(part, case.tensor[np.ix_(rows, columns, rows, columns)])


def test_to_undirected():
    g = G.from_layers([[[1, 2, 0], [5, 0, 0], [-3, 0, 0]]] * 2, coupling="forward")
    for rule, (both, one) in {"max": (5, -3), "sum": (7, -3), "mean": (3.5, -1.5)}.items():
        symmetric = g.to_undirected(rule)
        assert not symmetric.directed
        assert symmetric.tensor.todense()[0, 0, 0].tolist() == [1, both, one]
    assert g.to_undirected().coupling.toarray().tolist() == [[0, 1], [1, 0]]


def test_super_nodes_and_their_signals():
    g, groups = G.from_layers([path(4)] * 2), [list("aabb"), list("aaaa")]
    merged = g.merge(groups)
    assert merged.present.tolist() == [[True, True], [True, False]]
    assert merged.degrees.tolist() == [[1, 1], [0, 0]]
    assert g.merge(groups, self_loops=True).degrees.tolist() == [[3, 3], [6, 0]]
    assert g.merge_signal(np.arange(8).reshape(2, 4), groups).tolist() == [[0.5, 2.5], [5.5, 0]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: G.from_edges([], [], []), "no nodes"),
        (lambda: G.from_edges([0, 1], [1], 0), "source has 2"),
        (lambda: G.from_edges([0, 1], [1, 2], [0]), "source has 2"),
        (lambda: G.from_edges([0], [None], 0), "missing label"),
        (lambda: G.from_edges([0], [1], 0, weight=[np.nan]), r"weight\[0\] is nan"),
        (lambda: G.from_edges([0], [1], 0, entities=[0]), "1 is not among"),
        (lambda: G.from_layers([[[np.inf]]]), "weight inf"),
        (lambda: G.from_layers([path(2), path(3)]), "Layer 1"),
        (lambda: G.from_layers([path(2)], present=[[1, 0]]), "marked absent"),
        (lambda: G.from_layers([path(2)], entities=["a", "a"]), "more than once"),
        (lambda: G.from_layers([path(2)] * 2, coupling=np.eye(2)), "diagonal"),
        (lambda: G.from_layers([path(2)], coupling="all"), "categorical"),
        (lambda: G.from_supra(path(5), 2), "do not divide"),
        (lambda: G.from_tensor(np.ones((2, 3, 3, 2))), r"\(M, N, M, N\)"),
        (lambda: G.from_tensor(sparse.full((1, 2, 1, 2), 1.0)), "fill_value"),
        (lambda: G.from_tensor(np.ones((1, 1, 1, 1)) * 1j), "complex"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(mg.InputError, match=message):
        build()


def test_long_columns_of_text_are_numbered_like_short_ones():
    rng = np.random.default_rng(0)
    words = np.array([f"{'é' * (n % 3)}{'x' * (n % 40)}{n}" for n in range(70_000)] + [""], object)
    rows = words[rng.integers(len(words), size=300_000)]
    chunks = [pa.array(run, pa.string())[1:] for run in np.array_split(rows, 7)]
    (codes,), found = labels.encode("entities", [column := pa.chunked_array(chunks)])
    assert found[codes].tolist() == column.to_pylist()
    assert found.tolist() == labels.encode("entities", [column.to_pylist()])[1].tolist()


@pytest.mark.parametrize(("rule", "weight"), [("sum", 5), ("min", 2), ("first", 2), ("last", 3)])
@pytest.mark.parametrize(("u", "v"), [(0, 1), (1, 0)])
def test_a_one_way_edge_on_a_two_way_one(u, v, rule, weight):
    with pytest.warns(mg.MGSPWarning, match="Merged 1"):
        g = mg.MultilayerGraph.from_edges(
            [u, u], [v, v], 0, weight=[2, 3], directed=[True, False], duplicates=rule
        )
    matrix = g.adjacency().flatten()
    assert (matrix[v, u], matrix[u, v]) == (weight, 3)


def test_an_edge_against_the_coupling_is_one_link_when_undirected():
    g = mg.MultilayerGraph.from_edges(
        [0], [0], [1], target_layer=[0], directed=True, coupling="forward"
    )
    assert g.to_undirected().degrees.tolist() == [[1], [1]]


def test_narrow_types_neither_overflow_nor_add_direction():
    coupling = sp.coo_array((np.int8([100, 100]), ([0, 0], [1, 1])), (2, 2))
    assert mg.MultilayerGraph.from_layers([[[0]]] * 2, coupling=coupling).coupling[0, 1] == 200
    assert not mg.MultilayerGraph.from_layers([np.float32([[0, 1], [1.0000001, 0]])]).directed


@pytest.mark.parametrize("words", [["", "a"], ["\0", "\0\0", ""], ["a" * n for n in range(20)]])
def test_text_is_numbered_whatever_its_length_and_place(words):
    for first in words:
        rows = [first, *words, *words[::-1]]
        for chunks in ([rows], [[row] for row in rows]):
            codes, found = labels._numbered(pa.chunked_array(chunks, pa.string()))
            assert sorted(found.to_pylist()) == sorted(words)
            assert found.take(codes(np.arange(len(words)))).to_pylist() == rows


def test_declared_nodes_need_no_edge():
    g = G.from_edges([], [], "only", entities=["a", "b"])
    assert (g.n_nodes, g.n_edges, mg.spectrum(g.laplacian(), 1).values.tolist()) == (2, 0, [0])
