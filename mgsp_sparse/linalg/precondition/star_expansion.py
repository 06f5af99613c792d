"""The star expansion of all-to-all coupling that has too many entries to write out.

Each clique becomes a star with a new centre. Eliminating the centres gives back the cliques
exactly, so solving with the stars solves with the operator itself, in O(entries + n) memory.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from mgsp_kernels.buffers import Recycler
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil

from .multigrid import Multigrid

# Each step of the power method damps the differences within a clique by about its size.
_POWER_STEPS = 4


def is_z_matrix(stencil: Stencil, sign: int) -> bool:
    """Tell whether ``sign · stencil`` has no positive entry off its diagonal, as a Laplacian."""
    coupling = stencil.uniform * stencil.left * stencil.right
    return all(np.all(sign * entries <= 0) for entries in (coupling, stencil.edges.values))


def near_lowest(stencil: Stencil, start: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a positive vector near the lowest eigenvector of a Z-matrix, and a lower bound.

    The lowest values of many coupled layers lie far closer to each other than to the bound that the
    norm gives. The Collatz–Wielandt bound ``min(Bx / x)`` lies right below them.
    """
    x, top = start[:, None], max(float(stencil.diagonal.max()), 0)
    best = x, -np.inf
    for _ in range(_POWER_STEPS):
        image = shift(stencil, x)
        best = max(best, (x, float((image / x).min())), key=lambda found: found[1])
        x = top * x - image
        x = np.maximum(x / (x.max() or 1), 1e-8)
    return best[0].ravel() / best[0].max(), best[1] - 1e-10


def star_expansion(stencil: Stencil, near_null: np.ndarray) -> tuple[CSR, np.ndarray]:
    """Return a Laplacian-like stencil as a matrix with a row more for each star's centre.

    The stencil must nearly annihilate the positive vector `near_null`, which is returned extended.
    """
    # Inside a pool, entry (r, c) is −root[r] · root[c].
    root = np.sqrt(np.abs(stencil.uniform * stencil.left * stencil.right))
    rows = np.flatnonzero(root)
    star = np.unique(stencil.listed_pools().of_row[rows], return_inverse=True)[1]
    # Any value will do at a centre; this one weighs as much as its star.
    centres = np.sqrt(np.bincount(star, near_null[rows] ** 2))
    hub_roots = np.bincount(star, (root * near_null)[rows]) / centres
    spokes = sp.csr_array(
        (-root[rows] * hub_roots[star], (rows, star)), (stencil.size, len(hub_roots))
    )
    # Every row keeps an entry on its diagonal, which a sum of scipy's would drop if it is 0.
    diagonal = stencil.diagonal + root**2
    own = stencil.edges.to_scipy() + sp.diags_array(np.where(diagonal == 0, 1e-300, diagonal))
    matrix = sp.block_array([[own, spokes], [spokes.T, sp.diags_array(hub_roots**2)]], format="csr")
    return CSR.from_scipy(matrix), np.r_[near_null, centres]


class StarMultigrid:
    """Multigrid on a stencil's `star_expansion`, restricted to the stencil's own rows."""

    def __init__(
        self, stencil: Stencil, near_null: np.ndarray, buffers: Recycler, dtype: DTypeLike
    ) -> None:
        self._size = stencil.size
        self._multigrid = Multigrid(*star_expansion(stencil, near_null), buffers, dtype)

    def prepare(self, residual: np.ndarray, first: int, factors: np.ndarray) -> np.ndarray:
        """Return the columns from `first` on, times their factors, as input for `apply`."""
        return self._multigrid.prepare(residual, first, factors)

    def apply(self, b: np.ndarray) -> np.ndarray:
        """Run one cycle."""
        return self._multigrid.apply(b)[: self._size]
