"""Block Lanczos on an inverse and on a polynomial, against closed forms and dense numpy."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import mgsp_sparse as mg
from tests.reference import assert_contract, lattice, path, single


def path_values(n):
    return 2 - 2 * np.cos(np.pi * np.arange(n) / n)


def spider(legs, length):
    """Paths that meet in one node; most values have one copy fewer than there are legs."""
    matrix = sp.block_diag([[[0]], *[path(length)] * legs]).tolil()
    feet = 1 + length * np.arange(legs)
    matrix[0, feet] = 1
    matrix[feet, 0] = 1
    return matrix


def dense_values(F):
    return np.linalg.eigvalsh(F.flatten().toarray())


def test_many_pairs_of_a_mesh():
    values = np.sort(np.add.outer(path_values(50), path_values(61)), axis=None)
    joint = mg.spectrum(single(lattice(50, 61)).laplacian(), 200)
    assert_contract(joint, values[:200])
    assert joint.solver == "shift-invert"
    assert joint.shifts < 5 * 200


def test_many_pairs_of_an_expander():
    L = mg.construct.sbm(400).adjacency()
    joint = mg.spectrum(L, 120)
    assert_contract(joint, dense_values(L)[:-121:-1])
    assert joint.solver == "lanczos"


@pytest.mark.parametrize("legs", [4, 5, 6, 17, 18, 40])
def test_copies_of_a_value_beyond_the_block(legs):
    L = single(spider(legs, 1000 // legs)).laplacian()
    assert_contract(mg.spectrum(L, legs + 3), dense_values(L)[: legs + 3])


@pytest.mark.parametrize("tol", [1e-5, 1e-8, 1e-12])
def test_copies_beyond_the_widest_block_of_a_filter(tol):
    A = single(spider(22, 44)).adjacency()
    assert_contract(mg.spectrum(A, 30, tol=tol), dense_values(A)[:-31:-1], tol=tol, atol=10 * tol)


@pytest.mark.parametrize("solver", ["auto", "lobpcg"])
def test_a_warm_start_that_lacks_copies(solver):
    """Five legs were too weak to count; the other vectors have hardly changed."""
    matrix = spider(22, 44)
    weak = sp.diags_array(np.where(np.arange(969) > 17 * 44, 0.5, 1))
    before = mg.spectrum(single(weak @ matrix @ weak).adjacency(), 24)
    A = single(matrix).adjacency()
    warm = mg.spectrum(A, 24, warm_start=before, solver=solver)
    assert_contract(warm, dense_values(A)[:-25:-1])


def test_a_cut_behind_a_full_block_of_copies():
    joint = mg.spectrum(single(spider(7, 150)).laplacian(), 5)
    assert joint.cuts_multiplicity


@pytest.mark.parametrize("copies", [8, 9, 20])
def test_copies_of_a_value_beside_an_expander(copies):
    core = mg.construct.erdos_renyi(0.02, 0, 1, 900).adjacency().flatten()
    matrix = sp.block_diag([core, *[path(2)] * (copies + 1)]).tolil()
    feet = 900 + 2 * np.arange(copies + 1)
    matrix[0, feet] = 0.3
    matrix[feet, 0] = 0.3
    L = single(matrix).laplacian(normalized=True)
    assert_contract(mg.spectrum(L, copies + 4), dense_values(L)[: copies + 4])


@pytest.mark.filterwarnings("ignore:All .* values are 0")
@settings(max_examples=20)
@given(
    st.sampled_from([1.2, 2, 8]),
    st.sampled_from(["laplacian", "adjacency"]),
    st.booleans(),
    st.sampled_from(["low", "high"]),
    st.integers(1, 30),
    st.sampled_from([1e-4, 1e-8, 1e-13]),
    st.integers(0, 99),
)
def test_random_graphs_from_trees_to_expanders(edges, kind, normalized, which, k, tol, seed):
    weights = sp.random_array((700, 700), density=edges / 700, rng=seed)
    F = getattr(single(weights + weights.T), kind)(normalized=normalized)
    values = dense_values(F)[:: 1 if (kind == "laplacian") == (which == "low") else -1]
    joint = mg.spectrum(F, k, which=which, tol=tol)
    assert_contract(joint, values[:k], tol=tol, atol=2 * tol * F.norm_bound)


@pytest.mark.parametrize("family", ["cps", "sbm"])
def test_a_stopped_run_carries_its_pairs(family):
    L = getattr(mg.construct, family)(1000).laplacian()
    with pytest.raises(mg.ConvergenceError) as caught:
        mg.spectrum(L, 16, max_iterations=1, tol=1e-12)
    partial = caught.value.partial
    residuals = L.flatten() @ partial.vectors - partial.vectors * partial.values
    np.testing.assert_allclose(partial.residuals, np.linalg.norm(residuals, axis=0), atol=1e-9)
    assert not partial.converged


@pytest.mark.parametrize("tol", [1e-8, 1e-12])
def test_last_digits_of_a_mesh_by_the_cycle(tol):
    values = np.sort(np.add.outer(path_values(150), path_values(161)), axis=None)
    joint = mg.spectrum(single(lattice(150, 161)).laplacian(), 6, solver="lobpcg", tol=tol)
    assert_contract(joint, values[:6], tol=tol)
