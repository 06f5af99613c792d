"""Other eigensolvers at their best settings, and a race between them and ours.

Each peer gets the explicit matrix, for free, and must find its k lowest pairs.
"""

import importlib.util
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import mgsp_sparse as mg

from .common import limited, timed


@dataclass
class Problem:
    matrix: sp.csr_array  # positive semidefinite
    k: int
    norm: float
    residual: float
    smooth: np.ndarray  # near its null space
    adjacency: sp.csr_array | None  # if the matrix is its normalised Laplacian


def eigsh_la(p):
    flipped = p.norm * sp.eye_array(p.matrix.shape[0], format="csr") - p.matrix
    ncv = max(48, 2 * p.k + 1)
    return sla.eigsh(flipped, p.k, which="LA", ncv=ncv, tol=p.residual / p.norm, rng=0)[1]


def eigsh_shift_invert(p):
    sigma = -1e-7 * p.norm
    shifted = (p.matrix - sigma * sp.eye_array(p.matrix.shape[0])).tocsc()
    factor = sla.splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    inverse = sla.LinearOperator(shifted.shape, factor.solve, dtype=float)
    return sla.eigsh(p.matrix, p.k, sigma=sigma, OPinv=inverse, tol=p.residual / p.norm, rng=0)[1]


def lobpcg_pyamg(p):
    import pyamg

    shifted = sp.csr_matrix(p.matrix + 1e-8 * p.norm * sp.eye_array(p.matrix.shape[0]))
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
    return primme.eigsh(p.matrix, p.k, which="SA", tol=tol, aNorm=p.norm, OPinv=jacobi)[1]


PEERS = {
    "eigsh LA": eigsh_la,
    "eigsh shift-invert": eigsh_shift_invert,
    "lobpcg + pyamg": lobpcg_pyamg,
    "scikit-learn": scikit_learn,
    "PRIMME": primme,
}


@dataclass
class Race:
    ours: float
    solver: str
    peers: dict  # name -> (seconds, verdict)

    @property
    def best(self):
        """The fastest peer that was right, and its seconds."""
        right = {name: t for name, (t, verdict) in self.peers.items() if verdict == "right"}
        return min(right.items(), key=lambda item: item[1], default=("none", np.inf))


def race(graph, kind, normalized, k, *, limit, first=None, rounds=1, tol=5e-7):
    """Time `solver="auto"` and every peer at the same residual, and check the peers' values.

    A peer is stopped after `limit` seconds (None: our time), or once it has lost to another that
    was right; the peer named `first` starts.
    """

    def solve():
        return mg.spectrum(getattr(graph, kind)(normalized=normalized), k, tol=tol)

    warnings.simplefilter("ignore")
    joint = solve()  # loads the kernels
    ours = float(np.median([timed(solve)[0] for _ in range(rounds)]))
    F, inside = joint.operator, np.flatnonzero(graph.present)
    matrix, values, norm = F.flatten()[inside][:, inside], joint.values, F.norm_bound
    residual = min(tol * norm, max(0.01 * abs(values).max(), 1e-14 * norm))
    if kind == "adjacency":
        matrix, values, norm = (
            norm * sp.eye_array(len(inside), format="csr") - matrix,
            norm - values,
            2 * norm,
        )
    smooth = np.sqrt(graph.degrees.ravel()[inside]) if normalized else np.ones(len(inside))
    A = (
        graph.adjacency().flatten()[inside][:, inside]
        if normalized and kind == "laplacian"
        else None
    )
    problem, result = Problem(matrix, k, norm, residual, smooth, A), Race(ours, joint.solver, {})
    del joint, F

    def judge(vectors):
        basis = np.linalg.qr(vectors)[0]
        image = matrix @ basis
        found, rotation = np.linalg.eigh(basis.T @ image)
        if (
            np.linalg.norm((image - basis @ (basis.T @ image)) @ rotation, axis=0).max()
            > 3 * residual
        ):
            return "unconverged"
        # Ritz values are upper bounds, so whoever has a higher one has missed a pair.
        if (found < values - 2 * residual).any():
            return "LOWER THAN OURS"
        return "right" if (found < values + 2 * residual).all() else "wrong values"

    import pyamg  # noqa: F401  (imports are not charged to the peers)
    import sklearn.manifold  # noqa: F401

    for name in sorted(PEERS, key=lambda name: name != first):
        missing = name == "PRIMME" and not importlib.util.find_spec("primme")
        if not missing and (name != "scikit-learn" or A is not None):
            seconds = min(limit or ours, result.best[1]) + 0.05
            result.peers[name] = limited(partial(PEERS[name], problem), seconds, judge)
    if any(verdict == "LOWER THAN OURS" for _, verdict in result.peers.values()):
        raise AssertionError(f"a peer found a value that we missed: {result}")
    return result
