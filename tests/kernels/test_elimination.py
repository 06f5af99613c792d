import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import splu

from mgsp_kernels.stencil import CSR
from mgsp_sparse.linalg.precondition import factorization
from tests.reference import lattice, path


def dominant(weights):
    return CSR.from_scipy(sp.diags_array(weights.sum(axis=1) + 0.1) - weights)


@given(
    st.integers(1, 90),
    st.floats(0, 0.3),
    st.booleans(),
    st.sampled_from([1, 3, 8, 21]),
    st.integers(0, 99),
)
def test_solves_agree_with_numpy(size, density, symmetric, width, seed):
    weights = sp.random_array((size, size), density=density, rng=seed)
    matrix = dominant(weights + weights.T if symmetric else weights)
    mirror = matrix.transposed()
    panels = factorization.plan(factorization.both_ways(matrix, mirror), np.inf)
    factors = factorization.Factors.of(panels, matrix, None if symmetric else mirror)
    b, dense = np.random.default_rng(seed).normal(size=(size, width)), matrix.to_scipy().toarray()
    assert_allclose(factors.solve(b), np.linalg.solve(dense, b), atol=1e-10)
    assert_allclose(factors.T.solve(b), np.linalg.solve(dense.T, b), atol=1e-10)


def test_a_tree_has_no_fill_and_a_lattice_no_more_than_superlu_gives():
    parents = np.random.default_rng(0).integers(np.arange(1, 3000))
    tree = sp.coo_array((np.ones(2999), (np.arange(1, 3000), parents)), (3000, 3000))
    assert len(factorization.plan(dominant(tree + tree.T), np.inf).columns) < 2 * 3000
    matrix = dominant(lattice(60, 60))
    ours = (
        factorization.Factors.of(factorization.plan(matrix, np.inf), matrix).parts.spans[:, 2].sum()
    )
    options = {"SymmetricMode": True}
    assert ours < 1.1 * splu(matrix.to_scipy().tocsc(), "MMD_AT_PLUS_A", options=options).L.nnz


def test_an_expander_is_given_up():
    weights = sp.random_array((3000, 3000), density=0.002, rng=0)
    assert factorization.plan(dominant(weights + weights.T), 1e7) is None


@pytest.mark.parametrize(("sigma", "positive"), [(-1e-9, True), (1e-9, False)])
def test_pivots_tell_which_side_of_the_spectrum_a_shift_is_on(sigma, positive):
    laplacian = CSR.from_scipy(sp.csgraph.laplacian(path(50)))
    factors = factorization.Factors.of(
        factorization.plan(laplacian, np.inf), factorization.shifted(laplacian, 1, sigma)
    )
    assert (factors is not None) == positive
