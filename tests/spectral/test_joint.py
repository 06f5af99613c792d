import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mgsp_sparse as mg
from tests.reference import assert_contract, cases, complete, kinds, path, random_case, single

pytestmark = pytest.mark.filterwarnings("ignore:All .* values are 0")


@given(
    cases(directed=[False], entities=(1, 150), density=(0.004, 0.01, 0.05)),
    kinds,
    st.sampled_from(["low", "high", "magnitude"]),
    st.sampled_from(["auto", "arpack", "lobpcg"]),
    st.integers(1, 14),
)
def test_agrees_with_dense_numpy(case, kind, which, solver, k):
    inside = case.graph.present.ravel()
    values = np.linalg.eigvalsh(case.matrix(*kind)[np.ix_(inside, inside)])
    if which == "magnitude":
        values = values[np.argsort(-abs(values + 1e-9))]
    elif (which == "low") == (kind[0] == "adjacency"):
        values = values[::-1]
    k = min(k, len(values))
    joint = mg.spectrum(case.operator(*kind), k, which=which, solver=solver)
    if which == "magnitude":
        assert_allclose(abs(joint.values), abs(values[:k]), atol=1e-8)
        assert_contract(joint, joint.values)
    else:
        assert_contract(joint, values[:k])
        gap = abs(values[k] - values[k - 1]) if k < len(values) else 1
        assert joint.cuts_multiplicity == (gap < 1e-12) or 1e-13 < gap < 1e-6


@pytest.mark.parametrize("solver", ["auto", "arpack", "lobpcg"])
def test_magnitude_where_both_ends_meet(solver):
    A = single(complete(120)).adjacency()
    assert_contract(mg.spectrum(A, 4, which="magnitude", solver=solver), [119, -1, -1, -1])
    edge = single(path(2), np.zeros((40, 40))).adjacency()
    assert_contract(mg.spectrum(edge, 5, which="magnitude", solver=solver), [1, -1, 0, 0, 0])


def test_transform_and_total_variation():
    case = random_case(0, absent=0.2)
    g = case.graph
    joint = mg.spectrum(g.adjacency(), int(g.present.sum()))
    s = np.random.default_rng(0).normal(size=(3, 6, 2)) * g.present[..., None]
    assert_allclose(joint.transform(s), np.einsum("aik,aib->kb", joint.tensors, s), atol=1e-12)
    assert_allclose(joint.inverse(joint.transform(s)), s, atol=1e-12)
    expected = abs(1 - joint.values / joint.values[0]) * abs(joint.vectors).sum(axis=0)
    assert_allclose(joint.total_variation(), expected, atol=1e-9)
    V = (low := mg.spectrum(g.laplacian(), 3)).vectors
    change = V - case.matrix() @ V / joint.values[0]
    assert_allclose(low.total_variation(norm=2), np.linalg.norm(change, axis=0))


@pytest.mark.parametrize("solver", ["auto", "arpack", "lobpcg"])
def test_seed_fixes_the_result_and_limits_give_a_partial_one(solver):
    L = mg.construct.sbm(300, n_groups=4).laplacian()
    a, b = (mg.spectrum(L, 6, solver=solver, seed=3) for _ in range(2))
    assert np.array_equal(a.vectors, b.vectors)
    assert (a.vectors[abs(a.vectors).argmax(axis=0), range(6)] > 0).all()
    for limit in ({"time_limit": 0}, {"max_iterations": 1}):
        with pytest.raises(mg.ConvergenceError, match="time_limit") as caught:
            mg.spectrum(L, 6, solver=solver, **limit)
        partial = caught.value.partial
        assert not partial.converged
        assert (partial.values >= a.values - 1e-9).all()
        assert partial.residuals.max() > 1e-6


@pytest.mark.parametrize(
    "bad",
    [{"k": 0}, {"k": 19}, {"k": 1.5}, {"which": "SM"}, {"solver": "x"}, {"tol": 0}, {"seed": -1}],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(mg.InputError, match=f"{next(iter(bad))}="):
        mg.spectrum(random_case(0).operator(), **({"k": 2} | bad))


def test_requests_that_cannot_fit_are_refused():
    L = single(path(10**6)).laplacian()
    with pytest.raises(mg.TooLargeError, match="GiB"):
        mg.spectrum(L, 100_000)
    with pytest.raises(mg.TooLargeError, match="GiB"):
        mg.spectrum(L, 2, solver="dense")
