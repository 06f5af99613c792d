"""The contract, at sizes that take the multilevel and Chebyshev paths."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import mgsp_sparse as mg
from tests.reference import assert_contract, cycle, lattice, path, single

# Factorising around this graph's hubs would take minutes, and plain Lanczos is slow too. These are
# 1 − eigsh(A, 2, which="LA", ncv=40, tol=1e-7) for the normalised adjacency A.
MOSCOW_VALUES = [0, 6.824978826e-4]


def ring_values(n):
    return 2 - 2 * np.cos(2 * np.pi * np.arange(n) / n)


def shift_invert(F, k, below=1e-4):
    inside = np.flatnonzero(F.graph.present)
    matrix = F.flatten()[inside][:, inside].tocsc()
    return np.sort(eigsh(matrix, k + 6, sigma=-below, rng=0)[0])[:k]


def reweighted(matrix, weights):
    upper = sp.triu(matrix, 1).tocsr()
    upper.data = weights(upper.nnz)
    return upper + upper.T


@pytest.mark.parametrize("k", [2, 13, 40])
@pytest.mark.parametrize("kind", ["laplacian", "adjacency"])
def test_torus_has_fourfold_values(k, kind):
    values = np.sort(np.add.outer(ring_values(90), ring_values(90)), axis=None)
    joint = mg.spectrum(getattr(single(lattice(90, 90, cycle)), kind)(), k)
    assert_contract(joint, values[:k] if kind == "laplacian" else 4 - values[:k])
    assert joint.cuts_multiplicity == np.isclose(values[k], values[k - 1])


def test_heavy_coupling_with_absent_entities():
    block = sp.block_diag([cycle(500), sp.csr_array((20, 20))])
    present = np.broadcast_to(np.arange(520) < 500, (30, 520))
    g = mg.MultilayerGraph.from_layers([block] * 30, present=present).couple(weight=1e-5)
    values = np.sort(np.add.outer(ring_values(500), [0] + [3e-4] * 29), axis=None)
    assert_contract(mg.spectrum(g.laplacian(), 9), values[:9], atol=1e-10)


def test_expander_with_more_copies_than_the_block_holds():
    cube = sp.csr_array((1, 1))
    for _ in range(12):
        cube = sp.kronsum(cube, path(2))
    joint = mg.spectrum(single(cube).laplacian(), 15)
    assert_contract(joint, [0] + [2] * 12 + [4] * 2)
    assert "lanczos" in joint.solver
    assert joint.cuts_multiplicity


def test_many_components_do_not_enter_the_iteration():
    mesh = mg.construct.cps(1000).adjacency().flatten()
    alone = mg.spectrum(single(mesh).adjacency(), 6)
    crowded = mg.spectrum(single(mesh, sp.kron(sp.eye_array(5000), path(3))).adjacency(), 6)
    assert_contract(crowded, np.sort(eigsh(mesh, 6, which="LA", rng=0)[0])[::-1])
    assert crowded.shifts <= 1.5 * alone.shifts
    parts = single(*[lattice(20, 25)] * 5, path(30), [[0]]).laplacian()
    assert_contract(
        mg.spectrum(parts, 14),
        [0] * 7 + [ring_values(60)[1]] + [ring_values(50)[1]] * 5 + [ring_values(40)[1]],
    )


@pytest.mark.parametrize("normalized", [False, True])
@pytest.mark.parametrize("shape", ["mesh", "expander", "two scales", "weak links"])
def test_weights_spanning_eight_orders(shape, normalized):
    rng = np.random.default_rng(0)
    matrix = lattice(40, 40)
    if shape == "expander":
        matrix = mg.construct.sbm(400).adjacency().flatten()
    weights = {
        "two scales": lambda count: np.where(rng.random(count) < 0.3, 1e8, 1.0),
        "weak links": lambda count: np.where(rng.random(count) < 0.25, 1e-8, 1.0),
    }.get(shape, lambda count: 10 ** rng.uniform(-4, 4, count))
    L = single(reweighted(matrix, weights)).laplacian(normalized=normalized)
    values = np.linalg.eigvalsh(L.flatten().toarray())[:16]
    assert_contract(mg.spectrum(L, 16), values, atol=1e-3 * values[-1])


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_scale_of_the_weights_does_not_matter(scale):
    L = single(scale * lattice(30, 40)).laplacian()
    expected = scale * np.array([0, ring_values(80)[1], ring_values(60)[1]])
    assert_contract(mg.spectrum(L, 3), expected, atol=1e-9 * scale)


def test_a_path_too_long_for_float32():
    joint = mg.spectrum(single(path(100_000)).laplacian(), 4)
    assert_contract(joint, ring_values(200_000)[:4], atol=1e-12)


@pytest.mark.parametrize("family", ["cps", "temporal", "sbm", "hubs"])
@pytest.mark.parametrize(
    ("kind", "normalized"), [("laplacian", True), ("laplacian", False), ("adjacency", False)]
)
def test_families_against_dense(family, kind, normalized):
    g = getattr(mg.construct, family)(50 if family == "temporal" else 400)
    F = getattr(g, kind)(normalized=normalized)
    values = np.linalg.eigvalsh(F.flatten().toarray())[:: 1 if kind == "laplacian" else -1]
    for k in (2, 16, 64):
        assert_contract(mg.spectrum(F, k), values[:k])


@pytest.mark.parametrize(("family", "solver"), [("cps", "lobpcg"), ("hubs", "auto")])
def test_warm_start_saves_work_and_misses_nothing(family, solver):
    g = getattr(mg.construct, family)(3000)
    before = mg.spectrum(g.laplacian(normalized=True), 16, solver=solver)
    L = g.couple(weight=1.00001 * g.coupling.data[0]).laplacian(normalized=True)
    cold, warm = (mg.spectrum(L, 16, solver=solver, warm_start=start) for start in (None, before))
    assert_contract(warm, cold.values)
    assert warm.iterations <= cold.iterations / 2


def test_a_poor_warm_start_is_set_aside():
    first, second = (mg.construct.sbm(1000, seed=seed).laplacian() for seed in (0, 1))
    cold = mg.spectrum(second, 8)
    warm = mg.spectrum(second, 8, warm_start=mg.spectrum(first, 8))
    assert_contract(warm, cold.values)
    assert warm.solver == cold.solver == "lanczos"


@pytest.mark.parametrize("solver", ["auto", "lobpcg", "arpack"])
def test_warm_start_finds_a_value_that_the_old_vectors_cannot_see(solver):
    mesh = lattice(30, 31).tolil()
    mesh.resize((932, 932))

    def with_twins(weight):
        mesh[930, 7] = mesh[7, 930] = mesh[931, 7] = mesh[7, 931] = weight
        return single(mesh).laplacian()

    before, L = mg.spectrum(with_twins(1), 6), with_twins(0.02)
    assert_contract(mg.spectrum(L, 6, warm_start=before, solver=solver), shift_invert(L, 6))


@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("formats/comune_london_transport/london_transport_multiplex.edges", {}),
        ("formats/mpx_aucs/aucs.mpx", {}),
        ("formats/mpx_moscow_athletics/MoscowAthletics2013_4NoNature.edges", {"directed": True}),
        ("infrastructure/matpower/case6515rte.m", {"weight": "admittance"}),
    ],
)
def test_real_graphs_against_scipy(data, name, options):
    g = mg.read(data / name, **options).couple().to_undirected().largest_component()
    L = g.laplacian(normalized=True)
    expected = MOSCOW_VALUES if "Moscow" in name else shift_invert(L, 12)
    assert_contract(mg.spectrum(L, len(expected)), expected)


@pytest.mark.parametrize("solver", ["auto", "lobpcg"])
@pytest.mark.parametrize("heavy", [1e4, 1e8])
def test_high_end_beside_one_heavy_edge(heavy, solver):
    matrix = mg.construct.erdos_renyi(0.01, 0, 1, 600).adjacency().flatten().tolil()
    matrix[0, 1] = matrix[1, 0] = heavy
    L = single(matrix).laplacian()
    joint = mg.spectrum(L, 4, which="high", solver=solver, max_iterations=500, tol=1e-12)
    assert_contract(joint, np.linalg.eigvalsh(L.flatten().toarray())[:-5:-1], atol=1e-4)


@pytest.mark.parametrize("solver", ["auto", "lobpcg"])
@pytest.mark.parametrize("which", ["low", "high", "magnitude"])
@pytest.mark.parametrize("shape", ["clique", "cliques", "star"])
def test_few_distinct_values(shape, which, solver):
    star = np.zeros((601, 601))
    star[0, 1:] = star[1:, 0] = 1
    blocks = {"clique": [1 - np.eye(500)], "cliques": [1 - np.eye(40)] * 12, "star": [star]}[shape]
    A = single(*blocks).adjacency()
    values = np.linalg.eigvalsh(A.flatten().toarray())
    key = {"low": -values, "high": values, "magnitude": -abs(values + 1e-9)}[which]
    assert_contract(mg.spectrum(A, 4, which=which, solver=solver), values[np.argsort(key)[:4]])


@pytest.mark.parametrize("heavy", [1e2, 1e3, 1e5])
def test_one_far_value_does_not_overflow_the_first_filter(heavy):
    """A random block gives no hint of it. In a matching, the values are the weights."""
    weights = np.r_[heavy, 3, 2.5, 2, np.random.default_rng(0).uniform(0.5, 1, 50_000)]
    ends = 2 * np.arange(len(weights))
    g = mg.MultilayerGraph.from_edges(ends, ends + 1, "only", weight=weights)
    found = mg.hosvd(g.adjacency(), 6, tol=1e-13).entity_values
    np.testing.assert_allclose(found, np.repeat(weights[:3], 2), rtol=1e-4)
