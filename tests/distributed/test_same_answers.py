"""Real worker processes on loopback give the answers of one machine."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import psutil
import pytest
import sparse

import mgsp_sparse as mg
from tests.reference import cycle, lattice, path, random_case, single
from tests.weak_points.systems import mostly_idle


def padded_mesh():
    g = mg.construct.cps(500)
    present = np.random.default_rng(0).random(g.present.shape) > 0.1
    return mg.MultilayerGraph.from_tensor(
        g.tensor * present[:, :, None, None] * present, present=present
    ).couple()


GRAPHS = {
    "groups": (lambda: mg.construct.sbm(400, n_groups=6, within=0.8), "laplacian", True),
    "absent nodes": (padded_mesh, "laplacian", True),
    "repeated values": (
        lambda: mg.MultilayerGraph.from_layers([lattice(12, 12, cycle)] * 3).couple(),
        "adjacency",
        False,
    ),
    "components": (
        lambda: single(lattice(20, 21), [[0]], path(3), lattice(20, 21)),
        "laplacian",
        False,
    ),
    "idle nodes": (lambda: mostly_idle(0, False, "categorical", 150, 6, 200), "adjacency", False),
    "small": (lambda: single(path(9)), "laplacian", False),
    "only zeros": (lambda: single(*[path(5)] * 9), "adjacency", True),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_spectrum(split, name):
    make, kind, normalized = GRAPHS[name]
    g = make()
    F, inside = getattr(g, kind)(normalized=normalized), g.present.ravel()
    found = mg.spectrum(getattr(split(g), kind)(normalized=normalized), 7, tol=1e-7)
    expected = np.linalg.eigvalsh(F.flatten().toarray()[inside][:, inside])[
        :: 1 if kind == "laplacian" else -1
    ]
    V = found.vectors.compute()
    np.testing.assert_allclose(found.values, expected[:7], atol=1e-9)
    np.testing.assert_allclose(V.T @ V, np.eye(7), atol=1e-9)
    assert (
        np.linalg.norm(F @ V - V * found.values, axis=0).max() <= 1e-7 * found.operator.norm_bound
    )
    assert not V[~inside].any()
    assert found.cuts_multiplicity == (abs(expected[7] - expected[6]) < 1e-10)


@pytest.mark.parametrize("directed", [False, True])
def test_shift_and_filters(split, directed):
    case = random_case(1, 4, 30, directed=directed, absent=0.2, density=0.1)
    g = split(case.graph, order=np.random.default_rng(0).permutation(30))
    s = np.random.default_rng(0).normal(size=(4, 30, 3)) * case.graph.present[..., None]
    L, x = case.matrix("laplacian", True), s.reshape(120, 3)
    np.testing.assert_allclose(
        g.adjacency().shift(1j * s[..., 0]).compute().ravel(),
        1j * case.matrix() @ x[:, 0],
        atol=1e-12,
    )
    found = mg.filters.polynomial(g.laplacian(normalized=True), da.from_array(s, 7), [1, 2, 3])
    np.testing.assert_allclose(
        found.compute().reshape(120, 3), x + 2 * L @ x + 3 * L @ L @ x, atol=1e-12
    )
    if not directed:
        np.testing.assert_allclose(
            mg.filters.heat(g.laplacian(), s).compute(),
            mg.filters.heat(case.graph.laplacian(), s),
            atol=1e-7,
        )


@pytest.mark.filterwarnings("ignore:.*Merged")
@pytest.mark.parametrize(
    "names",
    [np.arange(60) * 7, [f"n{i}" for i in range(60)], [f"1.{i}" for i in range(59)] + ["x"]],
)
def test_parquet_files_give_the_graph_of_one_machine(client, tmp_path, names):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({end: rng.choice(names, 500) for end in ("source", "target")})
    table = table.assign(layer=rng.choice(["a", "b", "c"], 500), weight=rng.integers(1, 3, 500))
    for part in range(3):
        table[200 * part : 200 * (part + 1)].to_parquet(tmp_path / f"{part}.parquet", index=False)
    options = {"duplicates": "last", "aligned": False}
    g, expected = (
        mg.distributed.read(tmp_path, client, **options).couple(),
        mg.io.from_table(table, **options).couple(),
    )
    s = rng.normal(size=expected.present.shape)
    assert g.entities.compute().tolist() == expected.entities.tolist()
    np.testing.assert_allclose(
        g.laplacian().shift(s).compute(), expected.laplacian().shift(s), atol=1e-12
    )


@pytest.mark.parametrize(
    ("name", "options"), [("g.mgsp", {}), ("g.mgsp", {"order": "locality"}), ("g.parquet", {})]
)
def test_the_halo_of_a_shuffled_mesh_is_small(split, name, options):
    g = mg.MultilayerGraph.from_tensor(mg.construct.cps(4000).tensor, coupling="categorical")
    found, s = split(g, name, **options), np.random.default_rng(0).normal(size=(3, 4000))
    assert found.halo_size < 0.15 * g.present.size
    np.testing.assert_allclose(
        found.adjacency().shift(s).compute(), g.adjacency().shift(s), atol=1e-12
    )


def test_clusters_of_nodes(split, tmp_path):
    g = mg.construct.sbm(600, n_groups=4, within=0.9)
    result = mg.cluster(split(g.couple(None)), level="node", max_clusters=6)
    result.to_parquet(tmp_path / "out.parquet")
    table = pd.read_parquet(tmp_path / "out.parquet")
    assert mg.mean_iou(g.attributes["group"][table.entity], table.cluster) > 0.99
    assert result.sizes.tolist() == np.bincount(result.labels.compute().ravel()).tolist()


def test_what_is_not_supported_is_refused_by_name(split):
    g = split(mg.construct.sbm(100))
    L = g.laplacian()
    for name, call in {
        "hosvd": lambda: mg.hosvd(L),
        "SIS.ranking": lambda: mg.SIS(g, 0.1, 0.1).ranking(),
        "resistance": lambda: mg.resistance(g),
        "katz": lambda: mg.centrality(g, "katz"),
        "warm_start": lambda: mg.spectrum(L, 2, warm_start=mg.spectrum(L, 2)),
        "cut_edges": lambda: mg.cluster(g, 2).quality.cut_edges(),
        "flatten": lambda: L.flatten(),
        "arpack": lambda: mg.spectrum(L, 2, solver="arpack"),
        "singular": lambda: mg.cluster(g, method="singular"),
        "wavelets": lambda: mg.filters.wavelets(L, np.ones((4, 100))),
        "largest_component": lambda: g.largest_component(),
        "directed": lambda: mg.spectrum(g.couple("forward").adjacency(), 2),
    }.items():
        with pytest.raises(mg.InputError, match=f"{name}.* not supported on a cluster"):
            call()
    with pytest.raises(mg.InputError, match="not finite"):
        L.shift(np.full((4, 100), np.nan))
    assert abs(L.shift(np.ones((4, 100))).compute()).max() < 1e-12


def test_a_local_cluster_listens_on_loopback_only(client):
    own = psutil.Process()
    sockets = [
        c for process in [own, *own.children(recursive=True)] for c in process.net_connections()
    ]
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.usefixtures("two_workers")
def test_the_command(client, mgsp, tmp_path):
    g, there = mg.construct.sbm(300, n_groups=3), ["--scheduler", client.scheduler.address]
    file, signal, out = (tmp_path / name for name in ("g.mgsp", "s.parquet", "out.parquet"))
    mg.write(g, file)
    found = mgsp.json("spectrum", file, "-k", 3, "-o", signal, *there)["values"]
    np.testing.assert_allclose(found, mgsp.json("spectrum", file, "-k", 3)["values"], atol=1e-10)
    mgsp("filter", file, signal, "--polynomial", "0,1", "-o", out, *there)
    np.testing.assert_allclose(
        pd.read_parquet(out).v3, found[2] * pd.read_parquet(signal).v3, atol=1e-8
    )
    assert mgsp.json("cluster", file, "-k", 3, "-o", out, *there)["sizes"] == [100] * 3
    assert list(pd.read_parquet(out)) == ["entity", "cluster"]
    assert (
        "--undirected does not apply"
        in mgsp("cluster", file, "--undirected", *there, status=1).stderr
    )


def test_the_command_imports_dask_only_for_workers(tmp_path):
    mg.write(mg.construct.sbm(200), file := tmp_path / "g.mgsp")
    words = [sys.executable, "-X", "importtime", "-m", "mgsp_sparse", "spectrum", file, "-k", "2"]
    for extra in ([], ["--workers", "1"]):
        done = subprocess.run(words + extra, capture_output=True, text=True, check=True)
        assert (" dask" in done.stderr) == bool(extra)
        assert "lowest frequencies" in done.stdout


def sparse_log():
    return mg.construct.events(400, n_layers=60, n_groups=4, n_events=3000)


FILLS = {
    "absent, directed": lambda: random_case(1, 4, 30, directed=True, absent=0.3, density=0.1).graph,
    "idle, uncoupled": lambda: mostly_idle(0, False, None, 40, 7, 50),
    "idle, all coupled": lambda: mostly_idle(1, True, "categorical", 40, 7, 50),
    "idle, chained": lambda: mostly_idle(2, False, "ordinal", 40, 7, 50),
    "log": lambda: sparse_log().couple("consecutive"),
}


@pytest.mark.parametrize("name", FILLS)
def test_sparse_signals_and_the_sis_step(split, name):
    g, rng = FILLS[name](), np.random.default_rng(0)
    found, shape = split(g, order=rng.permutation(g.n_entities)), g.present.shape
    assert found.n_nodes == g.n_nodes
    np.testing.assert_array_equal(found.present.compute(), g.present)
    s = sparse.random(shape, 0.1, random_state=0)
    shifted = found.adjacency(normalized=True).shift(s).compute()
    np.testing.assert_allclose(
        shifted.todense(), g.adjacency(normalized=True).shift(s.todense()), atol=1e-12
    )
    rates = rng.uniform(0, 0.1, (g.n_layers,) * 2), rng.random(g.n_layers)
    for settings, p in ((rates, s.todense()), (rates, 0.5), ((0.1, 0.3), 0.5)):
        step = mg.SIS(found, *settings).step(p).compute()
        np.testing.assert_allclose(step, mg.SIS(g, *settings).step(p), atol=1e-14)


@pytest.mark.usefixtures("two_workers")
@pytest.mark.parametrize("name", FILLS)
def test_pagerank(split, name):
    g = FILLS[name]()
    order = np.random.default_rng(0).permutation(g.n_entities)
    ranks, expected = mg.centrality(split(g, order=order)), mg.centrality(g)
    np.testing.assert_allclose(ranks.nodes.compute(), expected.nodes, atol=1e-10)
    np.testing.assert_allclose(ranks.entities.compute(), expected.entities, atol=1e-10)


@pytest.mark.usefixtures("two_workers")
@pytest.mark.parametrize(
    ("name", "ridge"), [("absent nodes", 0.1), ("components", 0), ("idle nodes", 0)]
)
def test_solve(split, name, ridge):
    g = GRAPHS[name][0]()
    b = g.laplacian().shift(np.random.default_rng(0).normal(size=(*g.present.shape, 2)))
    found = mg.solve(split(g).laplacian(), b, ridge=ridge, tol=1e-11).compute()
    np.testing.assert_allclose(found, mg.solve(g.laplacian(), b, ridge=ridge, tol=1e-11), atol=1e-7)


def test_a_right_side_without_a_solution_is_named(split):
    b = np.eye(1, 12, 11)
    with pytest.raises(mg.InputError, match=r"no solution.*entity (9|10|11) "):
        mg.solve(split(single(path(9), path(3))).laplacian(), b)


def noisy_layer():
    good, noise = (
        mg.construct.sbm(500, n_groups=5, within=w).adjacency().flatten() for w in (0.9, 0)
    )
    return mg.MultilayerGraph.from_layers(
        [good[:500, :500], good[500:1000, 500:1000], noise[:500, :500]]
    )


@pytest.mark.usefixtures("two_workers")
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (sparse_log, {}),
        (noisy_layer, {}),
        (lambda: single(*[lattice(8, 9)] * 3, path(2), [[0]]), {"n_clusters": 3}),
        (lambda: mg.construct.sbm(110, n_groups=3, within=0.9), {"level": "node"}),
    ],
)
def test_the_same_method_number_and_quality(split, make, options):
    g = make()
    found, expected = mg.cluster(split(g), **options), mg.cluster(g, **options)
    assert (found.method, found.n_clusters) == (expected.method, expected.n_clusters)
    assert [note[:20] for note in found.notes] == [note[:20] for note in expected.notes]
    labels = found.labels.compute()
    assert mg.mean_iou(expected.labels, labels) > 0.98
    quality = mg.cluster_quality(g, labels)
    for name in ("modularity", "normalized_cut", "sizes", "conductance", "pieces", "agreement"):
        np.testing.assert_allclose(getattr(found.quality, name), getattr(quality, name), atol=1e-12)
    np.testing.assert_allclose(found.quality.weight, expected.quality.weight, atol=0.01)
    assert found.scores.keys() == expected.scores.keys()


@pytest.mark.parametrize("name", ["log.csv", "log.parquet"])
def test_an_event_log(client, mgsp, tmp_path, name):
    mgsp("generate", "events", "-N", 300, "-M", 50, "-o", file := tmp_path / name)
    found, g = mg.distributed.read(file, client, bin="2h"), mg.read(file, bin="2h")
    assert found.layers.tolist() == g.layers.tolist()
    assert found.entities.compute().tolist() == g.entities.tolist()
    s = np.random.default_rng(0).normal(size=g.present.shape)
    shifted, expected = (x.couple("consecutive").laplacian().shift(s) for x in (found, g))
    np.testing.assert_allclose(shifted.compute(), expected, atol=1e-11)


@pytest.mark.usefixtures("two_workers")
def test_the_spectrum_of_an_event_log(client, mgsp, tmp_path):
    mgsp("generate", "events", "-N", 300, "-M", 50, "-o", file := tmp_path / "log.csv")
    found, g = mg.distributed.read(file, client, bin="2h"), mg.read(file, bin="2h")
    joint, expected = (mg.spectrum(x.couple("consecutive").laplacian(), 3) for x in (found, g))
    np.testing.assert_allclose(joint.values, expected.values, atol=1e-10)
    np.testing.assert_allclose(
        joint.sparse_tensors.compute().todense(), expected.tensors, atol=1e-5
    )


def test_memory_follows_the_present_nodes(split, tmp_path):
    """The grid has 10¹⁰ cells."""
    rng, size = np.random.default_rng(0), 100_000
    ends, names = (
        rng.integers(size, size=(3, 2000)),
        {"layers": range(size), "entities": range(size)},
    )
    g = mg.MultilayerGraph.from_edges(*ends, present="edges", **names).couple()
    mg.write(mg.centrality(split(g)), tmp_path / "ranks.parquet")
    table = pd.read_parquet(tmp_path / "ranks.parquet")
    np.testing.assert_allclose(table.pagerank, mg.centrality(g).entities, atol=1e-12)
