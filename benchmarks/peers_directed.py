"""scipy's `eigs` on directed graphs, charged for right and left vectors as we are."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import mgsp_sparse as mg
from mgsp_sparse.graph import compact_of
from mgsp_sparse.graph.stencils import explicit
from mgsp_sparse.spectral.variation import spectral_radius

from .peers import superlu
from .race import Peer, against, our_time


@dataclass
class Problem:
    """The k values of largest real part, which is at most `top`."""

    matrix: sp.csr_array
    k: int
    residual: float
    top: float


def eigs_lr(p, ncv):
    options = {"which": "LR", "ncv": ncv, "tol": p.residual / p.top, "rng": 0}
    return [sla.eigs(matrix, p.k, **options) for matrix in (p.matrix, p.matrix.T)][0]  # noqa: RUF015


def eigs_shift_invert(p):
    sigma = p.top * (1 + 1e-9)
    factors = superlu(p.matrix - sigma * sp.eye_array(p.matrix.shape[0]))
    found = []
    for side in "NT":
        inverse = sla.LinearOperator(p.matrix.shape, lambda x, side=side: factors.solve(x, side))
        options = {"sigma": sigma, "OPinv": inverse, "tol": p.residual / p.top, "rng": 0}
        found.append(sla.eigs(p.matrix, p.k, **options))
    return found[0]


PEERS = {
    "eigs LR": Peer(lambda p: eigs_lr(p, 40)),
    "eigs LR, ncv 20": Peer(lambda p: eigs_lr(p, 20)),
    "eigs shift-invert": Peer(eigs_shift_invert),
}


def _judge(problem, ours):
    def judge(result):
        values, vectors = result
        residuals = np.linalg.norm(problem.matrix @ vectors - vectors * values, axis=0)
        if residuals.max() > 3 * problem.residual:
            return "unconverged"
        gaps = np.sort(values.real)[::-1][: len(ours)] - ours.real
        if gaps.max() > 100 * problem.residual:
            return "BETTER THAN OURS"
        return "right" if gaps.min() > -100 * problem.residual else "wrong values"

    return judge


def race(graph, k, *, tol=1e-8, **rules):
    """Race for the k lowest pairs of the normalised Laplacian, which peers see as ``2I − L``."""
    ours, joint = our_time(lambda: mg.spectrum(graph.laplacian(normalized=True), k, tol=tol))
    F = compact_of(joint.operator)
    matrix = (2 * sp.eye_array(F.size) - explicit(F.stencil)).tocsr()
    problem = Problem(matrix, k, tol * F.norm_bound, 2)
    return against(ours, PEERS, problem, _judge(problem, 2 - joint.values), **rules)


def race_for_radius(graph, **rules):
    """Race for the spectral radius of the adjacency, as `SIS` and total variation find it."""
    ours, radius = our_time(lambda: spectral_radius(compact_of(graph.adjacency()), True))
    problem = Problem(explicit(compact_of(graph.adjacency()).stencil), 1, 1e-9 * radius, radius)
    peers = {name: peer for name, peer in PEERS.items() if "LR" in name}
    return against(ours, peers, problem, _judge(problem, np.array([radius])), **rules)
