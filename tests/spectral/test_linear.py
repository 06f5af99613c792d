import numpy as np
import pytest
import scipy.sparse as sp
import sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

import mgsp_sparse as mg
from tests.reference import cases, lattice, path, random_case, single


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def assert_solved(F, x, b, ridge=0.0, tol=1e-8):
    residuals = np.linalg.norm(F.shift(x) + ridge * x - b, axis=(0, 1))
    assert np.all(residuals <= tol * np.linalg.norm(b, axis=(0, 1)))


@given(cases(directed=[False]), st.booleans(), st.sampled_from([0, 1e-3, 5]), st.booleans())
def test_agrees_with_the_pseudo_inverse(case, normalized, ridge, complex_values):
    matrix, present = case.matrix("laplacian", normalized), case.graph.present
    matrix = matrix + ridge * np.diag(present.ravel())
    given = noise(present.size, 3) * (1 + 2j if complex_values else 1)
    # Rounding in a product that should vanish is not a right side.
    b = np.where(np.abs(matrix @ given) > 1e-12, matrix @ given, 0)
    L = case.operator("laplacian", normalized)
    x = mg.solve(L, b.reshape(*present.shape, 3), ridge=ridge, tol=1e-11)
    assert_allclose(x.reshape(-1, 3), np.linalg.pinv(matrix, rtol=1e-12) @ b, atol=1e-6)


def graded(matrix):
    upper = sp.triu(matrix, 1).tocsr()
    upper.data = 10 ** np.random.default_rng(0).uniform(-3, 3, upper.nnz)
    return upper + upper.T


GRAPHS = {
    "eliminated": lambda: single(lattice(40, 50)),
    "cycled": lambda: mg.construct.temporal(700),
    "plain": lambda: mg.construct.hubs(1500),
    "graded expander": lambda: single(graded(mg.construct.sbm(1500).adjacency().flatten())),
    "many parts": lambda: single(lattice(40, 50), *[path(3)] * 50, [[0]], [[2]]),
    "heavily coupled": lambda: mg.MultilayerGraph.from_layers([path(400)] * 12).couple(),
}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(("normalized", "ridge"), [(False, 0), (True, 0), (False, 1e-4)])
def test_each_method_meets_the_residual(name, normalized, ridge):
    L = GRAPHS[name]().laplacian(normalized=normalized)
    wanted = noise(*L.graph.present.shape, 18) * np.geomspace(1e-30, 1e30, 18)
    b = L.shift(wanted)
    b[..., 3] = 0
    assert_solved(L, mg.solve(L, b, ridge=ridge), b, ridge)


@pytest.mark.parametrize("name", list(GRAPHS)[:3])
def test_fill_and_tikhonov_against_scipy(name):
    g = GRAPHS[name]().largest_component()
    L, s = g.laplacian().flatten(), noise(g.n_nodes, 3)
    s[np.random.default_rng(1).random(g.n_nodes) > 0.01] = np.nan
    s[:500, 1] = np.nan
    signals = s.reshape(*g.present.shape, 3)
    filled, smoothed = (
        f(g, signals).reshape(-1, 3) for f in (mg.filters.fill, mg.filters.tikhonov)
    )
    known = ~np.isnan(s)
    assert_allclose(filled[known], s[known], rtol=0)
    assert_allclose((L @ filled)[~known], 0, atol=1e-7)
    assert_allclose((L @ smoothed)[known], (s - smoothed)[known], atol=1e-7)
    assert_allclose((L @ smoothed)[~known], 0, atol=1e-7)


@pytest.mark.parametrize("within", [1e-12, 1e-30])
def test_faint_smoothing_still_fills_the_gaps(within):
    s = np.full((1, 301), np.nan)
    s[0, [0, 100, 300]] = 0, 100, 300
    assert_allclose(
        mg.filters.tikhonov(single(path(301)), s, within=within)[0], range(301), atol=1e-5
    )


def test_resistance_of_a_path():
    b = np.zeros((1, 5000))
    b[0, [0, -1]] = 1, -1
    assert_allclose(mg.solve(single(path(5000)).laplacian(), b)[0], 2499.5 - np.arange(5000))


def test_no_solution_names_the_component():
    g = mg.MultilayerGraph.from_edges(["a", "c"], ["b", "d"], "grid")
    with pytest.raises(mg.InputError, match=r"no solution.*entity c in layer grid"):
        mg.solve(g.laplacian(), [[1, -1, 1, 0]])
    with pytest.raises(mg.InputError, match="roots of the degrees"):
        mg.solve(g.laplacian(normalized=True), [[1, 0, 0, 0]])


def test_a_residual_that_rounding_forbids_is_told():
    b = np.cos(np.pi * (np.arange(100_000) + 0.5) / 100_000)[None]
    with pytest.warns(mg.MGSPWarning, match="Rounding allows"):
        x = mg.solve(single(path(100_000)).laplacian(), b, tol=1e-10)
    assert_allclose(x * (2 * np.sin(np.pi / 200_000)) ** 2, b, atol=1e-5)


def test_sparse_signals_among_idle_nodes():
    g = mg.MultilayerGraph.from_edges([0, 1, 2], [1, 2, 3], [0, 5, 9], layers=range(10)).couple()
    b = sparse.COO([[0, 7], [0, 3]], [1.0, -1.0], shape=(10, 4))
    x = mg.solve(g.laplacian(), b)
    expected = np.linalg.pinv(g.laplacian().flatten().toarray()) @ b.todense().ravel()
    assert_allclose(x.todense().ravel(), expected, atol=1e-8)


@pytest.mark.parametrize("kind", ["laplacian", "adjacency"])
def test_directed_systems_with_a_ridge(kind):
    F, b = getattr(random_case(0, directed=True).graph, kind)(), noise(3, 6)
    expected = spsolve((F.flatten() + 30 * sp.eye_array(18)).tocsc(), b.ravel())
    assert_allclose(mg.solve(F, b, ridge=30).ravel(), expected, atol=1e-8)


def test_bad_requests():
    one_way, L = single(sp.eye_array(4, k=-1)), single(path(4)).laplacian()
    for call, words in [
        (lambda: mg.solve(one_way.laplacian(), noise(1, 4)), "give a ridge"),
        (lambda: mg.solve(L, noise(1, 4), ridge=-1), "ridge"),
        (lambda: mg.solve(L, noise(4)), "b has shape"),
        (lambda: mg.solve(L, [[0, np.nan, 0, 0]]), r"b\[0, 1\]"),
        (lambda: mg.solve(L.graph, noise(1, 4)), "ShiftOperator"),
    ]:
        with pytest.raises(mg.InputError, match=words):
            call()
    with pytest.raises(mg.ConvergenceError, match="singular"):
        mg.solve(one_way.adjacency(), noise(1, 4))
