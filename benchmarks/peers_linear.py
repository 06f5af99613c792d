"""Other solvers of Laplacian systems. Each gets its matrix and right sides for free."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla
import sparse

import mgsp_sparse as mg

from .peers import cholmod
from .race import Peer, against, our_time

_KNOWN_SHARE = 1e-3


@dataclass
class Problem:
    matrix: sp.csr_array
    b: np.ndarray
    tol: float
    singular: bool


def _by_cg(p, preconditioner):
    columns = np.ascontiguousarray(p.b.T)
    return np.array([sla.cg(p.matrix, b, rtol=p.tol, M=preconditioner)[0] for b in columns]).T


def cg_jacobi(p):
    return _by_cg(p, sp.diags_array(1 / p.matrix.diagonal()))


def cg_approx_chol(p):
    import approx_chol

    factor = approx_chol.factorize(p.matrix)
    return _by_cg(p, sla.LinearOperator(p.matrix.shape, factor.solve, dtype=float))


def cg_pyamg(p):
    import pyamg

    cycle = pyamg.smoothed_aggregation_solver(sp.csr_matrix(p.matrix), coarse_solver="pinv")
    return _by_cg(p, cycle.aspreconditioner())


def direct(p):
    matrix = p.matrix.copy()
    matrix[0, 0] *= 1 + p.singular
    return cholmod(matrix.T)(p.b)


PEERS = {
    "CHOLMOD": Peer(direct, "sksparse.cholmod"),
    "approx-chol": Peer(cg_approx_chol, "approx_chol"),
    "CG, Jacobi": Peer(cg_jacobi),
    "pyamg": Peer(cg_pyamg, "pyamg"),
}


def _race(ours, found, problem, rules):
    def judge(x):
        residuals = np.linalg.norm(problem.matrix @ x - problem.b, axis=0)
        small = residuals <= 10 * problem.tol * np.linalg.norm(problem.b, axis=0)
        return "right" if small.all() else "unconverged"

    assert judge(found) == "right"
    return against(ours, PEERS, problem, judge, **rules)


def _laplacian_and_noise(graph, columns):
    present = graph.present.ravel()
    noise = np.random.default_rng(0).normal(size=(graph.n_nodes, columns))
    return graph.laplacian().flatten()[present][:, present].tocsr(), noise


def _as_signals(graph, columns):
    signals = np.zeros((*graph.present.shape, columns.shape[1]))
    signals[graph.present] = columns
    return signals if graph.present.all() else sparse.COO.from_numpy(signals)


def _as_columns(graph, signals):
    return (signals if graph.present.all() else signals.todense())[graph.present]


def race_to_solve(graph, columns, **rules):
    """Race for ``L x = b`` on a connected graph, with noise that adds up to 0 as b."""
    matrix, b = _laplacian_and_noise(graph, columns)
    b -= b.mean(axis=0)
    signals = _as_signals(graph, b)
    ours, x = our_time(lambda: mg.solve(graph.laplacian(), signals))
    return _race(ours, _as_columns(graph, x), Problem(matrix, b, 1e-8, True), rules)


def race_to_fill(graph, columns, **rules):
    """Race to fill signals that are known on one node in a thousand."""
    matrix, s = _laplacian_and_noise(graph, columns)
    free = np.random.default_rng(1).random(len(s)) > max(_KNOWN_SHARE, 5 / len(s))
    s[free] = np.nan
    signals = _as_signals(graph, s)
    ours, x = our_time(lambda: mg.filters.fill(graph, signals))
    problem = Problem(matrix[free][:, free], -matrix[free][:, ~free] @ s[~free], 1e-10, False)
    return _race(ours, _as_columns(graph, x)[free], problem, rules)
