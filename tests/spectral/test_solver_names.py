"""Every name that a result reports can be asked for."""

import numpy as np
import pytest

import mgsp_sparse as mg

UNDIRECTED = ["lanczos", "shift-invert", "chebyshev", "lobpcg", "arpack", "dense"]


def groups(directed):
    g = mg.construct.sbm(120, seed=1)
    if not directed:
        return g
    edges = g.couple(None).adjacency().flatten().copy()
    edges.data *= np.random.default_rng(0).uniform(0.5, 1.5, edges.nnz)
    return mg.MultilayerGraph.from_supra(edges, g.n_layers, coupling=g.coupling)


@pytest.mark.parametrize(
    ("directed", "solver"),
    [(False, name) for name in UNDIRECTED] + [(True, "shift-invert"), (True, "arnoldi")],
)
def test_a_named_solver_runs_and_agrees_with_dense_numpy(directed, solver):
    L = groups(directed).laplacian()
    joint = mg.spectrum(L, 4, solver=solver)
    assert joint.solver.split("+")[0] == solver
    exact = np.sort(np.linalg.eigvals(L.flatten().toarray()).real)[:4]
    np.testing.assert_allclose(joint.values.real, exact, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "same"), [("components", "auto"), ("chebyshev+lobpcg", "auto"), ("arnoldi", "lanczos")]
)
def test_other_reported_names(name, same):
    L = groups(False).laplacian()
    one, other = (mg.spectrum(L, 4, solver=solver) for solver in (name, same))
    assert (one.solver, one.shifts) == (other.solver, other.shifts)


@pytest.mark.parametrize("solver", ["lanczos", "chebyshev", "shift-invert", "lanczos+x"])
def test_a_solver_that_cannot_run_is_refused(solver):
    with pytest.raises(mg.InputError, match="solver="):
        mg.spectrum(groups(True).adjacency(), 3, solver=solver)
