import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mgsp_sparse as mg
from tests.reference import (
    assert_biorthogonal_pairs,
    cases,
    disjoint,
    kinds,
    one_way_cycle,
    random_case,
    single,
)

pytestmark = pytest.mark.filterwarnings("ignore:All .* values are 0")


@given(
    cases(directed=[True], entities=(2, 40), density=(0.05, 0.3)),
    kinds,
    st.sampled_from(["low", "high", "magnitude"]),
    st.sampled_from(["auto", "arpack"]),
    st.integers(1, 5),
)
def test_agrees_with_dense_numpy_or_refuses(case, kind, which, solver, k):
    inside, matrix = case.graph.present.ravel(), case.matrix(*kind)
    values = np.linalg.eigvals(matrix[np.ix_(inside, inside)])
    sign = 1 if (which == "low") == (kind[0] == "laplacian") else -1
    key = (lambda v: -abs(v)) if which == "magnitude" else (lambda v: sign * v.real)
    k = min(k, len(values))
    try:
        joint = mg.spectrum(case.operator(*kind), k, which=which, solver=solver)
    except mg.DefectiveError as error:
        assert any(np.sum(abs(values - value) < 0.05) > 1 for value in error.values)
    else:
        assert_allclose(key(joint.values), np.sort(key(values))[:k], atol=1e-6)
        assert_biorthogonal_pairs(joint, matrix)


def test_one_way_path_is_refused_with_its_values():
    with pytest.raises(mg.DefectiveError, match="--undirected") as caught:
        mg.spectrum(single(sp.eye_array(50, k=-1)).adjacency(), 3)
    assert caught.value.values.tolist() == [0, 0, 0]


def test_vectors_spread_through_a_large_component_downstream():
    block = sp.random_array((1500, 1500), density=0.004, rng=0) + one_way_cycle(1500)
    matrix = disjoint(9 * one_way_cycle(3), block).tolil()
    matrix[10, 0] = 1
    joint = mg.spectrum(single(matrix).adjacency(), 2)
    assert joint.values[0] == pytest.approx(9)
    assert_biorthogonal_pairs(joint, matrix.tocsr())


def test_repeated_values_in_one_component():
    block = sp.random_array((40, 40), density=0.3, rng=0)
    g = mg.MultilayerGraph.from_layers([block] * 7).couple(weight=0.05)
    radius = np.linalg.eigvals(block.toarray()).real.max()
    joint = mg.spectrum(g.adjacency(), 5, solver="arpack")
    assert_allclose(joint.values, radius + np.array([0.3, -0.05, -0.05, -0.05, -0.05]))
    assert joint.cuts_multiplicity
    assert_biorthogonal_pairs(joint, g.adjacency().flatten())


def test_full_spectrum_inverts_the_transform():
    g = random_case(2, directed=True, density=0.6).graph
    joint, s = mg.spectrum(g.adjacency(), 18), np.arange(18.0).reshape(3, 6)
    assert_allclose(joint.inverse(joint.transform(s)), s, atol=1e-9)
    assert joint.total_variation()[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("solver", ["auto", "arpack"])
def test_lazega(data, solver):
    file = data / "formats/comune_lazega/Lazega-Law-Firm_multiplex.edges"
    layer, source, target, _ = np.loadtxt(file, int).T - 1
    A = np.kron(1 - np.eye(3), np.eye(71))
    A[layer * 71 + target, layer * 71 + source] = 1
    joint = mg.spectrum(mg.read(file, directed=True).couple().adjacency(), 8, solver=solver)
    assert_allclose(joint.values.real, np.sort(np.linalg.eigvals(A).real)[:-9:-1])
    assert_biorthogonal_pairs(joint, A)
