"""Directed graphs at sizes that take block Arnoldi, against closed forms and dense numpy."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import eigs

import mgsp_sparse as mg
from tests.reference import assert_biorthogonal_pairs, lattice, one_way_cycle, single

pytestmark = pytest.mark.filterwarnings("ignore:All .* values are 0")


def one_way(matrix, seed=0):
    matrix = sp.csr_array(matrix, copy=True)
    matrix.data[np.random.default_rng(seed).random(matrix.nnz) < 0.15] = 0
    matrix.eliminate_zeros()
    return matrix


def one_way_family(name, entities, seed=0):
    g = getattr(mg.construct, name)(entities, seed=seed)
    edges = one_way(g.couple(None).adjacency().flatten(), seed)
    return mg.MultilayerGraph.from_supra(edges, g.n_layers, coupling=g.coupling)


def assert_first_pairs(F, k, which="low", **options):
    joint, matrix = mg.spectrum(F, k, which=which, **options), F.flatten()
    sign = 1 if (which == "low") == (F.kind == "laplacian") else -1
    key = (lambda v: -abs(v)) if which == "magnitude" else (lambda v: sign * v.real)
    expected = np.sort(key(np.linalg.eigvals(matrix.toarray())))[:k]
    assert_allclose(key(joint.values), expected, atol=1e-7 * F.norm_bound)
    assert_biorthogonal_pairs(joint, matrix, 1e-8 * F.norm_bound)
    return joint


def radius(g):
    return mg.SIS(g, infection=1e-3, recovery=1).spectral_radius() * 1e3


@settings(max_examples=16)
@given(
    st.sampled_from([("cps", 180), ("sbm", 130), ("hubs", 130)]),
    st.sampled_from(["laplacian", "adjacency"]),
    st.booleans(),
    st.sampled_from(["low", "low", "high", "magnitude"]),
    st.integers(1, 20),
    st.integers(0, 99),
)
def test_families_against_dense(family, kind, normalized, which, k, seed):
    g = one_way_family(*family, seed)
    assert_first_pairs(getattr(g, kind)(normalized=normalized), k, which)


def test_one_way_ring():
    joint = mg.spectrum(single(one_way_cycle(3000)).laplacian(), 7)
    turns = np.array([0, -1, 1, -2, 2, -3, 3])
    assert_allclose(joint.values, 1 - np.exp(2j * np.pi * turns / 3000), atol=1e-10)
    assert joint.solver == "shift-invert"


def test_one_way_ring_where_no_transform_helps():
    joint = mg.spectrum(single(one_way_cycle(450)).adjacency(), 2)
    assert_allclose(joint.values, np.exp([0, 2j * np.pi / 450]), atol=1e-9)


def test_radius_beside_a_heavy_edge_on_no_cycle():
    block = sp.random_array((300, 300), density=0.03, rng=0) + one_way_cycle(300) / 9
    matrix = sp.block_diag([block, 6 * one_way_cycle(5), [[0]]]).tolil()
    matrix[305, 0] = 1e10
    model = mg.SIS(single(matrix), infection=1e-10, recovery=1)
    assert model.spectral_radius() == pytest.approx(6e-10, rel=1e-8, abs=0)


@pytest.mark.parametrize("length", [40, 90])
def test_a_value_far_from_0_but_near_the_imaginary_axis(length):
    """A ring road's first value is far beyond the town's in modulus, yet before them in order."""
    matrix = sp.block_diag([lattice(9, 70), one_way_cycle(length)]).tolil()
    matrix[0, 630] = matrix[630, 0] = 1e-3
    joint = assert_first_pairs(single(matrix).laplacian(), 7)
    assert np.abs(joint.values.imag).max() > 0.06


@pytest.mark.parametrize("n_layers", [6, 12])
def test_copies_of_a_value_under_heavy_coupling(n_layers):
    block = sp.random_array((80, 80), density=0.1, rng=0) + one_way_cycle(80)
    g = mg.MultilayerGraph.from_layers([block] * n_layers).couple(weight=0.01)
    assert_first_pairs(g.adjacency(), n_layers + 1)


def test_sources_above_a_mesh():
    matrix = sp.block_diag([one_way(lattice(35, 35)) + 0.1 * lattice(35, 35), np.zeros((3, 3))])
    matrix = matrix.tolil()
    matrix[[5, 600, 1100], [1225, 1226, 1227]] = 1
    assert_first_pairs(single(matrix).laplacian(normalized=True), 6)


@pytest.mark.parametrize("solver", ["auto", "arpack"])
@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 0}])
@pytest.mark.parametrize("family", ["cps", "hubs"])
def test_a_solve_that_falls_short_carries_its_pairs(family, limit, solver):
    L = one_way_family(family, 600).laplacian(normalized=True)
    with pytest.raises(mg.ConvergenceError) as caught:
        mg.spectrum(L, 8, solver=solver, tol=1e-12, **limit)
    partial = caught.value.partial
    residuals = L.flatten() @ partial.vectors - partial.vectors * partial.values
    assert_allclose(partial.residuals, np.linalg.norm(residuals, axis=0), atol=1e-9)
    assert not partial.converged


def test_forward_coupled_layers_with_close_values():
    scales = 1 + 1e-3 * np.arange(8)
    g = mg.MultilayerGraph.from_layers([scale * (1 - np.eye(5)) for scale in scales])
    A = g.couple("forward").adjacency()
    with pytest.warns(mg.MGSPWarning, match="nearly dependent"):
        joint = mg.spectrum(A, 8)
    assert_allclose(joint.values, 4 * scales[::-1])
    assert_allclose(A.flatten() @ joint.vectors, joint.vectors * joint.values, atol=1e-9)
    assert_allclose(np.sum(joint.left_vectors.conj() * joint.vectors, axis=0), 1)


def test_forward_coupled_layers_with_equal_values_are_defective():
    g = mg.MultilayerGraph.from_layers([1 - np.eye(5)] * 3).couple("forward")
    with pytest.raises(mg.DefectiveError):
        mg.spectrum(g.adjacency(), 2)


@pytest.mark.parametrize("family", ["cps", "sbm", "hubs"])
def test_radius_of_the_families(family):
    g = one_way_family(family, 150)
    expected = np.abs(np.linalg.eigvals(g.adjacency().flatten().toarray())).max()
    assert radius(g) == pytest.approx(expected, rel=1e-8)


def test_radius_of_a_mesh_with_a_current():
    """Its condition is beyond floats; a diagonal scaling makes it symmetric."""
    drift = 4 * sp.eye_array(60, k=-1) + 0.25 * sp.eye_array(60, k=1)
    assert radius(single(sp.kronsum(drift, drift))) == pytest.approx(4 * np.cos(np.pi / 61))


@pytest.mark.parametrize("period", [2, 3, 4])
def test_radius_of_a_periodic_graph(period):
    block = sp.random_array((60, 60), density=0.2, rng=0)
    expected = np.abs(np.linalg.eigvals(block.toarray())).max()
    assert radius(single(sp.kron(one_way_cycle(period), block))) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
def test_sydney_against_scipy(data):
    L = mg.read(data / "transport/Sydney_net.tntp").largest_component().laplacian(normalized=True)
    joint, matrix = mg.spectrum(L, 8), L.flatten()
    expected = np.sort(eigs(matrix.tocsc(), 16, sigma=-1e-6, rng=0)[0].real)[:8]
    assert_allclose(joint.values.real, expected, atol=1e-10)
    assert_biorthogonal_pairs(joint, matrix)
