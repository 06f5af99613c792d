import pickle

import numpy as np
import pytest
import scipy.sparse.linalg as sla
from hypothesis import given
from numpy.testing import assert_allclose

import mgsp_sparse as mg
from tests.reference import cases, cycle, kinds, random_case


def test_shift_example_of_the_paper():
    A = np.zeros((2, 3, 2, 3))
    A[0, :, 0, :], A[1, :, 1, :] = np.eye(3, k=-1), np.eye(3, k=1)
    A[1, 2, 0, 2] = A[0, 0, 1, 0] = 1
    g = mg.MultilayerGraph.from_tensor(A)
    assert g.directed
    assert g.adjacency().shift([[1, 2, 3], [6, 5, 4]]).tolist() == [[6, 1, 2], [5, 4, 3]]


@given(cases(), kinds)
def test_every_form_agrees_with_the_equations(case, kind):
    F, dense, shape = case.operator(*kind), case.matrix(*kind), case.graph.present.shape
    s = np.random.default_rng(0).normal(size=(*shape, 3))
    shifted = np.einsum("aibj,bjk->aik", dense.reshape(shape * 2), s)
    assert_allclose(F.shift(s), shifted, atol=1e-12)
    assert_allclose(F.shift(s[..., 0] * (1 + 2j)), shifted[..., 0] * (1 + 2j), atol=1e-12)
    assert_allclose(F.shift(s.astype(np.float32)), shifted, atol=1e-4)
    assert_allclose(F.T @ s.reshape(-1, 3), dense.T @ s.reshape(-1, 3), atol=1e-12)
    assert_allclose(F.to_coo().todense(), dense.reshape(shape * 2), atol=1e-12)
    assert_allclose(case.graph.degrees, case.tensor.sum(axis=(2, 3)), atol=1e-12)
    assert np.linalg.norm(dense, 2) <= F.norm_bound + 1e-12
    for order in ("layer", "entity"):
        flat = F.flatten(order) @ mg.flatten_signal(s, order)
        assert_allclose(mg.unflatten_signal(flat, shape[0], order), shifted, atol=1e-12)


@given(cases(), kinds)
def test_contraction_and_powers(case, kind):
    F, dense = case.operator(*kind), case.matrix(*kind)
    product = F.contract(case.operator())
    assert_allclose(product.flatten().toarray(), dense @ case.matrix(), atol=1e-10)
    assert_allclose(F.power(3).flatten().toarray(), dense @ dense @ dense, atol=1e-8)
    assert_allclose(F.power(0).flatten().diagonal(), case.graph.present.ravel())
    assert F.power(3).symmetric or case.graph.directed


def test_works_in_scipy_solvers():
    case = random_case(0, 4, 30)
    L, values = case.operator("laplacian"), np.linalg.eigvalsh(case.matrix("laplacian"))
    rng = np.random.default_rng(0)
    assert_allclose(sla.eigsh(L, 2, which="LA", rng=0)[0], values[-2:])
    assert_allclose(
        sla.lobpcg(L, rng.normal(size=(120, 2)), maxiter=300, tol=1e-6)[0], values[:-3:-1]
    )
    b = L @ rng.normal(size=120)
    assert_allclose(L @ sla.cg(L, b, rtol=1e-12)[0], b, atol=1e-8)


def test_all_to_all_coupling_is_not_stored():
    g = mg.MultilayerGraph.from_layers([cycle(1000)] * 50, coupling="categorical")
    assert g.tensor.nnz == len(g.adjacency().stencil.edges.values) == 10**5
    assert_allclose(mg.spectrum(g.adjacency(), 1, tol=1e-6).values, [51])


def test_absent_nodes_neither_carry_nor_bridge():
    present = [[True], [False], [True]]
    g = mg.MultilayerGraph.from_layers(np.zeros((3, 1, 1)), present=present)
    s = [[1], [np.nan], [2]]
    assert g.couple("ordinal").adjacency().shift(s).tolist() == [[0], [0], [0]]
    assert g.couple("categorical").adjacency().shift(s).tolist() == [[2], [0], [1]]


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_float32_shift_with_extreme_weights(scale):
    case = random_case(0, 4, 5, coupling=None)
    g = mg.MultilayerGraph.from_tensor(case.tensor * scale).couple(weight=scale)
    s = np.ones((4, 5), np.float32)
    expected = case.graph.couple().adjacency(normalized=True).shift(s)
    assert_allclose(g.adjacency(normalized=True).shift(s), expected, rtol=1e-5)


def test_pickles():
    F = random_case(0).operator("laplacian", True)
    for operator in (F, F.power(2)):
        assert (pickle.loads(pickle.dumps(operator)).flatten() != operator.flatten()).nnz == 0


def test_refusals(monkeypatch):
    F = random_case(0).operator()
    with pytest.raises(mg.InputError, match=r"\(6, 3\).*\(3, 6\)"):
        F.shift(np.ones((6, 3)))
    with pytest.raises(mg.InputError, match="different nodes"):
        F.contract(random_case(0, 2, 9).operator())
    signed = mg.MultilayerGraph.from_edges(["a"], ["b"], "x", weight=[-2])
    with pytest.raises(mg.InputError, match=r"negative.*'a' in layer 'x'.*-2"):
        signed.laplacian(normalized=True)
    monkeypatch.setattr("mgsp_sparse._resources.available_memory", lambda: 2**30)
    star = mg.MultilayerGraph.from_edges(np.zeros(9000, int), np.arange(1, 9001), 0)
    with pytest.raises(mg.TooLargeError, match=r"81,000,001 entries.*GiB"):
        star.adjacency().power(2)
