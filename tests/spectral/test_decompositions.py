import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose

import mgsp_sparse as mg
from tests.reference import cases, cycle, kinds, path, random_case

G = mg.MultilayerGraph


def unfold(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def bases(result):
    return (
        result.layer_basis,
        result.entity_basis,
        result.right_layer_basis,
        result.right_entity_basis,
    )


def model_error(result, tensor):
    model = np.einsum("pqrs,ap,iq,br,js->aibj", result.core(), *bases(result), optimize=True)
    return np.linalg.norm(tensor - model) / (np.linalg.norm(tensor) or 1)


@given(cases(), kinds)
def test_hosvd_against_dense_unfoldings(case, kind):
    tensor, result = case.matrix(*kind).reshape(case.tensor.shape), mg.hosvd(case.operator(*kind))
    values = (
        result.layer_values,
        result.entity_values,
        result.right_layer_values,
        result.right_entity_values,
    )
    for mode, (basis, found) in enumerate(zip(bases(result), values, strict=True)):
        assert_allclose(found**2, np.linalg.svd(unfold(tensor, mode))[1] ** 2, atol=1e-10)
        assert_allclose(basis.T @ basis, np.eye(len(basis)), atol=1e-12)
        slices = unfold(result.core(), mode)
        assert_allclose(slices @ slices.T, np.diag(found**2), atol=1e-10)
    assert_allclose(result.values, np.outer(*values[:2]))
    assert max(result.error, model_error(result, tensor)) < 1e-12


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("kind", [("adjacency", False), ("laplacian", True)])
def test_iterative_hosvd_and_errors_from_norms(directed, kind):
    case = random_case(0, 4, 450, directed=directed, absent=0.1, density=0.01)
    F = case.operator(*kind)
    tensor, result = F.flatten().toarray().reshape(case.tensor.shape), mg.hosvd(F, (2, 6))
    for mode, found in ((1, result.entity_values), (3, result.right_entity_values)):
        gram = unfold(tensor, mode) @ unfold(tensor, mode).T
        assert_allclose(found**2, np.linalg.eigvalsh(gram)[:-7:-1])
        assert_allclose(
            gram @ bases(result)[mode], bases(result)[mode] * found**2, atol=1e-7 * found[0] ** 2
        )
    assert result.error == pytest.approx(model_error(result, tensor))


def test_huge_and_nearly_empty():
    size = 10**6
    edge = sp.coo_array(([1.0, 1.0], ([0, 1], [1, 0])), (size, size))
    A = G.from_layers([edge, edge]).adjacency()
    result = mg.hosvd(A, (2, 3))
    assert_allclose(result.layer_values, [2**0.5] * 2)
    assert_allclose(result.entity_values, [2**0.5, 2**0.5, 0])
    with pytest.raises(mg.TooLargeError, match="smaller rank"):
        mg.hosvd(A)


@pytest.mark.parametrize("decompose", [mg.hosvd, mg.tucker])
def test_one_entry_gives_orthogonal_factors(decompose):
    tensor = np.zeros((2, 3, 2, 3))
    tensor[0, 1, 1, 2] = 3
    result = decompose(G.from_tensor(tensor).adjacency(), (2, 2))
    assert_allclose(result.layer_values, [3, 0], atol=1e-14)
    for basis in bases(result):
        assert_allclose(basis.T @ basis, np.eye(2), atol=1e-14)


@given(cases(entities=(3, 9)))
def test_tucker_improves_on_hosvd(case):
    rank = (max(1, case.graph.n_layers - 1), 2)
    fit = mg.tucker(case.operator(), rank)
    assert fit.error == pytest.approx(model_error(fit, case.tensor), abs=1e-12)
    assert fit.error <= mg.hosvd(case.operator(), rank).error + 1e-12


@pytest.mark.parametrize("directed", [False, True])
def test_tucker_ends_at_a_fixed_point_of_hooi(directed):
    case = random_case(3, 4, 12, directed=directed)
    fit = mg.tucker(case.operator(), (2, 4), tol=1e-13, max_iterations=500)
    f, _, g, e = bases(fit)
    reduced = np.einsum("aibj,ap,br,js->iprs", case.tensor, f, g, e).reshape(12, -1)
    assert_allclose(fit.entity_values, np.linalg.svd(reduced)[1][:4], rtol=1e-5)


@pytest.mark.parametrize("product", ["cartesian", "kronecker", "strong"])
@pytest.mark.parametrize(
    "factors", [(path(4), path(3)), (cycle(4), cycle(6))], ids=["paths", "cycles"]
)
def test_orthogonal_cp_is_exact_on_product_graphs(product, factors):
    a, b = factors
    parts = {"cartesian": sp.kronsum(b, a), "kronecker": sp.kron(a, b)}
    matrix = parts.get(product, sum(parts.values()))
    fit = mg.orthogonal_cp(G.from_supra(matrix, a.shape[0]).adjacency())
    assert fit.error < 1e-12
    assert_allclose(
        np.sort(fit.values, axis=None), np.linalg.eigvalsh(matrix.toarray()), atol=1e-12
    )


@pytest.mark.parametrize("rank", [None, (2, 3)])
def test_orthogonal_cp_weights_and_axis_values(rank):
    case = random_case(1, 4, 7)
    fit = mg.orthogonal_cp(case.operator(), rank)
    f, e = fit.layer_basis, fit.entity_basis
    assert_allclose(
        fit.values, np.einsum("aibj,ap,iq,bp,jq->pq", case.tensor, f, e, f, e), atol=1e-12
    )
    assert_allclose(fit.entity_values, np.linalg.norm(fit.values, axis=0))
    assert (np.diff(fit.layer_values) <= 0).all()
    assert fit.error == pytest.approx(model_error(fit, case.tensor))
    with pytest.raises(mg.InputError, match="undirected"):
        mg.orthogonal_cp(random_case(0, directed=True).operator())


def test_cp_recovers_a_low_rank_tensor():
    factors = [
        np.random.default_rng(mode).normal(size=(size, 3)) for mode, size in enumerate((4, 9) * 2)
    ]
    tensor = np.einsum("ar,ir,br,jr->aibj", *factors)
    fit = mg.cp(G.from_tensor(tensor).adjacency(), 3)
    assert fit.error < 1e-6
    assert_allclose(np.einsum("r,ar,ir,br,jr->aibj", fit.values, *fit.factors), tensor, atol=1e-4)


def test_cp_error_from_norms():
    case = random_case(0, 3, 340, directed=True, density=0.02)
    fit = mg.cp(case.operator(), 3)
    model = np.einsum("r,ar,ir,br,jr->aibj", fit.values, *fit.factors, optimize=True)
    assert fit.error == pytest.approx(
        np.linalg.norm(case.tensor - model) / np.linalg.norm(case.tensor)
    )


@pytest.mark.parametrize("decompose", [mg.hosvd, mg.tucker, mg.orthogonal_cp, mg.cp])
def test_no_edges_and_bad_ranks(decompose):
    A = G.from_layers(np.zeros((2, 3, 3))).adjacency()
    assert decompose(A, 2).error == 0
    with pytest.raises(mg.InputError, match="rank=0"):
        decompose(A, 0)


@pytest.mark.parametrize("batch", [(), (2,)])
def test_transforms_and_the_order_wise_filter(batch):
    case = random_case(0)
    basis, s = mg.hosvd(case.operator()), np.random.default_rng(0).normal(size=(3, 6, *batch))
    f, e = basis.layer_basis, basis.entity_basis
    for axis, left, right in (("both", f, e), ("layer", f, np.eye(6)), ("entity", np.eye(3), e)):
        c = basis.transform(s, axis=axis)
        assert_allclose(c, np.einsum("ap,ai...,iq->pq...", left, s, right), atol=1e-12)
        assert_allclose(basis.inverse(c, axis=axis), s, atol=1e-12)
    expected = np.einsum(
        "ab,bj...,ji->ai...", f * [1, 2, 0] @ f.T, s, e * np.sqrt(basis.entity_values) @ e.T
    )
    assert_allclose(basis.filter(s, layer=[1, 2, 0], entity=np.sqrt), expected, atol=1e-12)
    with pytest.raises(mg.InputError, match="each of 3 values"):
        basis.filter(s, layer=[1, 2])


def test_ranking_by_total_variation():
    case = random_case(0)
    basis, A = mg.hosvd(case.operator(), (2, 3)), case.matrix()
    V = np.kron(basis.layer_basis, basis.entity_basis)
    expected = abs(V - A @ V / np.linalg.norm(A, 2)).sum(axis=0).reshape(2, 3)
    assert_allclose(basis.total_variation(), expected)
    assert_allclose(expected[tuple(basis.ranking().T)], np.sort(expected, axis=None))


@pytest.mark.parametrize("coupling", [None, "categorical", "ordinal"])
@pytest.mark.parametrize("present", [None, "edges"])
def test_a_few_vectors_of_many_layers(coupling, present):
    rng, (m, n) = np.random.default_rng(0), (450, 6)
    source, weight = rng.integers(n - 1, size=m), rng.lognormal(size=m)
    g = mg.MultilayerGraph.from_edges(source, source + 1, range(m), weight=weight, present=present)
    F = g.couple(coupling, weight=0.1).laplacian()
    unfolded = F.flatten().toarray().reshape(m, -1)
    gram, found = unfolded @ unfolded.T, mg.hosvd(F, (3, 2))
    squares, basis = found.layer_values**2, found.layer_basis
    np.testing.assert_allclose(squares, np.linalg.eigvalsh(gram)[:-4:-1])
    np.testing.assert_allclose(gram @ basis, basis * squares, atol=1e-9 * squares[0])
