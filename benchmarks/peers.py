"""Other symmetric eigensolvers at their best settings.

Each gets its matrix for free, on our rows, with idle nodes already lumped, and must find the k
lowest pairs. Where all-to-all coupling is too heavy to write out, it is a low-rank term.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import mgsp_sparse as mg
from mgsp_sparse.graph import compact_of
from mgsp_sparse.graph.stencils import explicit
from mgsp_sparse.linalg.stencils import has_light_coupling

from .race import Peer, against, our_time


@dataclass
class Problem:
    """The k lowest pairs of the positive semidefinite ``matrix − pooled · pooledᵀ``."""

    matrix: sp.csr_array
    pooled: sp.csr_array | None
    k: int
    norm: float
    residual: float
    smooth: np.ndarray  # near the null space
    adjacency: sp.csr_array | None  # if the matrix is its normalised Laplacian

    def operator(self, scale=1, shift=0):
        matrix = scale * self.matrix + shift * sp.eye_array(self.matrix.shape[0], format="csr")
        if self.pooled is None:
            return matrix
        spread, gather = scale * self.pooled, self.pooled.T.tocsr()

        def times(x):
            return matrix @ x - spread @ (gather @ x)

        return sla.LinearOperator(matrix.shape, times, matmat=times, dtype=float)

    def bordered(self, shift):
        """Return a sparse matrix whose Schur complement is the operator plus `shift`."""
        matrix = self.matrix + shift * sp.eye_array(self.matrix.shape[0])
        if self.pooled is None:
            return matrix
        corner = sp.eye_array(self.pooled.shape[1])
        return sp.block_array([[matrix, -self.pooled], [-self.pooled.T, corner]])


def eigsh_la(p):
    ncv = max(48, 2 * p.k + 1)
    flipped = p.operator(-1, p.norm)
    return sla.eigsh(flipped, p.k, which="LA", ncv=ncv, tol=p.residual / p.norm, rng=0)[1]


def superlu(matrix):
    return sla.splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def cholmod(matrix):
    from sksparse.cholmod import cholesky

    return cholesky(sp.csc_matrix(matrix))


def _shift_invert(p, factorise):
    sigma, size = -1e-9 * p.norm, p.matrix.shape[0]
    bordered = p.bordered(-sigma)
    solve, border = factorise(bordered), np.zeros(bordered.shape[0] - size)

    def invert(x):
        return solve(np.r_[x, border])[:size] if len(border) else solve(x)

    inverse = sla.LinearOperator((size, size), invert, dtype=float)
    return sla.eigsh(p.matrix, p.k, sigma=sigma, OPinv=inverse, tol=p.residual / p.norm, rng=0)[1]


def lobpcg_pyamg(p):
    import pyamg

    shifted = sp.csr_matrix(p.operator(1, 1e-8 * p.norm))
    cycle = pyamg.smoothed_aggregation_solver(shifted, p.smooth[:, None]).aspreconditioner()
    start = np.random.default_rng(0).normal(size=(p.matrix.shape[0], p.k))
    return sla.lobpcg(p.matrix, start, M=cycle, tol=p.residual, maxiter=2000, largest=False)[1]


def scikit_learn(p):
    from sklearn.manifold import spectral_embedding

    options = {"eigen_solver": "amg", "eigen_tol": p.residual, "random_state": 0}
    rows = spectral_embedding(p.adjacency, n_components=p.k, drop_first=False, **options)
    return rows * np.where(p.smooth > 0, p.smooth, 1)[:, None]


def primme(p):
    import primme

    diagonal = p.matrix.diagonal()
    jacobi = None if np.ptp(diagonal) < 1e-9 * p.norm else sp.diags(1 / (diagonal + 1e-6 * p.norm))
    tol = p.residual / p.norm
    return primme.eigsh(p.operator(), p.k, which="SA", tol=tol, aNorm=p.norm, OPinv=jacobi)[1]


PEERS = {
    "CHOLMOD": Peer(lambda p: _shift_invert(p, cholmod), "sksparse.cholmod"),
    "SuperLU": Peer(lambda p: _shift_invert(p, lambda matrix: superlu(matrix).solve)),
    "eigsh LA": Peer(eigsh_la),
    "PRIMME": Peer(primme, "primme"),
    "pyamg": Peer(lobpcg_pyamg, "pyamg"),
    "scikit-learn": Peer(scikit_learn, "sklearn.manifold"),
}


def _written_out(stencil):
    """Return a matrix and, for heavy coupling, the factor of a term to take from it."""
    if not stencil.uniform or has_light_coupling(stencil):
        return explicit(stencil), None
    root = np.sqrt(np.abs(stencil.uniform * stencil.left * stencil.right))
    pooled = sp.csr_array((root, (np.arange(stencil.size), stencil.listed_pools().of_row)))
    pooled.eliminate_zeros()
    return stencil.edges.to_scipy() + sp.diags_array(stencil.diagonal + root**2), pooled


def problem_of(operator, values, tol):
    """Return the peers' problem, and our values in its terms."""
    F, norm = compact_of(operator), operator.norm_bound
    residual = min(tol * norm, max(0.01 * abs(values).max(), 1e-14 * norm))
    identity = sp.eye_array(F.size, format="csr")
    smooth = np.ones(F.size) if F.null_vector is None else F.null_vector
    if F.kind == "adjacency":
        matrix = norm * identity - explicit(F.stencil)
        return Problem(matrix, None, len(values), 2 * norm, residual, smooth, None), norm - values
    (matrix, pooled), adjacency = _written_out(F.stencil), None
    if F.normalized and pooled is None and not F.support.merges_idle:
        adjacency = explicit(compact_of(operator.graph.adjacency()).stencil)
    return Problem(matrix, pooled, len(values), norm, residual, smooth, adjacency), values


def race(graph, k, *, kind="laplacian", normalized=True, tol=1e-8, **rules):
    """Time `solver="auto"` and every peer at the same residual, and check the peers' values."""
    ours, joint = our_time(
        lambda: mg.spectrum(getattr(graph, kind)(normalized=normalized), k, tol=tol)
    )
    problem, values = problem_of(joint.operator, joint.values, tol)
    del joint

    def judge(vectors):
        basis = np.linalg.qr(vectors)[0]
        image = problem.operator() @ basis
        overlap = basis.T @ image
        found, rotation = np.linalg.eigh(overlap)
        residuals = np.linalg.norm((image - basis @ overlap) @ rotation, axis=0)
        if residuals.max() > 3 * problem.residual:
            return "unconverged"
        # Ritz values are upper bounds, so whoever has a higher one has missed a pair.
        if (found < values - 2 * problem.residual).any():
            return "BETTER THAN OURS"
        return "right" if (found < values + 2 * problem.residual).all() else "wrong values"

    peers = dict(PEERS)
    if problem.adjacency is None:
        peers.pop("scikit-learn", None)
    if problem.pooled is not None:
        peers.pop("pyamg", None)
    return against(ours, peers, problem, judge, **rules)
