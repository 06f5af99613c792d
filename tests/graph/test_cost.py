"""On a grid of 10¹⁰ cells, whatever makes an array of M·N or M×M runs out of memory or time."""

import tracemalloc

import numpy as np
import pytest
import sparse
from matplotlib import pyplot

import mgsp_sparse as mg

M = N = 100_000
BUSY = 300


def build(present, directed=False):
    """A ring with chords among a few entities, each edge in a layer of its own."""
    rng = np.random.default_rng(0)
    source = np.tile(np.arange(BUSY), 3)
    target = (source + np.repeat([1, 7, 31], BUSY)) % BUSY
    return mg.MultilayerGraph.from_edges(
        source * 333,
        target * 333,
        rng.choice(M, len(source), replace=False),
        weight=np.r_[3, 2.5, 2, rng.uniform(0.5, 1, len(source) - 3)],
        directed=directed,
        present=present,
        layers=np.arange(M),
        entities=np.arange(N),
    )


@pytest.fixture(scope="module")
def listed():
    return build("edges")


@pytest.fixture(scope="module")
def aligned():
    return build(None)


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr("mgsp_sparse._resources.available_memory", lambda: 2**30)


def pulse(g):
    return sparse.COO(g.tensor.coords[:2, :1], [1.0], shape=(M, N))


def test_counts_and_memory():
    tracemalloc.start()
    try:
        g = build(None).couple()
        assert (g.n_nodes, g.n_edges, g.tensor.shape) == (M * N, 900, (M, N, M, N))
        assert g.largest_component().n_nodes == M * BUSY
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200 * 2**20


@pytest.mark.parametrize("coupling", ["categorical", "consecutive"])
def test_the_main_jobs_on_listed_nodes(listed, coupling, tmp_path):
    g = listed.couple(coupling, weight=0.5)
    L = g.laplacian()
    alpha, i, beta, j = L.to_coo().coords.astype(np.int64)
    keys, ends = np.unique([alpha * N + i, beta * N + j], return_inverse=True)
    matrix = np.zeros((len(keys), len(keys)))
    matrix[*ends] = L.to_coo().data
    joint = mg.spectrum(L, 4)
    np.testing.assert_allclose(joint.values, np.linalg.eigvalsh(matrix)[:4], atol=1e-7)
    assert joint.sparse_tensors.shape == (M, N, 4)
    assert len(joint.to_frame()) == g.n_nodes == 1800
    assert mg.filters.heat(L, pulse(g)).data.sum() == pytest.approx(1)
    assert mg.cluster(g, 3, level="node").sizes.sum() == 1800
    assert mg.cluster(g, 3).sizes.sum() == BUSY
    mg.write(joint, tmp_path / "s.mgsp")
    stored = mg.read(tmp_path / "s.mgsp").sparse_tensors
    np.testing.assert_array_equal(stored.data, joint.sparse_tensors.data)
    assert mg.plot.layers(g, mg.cluster(g, 3, level="node")).get_title().startswith("8 of")
    pyplot.close("all")


@pytest.mark.parametrize(("present", "coupling"), [("edges", None), (None, "categorical")])
def test_decompositions_and_cascades(present, coupling):
    g = build(present).couple(coupling, weight=1e-6)
    A = g.adjacency()
    basis = mg.hosvd(A, (2, 2))
    assert basis.transform(pulse(g)).shape == (2, 2)
    assert mg.tucker(A, (2, 2), max_iterations=2).error <= basis.error + 1e-9
    assert 0 < mg.cp(A, 1, max_iterations=2).error <= 1
    model = mg.SIS(g, 0.3, 0.5)
    expected = 0.5 + 0.3 * mg.spectrum(A, 1).values[0]
    assert model.spectral_radius() == pytest.approx(expected)
    assert len(model.ranking().top_edges(1)) == len(model.protect(1).nodes) == 1
    assert model.trajectory(1.0, 1, by_layer=True)[0].sum() == g.n_nodes


def test_the_value_of_lumped_replicas(aligned):
    g = aligned.subgraph(entities=range(0, 333 * 20, 333)).couple(weight=2)
    assert mg.spectrum(g.laplacian(), 200, which="high").values[-1] == pytest.approx(2 * M)


