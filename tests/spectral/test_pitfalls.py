"""Closed forms on which other eigensolvers are known to fail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mgsp_sparse as mg
from tests.reference import assert_contract, complete, cycle, one_way_cycle, path, single

G = mg.MultilayerGraph
pytestmark = [
    pytest.mark.parametrize("solver", ["auto", "arpack", "lobpcg", "dense"]),
    pytest.mark.filterwarnings("ignore:All .* values are 0"),
]


def path_values(n):
    return 2 - 2 * np.cos(np.pi * np.arange(n) / n)


@pytest.mark.parametrize("n", [30, 200])
def test_repeated_values_of_coupled_cycles(solver, n):
    F = G.from_layers([cycle(n)] * 3, coupling="categorical").adjacency()
    expected = 2 + 2 * np.cos(2 * np.pi * np.array([0, 1, 1, 2, 2]) / n)
    whole = mg.spectrum(F, 5, solver=solver)
    assert_contract(whole, expected)
    assert not whole.cuts_multiplicity
    assert mg.spectrum(F, 4, solver=solver).cuts_multiplicity
    assert solver == "auto" or whole.solver == solver


def test_null_space_with_an_isolated_node(solver):
    with pytest.warns(mg.MGSPWarning, match="--couple.*--largest-component.*--undirected"):
        assert_contract(mg.spectrum(single(path(50), [[0]]).laplacian(), 2, solver=solver), [0, 0])


@pytest.mark.parametrize("n", [10, 100])
def test_six_paths(solver, n):
    joint = mg.spectrum(single(*[path(n)] * 6).laplacian(), 7, solver=solver)
    assert_contract(joint, [0] * 6 + [path_values(n)[1]])
    assert joint.cuts_multiplicity


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_long_path(solver, dtype):
    joint = mg.spectrum(single(path(400).astype(dtype)).laplacian(), 2, solver=solver)
    assert_contract(joint, path_values(400)[:2], atol=1e-11)


@pytest.mark.parametrize("kind", ["adjacency", "laplacian"])
def test_no_edges(solver, kind):
    F = getattr(single(np.zeros((30, 30))), kind)()
    assert_contract(mg.spectrum(F, 2, solver=solver), [0, 0])


@pytest.mark.parametrize("n", [100, 450])
def test_complete_graph_with_any_seed(solver, n):
    L = single(complete(n)).laplacian()
    for seed in range(6):
        assert_contract(mg.spectrum(L, 6, solver=solver, seed=seed), [0] + [n] * 5)


def test_k_up_to_n(solver):
    L = single(path(3)).laplacian()
    assert_contract(mg.spectrum(L, 2, solver=solver), [0, 1])
    assert_contract(mg.spectrum(L, 3, solver=solver), [0, 1, 3])
    assert_contract(mg.spectrum(single(path(60)).laplacian(), 60, solver=solver), path_values(60))


def test_directed_triangle(solver):
    A = single(one_way_cycle(3)).adjacency()
    if solver == "lobpcg":
        with pytest.raises(mg.InputError, match="undirected"):
            mg.spectrum(A, 3, solver=solver)
    else:
        assert_allclose(
            mg.spectrum(A, 3, solver=solver).values, np.exp(2j * np.pi * np.r_[0, 1, -1] / 3)
        )


@pytest.mark.parametrize("n", [6, 600])
def test_largest_value_of_a_bipartite_graph(solver, n):
    L = single(cycle(n)).laplacian(normalized=True)
    assert_contract(mg.spectrum(L, 1, which="high", solver=solver), [2])


def test_int8_star(solver):
    star = np.array([[0, 100, 100], [100, 0, 0], [100, 0, 0]], np.int8)
    assert_contract(mg.spectrum(single(star).laplacian(), 3, solver=solver), [0, 100, 300])


def test_text_weights_and_coupling(solver):
    g = G.from_edges(["a", "a"], ["b", "b"], [1, 2], weight=["1", "1"], coupling="categorical")
    assert_contract(mg.spectrum(g.adjacency(), 4, which="high", solver=solver), [-2, 0, 0, 2])
    assert_contract(mg.spectrum(g.laplacian(), 4, solver=solver), [0, 2, 2, 4])


def test_declared_node_without_edges(solver):
    g = G.from_edges(["a"], ["b"], 0, entities=["a", "b", "c"])
    assert_contract(mg.spectrum(g.laplacian(), 3, solver=solver), [0, 0, 2])
