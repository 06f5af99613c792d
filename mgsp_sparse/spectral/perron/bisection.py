"""The Perron root and vectors of an irreducible matrix without negative entries, by elimination.

``σ I − B`` has only positive pivots exactly if σ > ρ(B). Unlike an eigensolver, that test is not
upset by a preferred direction, which makes ρ ill-conditioned, or by the crowded values of a ring.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..directed.nonsymmetric import BlockPairs

_PRECISION = 1e-13


def band_order(matrix: sp.csr_array) -> tuple[np.ndarray, float]:
    """Return an order that keeps the entries near the diagonal, and the work of one elimination."""
    pattern = sp.csr_array(abs(matrix) + abs(matrix.T) + sp.eye_array(matrix.shape[0]))
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    place = np.argsort(order)
    widths = place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])
    return order, float(np.sum(widths.astype(np.float64) ** 2))


def perron_pair(matrix: sp.csr_array, order: np.ndarray) -> BlockPairs:
    """Bisect for the root; a vector whose range passes that of floats has zeros or NaN."""
    sums = matrix.sum(axis=1)
    matrix = (matrix[order][:, order] / sums.max()).tocsc()
    low, high = sums.min() / sums.max(), 1 + _PRECISION
    while high - low > 2 * _PRECISION * high:
        middle = (low + high) / 2
        low, high = (low, middle) if _factors(matrix, middle) else (middle, high)
    factors, vectors = _factors(matrix, high * (1 + _PRECISION)), np.ones((2, len(order)))
    with np.errstate(all="ignore"):
        for vector, side in zip(vectors, "NT", strict=True):
            for _ in range(8):
                vector[:] = factors.solve(vector, side) if factors else np.nan
                vector /= vector.max()
    right, left = vectors[:, np.argsort(order), None]
    return BlockPairs(np.array([(low + high) / 2 * sums.max()]), right, left)


def _factors(matrix: sp.csc_array, sigma: float) -> Any:
    """Return the factors of ``σ I − matrix`` if all its pivots are positive."""
    shifted = sigma * sp.eye_array(matrix.shape[0], format="csc") - matrix
    try:
        factors = splu(shifted, "NATURAL", 0.0, options={"SymmetricMode": True, "Equil": False})
    except RuntimeError:  # a pivot of exactly 0
        return None
    unpivoted = np.array_equal(factors.perm_r, factors.perm_c)
    return factors if unpivoted and (factors.U.diagonal() > 0).all() else None
