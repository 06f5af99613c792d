"""Real worker processes on loopback give the answers of one machine."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import psutil
import pytest

import mgsp_sparse as mg
from tests.reference import cycle, lattice, path, random_case, single


@pytest.fixture(scope="module", params=[1, 4, 2])
def client(request):
    with mg.distributed.local_cluster(request.param, threads=1) as client:
        yield client


only_two = pytest.mark.parametrize("client", [2], indirect=True, scope="module")


@pytest.fixture
def split(client, tmp_path):
    def read(g, name="g.mgsp", **options):
        mg.write(g, tmp_path / name, **options)
        return mg.distributed.read(tmp_path / name, client)

    return read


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


@only_two
@pytest.mark.parametrize(
    ("name", "options"), [("g.mgsp", {}), ("g.mgsp", {"order": "locality"}), ("g.parquet", {})]
)
def test_the_halo_of_a_shuffled_mesh_is_small(split, name, options):
    g = mg.MultilayerGraph.from_tensor(mg.construct.cps(4000).tensor, coupling="categorical")
    found, s = split(g, name, **options), np.random.default_rng(0).normal(size=(3, 4000))
    assert found.halo_size < 0.1 * g.present.size
    np.testing.assert_allclose(
        found.adjacency().shift(s).compute(), g.adjacency().shift(s), atol=1e-12
    )


@pytest.mark.parametrize("level", ["entity", "node"])
def test_clusters(split, tmp_path, level):
    g = mg.construct.sbm(600, n_groups=4, within=0.9)
    result = mg.cluster(split(g.couple(None)), level=level, max_clusters=6)
    result.to_parquet(tmp_path / "out.parquet")
    table = pd.read_parquet(tmp_path / "out.parquet")
    assert mg.mean_iou(g.attributes["group"][table.entity], table.cluster) > 0.99
    assert result.sizes.tolist() == np.bincount(result.labels.compute().ravel()).tolist()


@only_two
def test_what_is_not_supported_is_refused_by_name(split):
    g = split(mg.construct.sbm(100))
    L = g.laplacian()
    for name, call in {
        "hosvd": lambda: mg.hosvd(L),
        "SIS": lambda: mg.SIS(g, 0.1, 0.1),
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


@only_two
def test_a_local_cluster_listens_on_loopback_only(client):
    own = psutil.Process()
    sockets = [
        c for process in [own, *own.children(recursive=True)] for c in process.net_connections()
    ]
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@only_two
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
    for extra in ([], ["--workers", "2"]):
        done = subprocess.run(words + extra, capture_output=True, text=True, check=True)
        assert (" dask" in done.stderr) == bool(extra)
        assert "low end" in done.stdout
