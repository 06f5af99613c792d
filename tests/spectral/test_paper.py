"""The paper's properties and its table, and its reduction to one layer."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import mgsp_sparse as mg
from examples.decomposition_errors import SIZES, errors
from tests.reference import cycle, path, random_case, single

CASE = random_case(4)


def test_property_1_both_flattenings_have_the_same_eigenvalues():
    F = CASE.operator()
    assert_allclose(
        *(np.linalg.eigvalsh(F.flatten(order).toarray()) for order in ("layer", "entity")),
        atol=1e-12,
    )


@pytest.mark.parametrize("order", ["layer", "entity"])
def test_property_2_eigenvectors_of_a_flattening_are_eigen_tensors(order):
    F = CASE.operator()
    values, vectors = np.linalg.eigh(F.flatten(order).toarray())
    tensors = mg.unflatten_signal(vectors, 3, order)
    assert_allclose(F.shift(tensors), tensors * values, atol=1e-12)


def test_property_3_factor_tensors_are_eigen_tensors_up_to_the_error_of_the_model():
    F = CASE.operator()
    fit = mg.orthogonal_cp(F)
    V = np.kron(fit.layer_basis, fit.entity_basis)
    residual = np.linalg.norm(F @ V - V * fit.values.ravel())
    assert residual == pytest.approx(fit.error * np.linalg.norm(CASE.tensor))


def test_property_4_factor_tensors_are_orthonormal():
    fit = mg.orthogonal_cp(CASE.operator())
    U = np.einsum("ba,ji->aibj", fit.layer_basis, fit.entity_basis)
    assert_allclose(np.einsum("aitp,bjtp->aibj", U, U).reshape(18, 18), np.eye(18), atol=1e-12)


def test_property_5_powers_raise_the_eigenvalues():
    F, s = CASE.operator(), np.arange(18.0).reshape(3, 6)
    expected = mg.spectrum(F, 18).filter(s, lambda value: value**4)
    assert_allclose(F.power(4).shift(s), expected)
    assert_allclose(mg.filters.polynomial(F, s, [0, 0, 0, 0, 1]), expected)


@pytest.mark.parametrize("size", SIZES)
def test_table_of_decomposition_errors(size):
    found = errors(*size)
    assert max(found["eigen-tensors"], found["HOSVD"]) <= 1e-12
    assert found["Tucker"] <= 1e-4
    assert found["orthogonal CP"] < found["its start"] - 1e-3


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("lap_type", ["combinatorial", "normalized"])
def test_one_layer_is_ordinary_graph_signal_processing(lap_type):
    pygsp = pytest.importorskip("pygsp")
    rng = np.random.default_rng(0)
    upper = sp.triu(cycle(20) + path(20) @ path(20), 1).multiply(rng.random((20, 20)))
    W, s = sp.csr_matrix(upper + upper.T), rng.normal(size=(1, 20))
    peer = pygsp.graphs.Graph(W, lap_type=lap_type)
    peer.compute_fourier_basis()
    L = single(W).laplacian(normalized=lap_type == "normalized")
    joint = mg.spectrum(L, 20)
    assert_allclose(joint.values, peer.e, atol=1e-12)
    assert_allclose(abs(joint.transform(s)), abs(peer.gft(s[0])), atol=1e-9)
    for basis in (mg.hosvd(L), mg.tucker(L), mg.orthogonal_cp(L)):
        assert_allclose(basis.entity_values[::-1], peer.e, atol=1e-9)
        assert_allclose(abs(basis.transform(s))[0, ::-1], abs(peer.gft(s[0])), atol=1e-7)
    heat = pygsp.filters.Filter(peer, lambda x: np.exp(-2 * x)).filter(s[0], method="exact")
    assert_allclose(mg.filters.heat(L, s, 2)[0], heat, atol=1e-7)