@pytest.mark.parametrize(
    ("request_", "remedy"),
    [
        (lambda g: g.present, "n_nodes"),
        (lambda g: g.degrees, "sparse.ones"),
        (lambda g: g.components(), "largest_component"),
        (lambda g: g.adjacency().flatten(), "to_coo"),
        (lambda g: g.couple().coupling, "implicit"),
        (lambda g: mg.spectrum(g.adjacency(), 1).tensors, "sparse_tensors"),
        (lambda g: mg.spectrum(g.adjacency(), 1).vectors, "sparse_tensors"),
        (lambda g: mg.cluster(g.couple(), 1, level="node").labels, "to_frame"),
        (lambda g: mg.hosvd(g.adjacency(), 2), "layer rank"),
        (lambda g: mg.SIS(g, 0.1, 0.5).steady_state(), "sparse.COO"),
        (lambda g: mg.SIS(g, 0.1, 0.5).ranking().layer_pairs, "top_layer_pairs"),
    ],
)
def test_a_padded_array_is_refused_with_the_compact_way(listed, request_, remedy):
    with pytest.raises(mg.TooLargeError, match=remedy):
        request_(listed)


@pytest.mark.parametrize("coupling", ["ordinal", "consecutive", "forward"])
def test_a_chain_through_idle_nodes_is_refused(aligned, coupling):
    with pytest.raises(mg.TooLargeError, match=r"--no-aligned.*consecutive"):
        aligned.couple(coupling).laplacian()


def test_a_stated_shape_sizes_no_grid(saved):
    g = mg.read(saved("1 1 1 2 1\n", "t.tns"), shape=(M, N, M, N))
    assert (g.n_nodes, g.n_edges) == (M * N, 1)
    with pytest.raises(mg.TooLargeError, match="stated shape"):
        mg.read(saved("1 1 1 2 1\n", "t.tns"), shape=(2, 10**9, 2, 10**9))
    with pytest.raises(mg.TooLargeError, match="absent"):
        mg.read(saved("# mgsp absent [5]\n1 1 1 2 1\n", "t.tns"), shape=(M, N, M, N))


@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
@pytest.mark.parametrize("name", ["g.tns", "g.mpx", "g.parquet", "g.mgsp"])
def test_files_keep_the_listed_nodes(listed, tmp_path, name):
    mg.write(listed, tmp_path / name)
    found = mg.read(tmp_path / name)
    assert (found.n_nodes, found.n_edges) == (1800, 900)


def test_relations_at_their_real_size(data, mgsp):
    """The values are those of scipy's `eigsh` in benchmarks/bench_real_shapes.py."""
    flags = ["--columns", "source,layer,target", "--couple", "categorical", "--largest-component"]
    path = data / "relations/fb15k_valid.txt"
    listed = mgsp.json("spectrum", path, *flags, "--no-aligned", "-k", 10)["values"]
    np.testing.assert_allclose(listed[1::8], [0.00422638, 0.01620023], rtol=1e-5)
    assert mgsp.json("info", path, *flags)["n_nodes"] == 916 * 13_162


@pytest.mark.parametrize("kind", ["adjacency", "laplacian"])
@pytest.mark.parametrize("which", ["low", "high"])
def test_values_that_idle_replicas_crowd_together(kind, which):
    rng, (m, n) = np.random.default_rng(0), (300, 100)
    source, step, layer = rng.integers([n, n - 1, m], size=(500, 3)).T
    g = mg.MultilayerGraph.from_edges(
        source, (source + step + 1) % n, layer, duplicates="total", coupling="categorical"
    )
    F = getattr(g, kind)()
    found, dense = (mg.spectrum(F, 4, which=which, solver=s) for s in ("auto", "dense"))
    np.testing.assert_allclose(found.values, dense.values, atol=1e-7)
    if (kind, which) == ("adjacency", "low"):
        radius = mg.SIS(g, 0.001, 0.5).spectral_radius()
        assert radius == pytest.approx(0.5 + 0.001 * dense.values[0], abs=1e-10)


def test_a_table_that_cannot_fit_is_refused_before_the_solve(aligned, mgsp, tmp_path, monkeypatch):
    mg.write(aligned, tmp_path / "g.mgsp")
    monkeypatch.delattr("mgsp_sparse.spectral.joint.spectrum.solved")
    refusal = mgsp("spectrum", tmp_path / "g.mgsp", "-o", tmp_path / "v.csv", status=1).output
    assert "write a .mgsp file" in refusal
