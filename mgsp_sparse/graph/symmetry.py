"""Telling a directed matrix from a symmetric one with errors of rounding."""

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.stencil import CSR

from ..errors import warn
from .edges import canonical, is_symmetric

# Weights computed in both directions, as in D^-½ A D^-½, differ by this many units of rounding.
_ROUNDING = 16
# Directions that agree this closely were probably meant to be equal, but were rounded separately.
_NEARLY = 1e-4


def undirected_form(edges: CSR, precision: np.finfo) -> CSR | None:
    """Return the mean of both directions if they differ only by rounding, and otherwise None."""
    if is_symmetric(edges):
        return edges
    matrix = edges.to_scipy()
    mirror = matrix.T.tocsr()
    gaps = abs(matrix - mirror)
    largest = float(np.abs(edges.values).max())
    if not np.isfinite(largest) or gaps.max() > _NEARLY * largest:
        return None

    gaps = gaps.tocoo()
    forth, back = np.abs(matrix[gaps.coords]), np.abs(mirror[gaps.coords])
    weight, nearby = np.maximum(forth, back), _weights_nearby(matrix, mirror, gaps)
    rounding = _ROUNDING * float(precision.eps)
    # Tiny similarity weights have few correct digits, so compare them with the weights nearby.
    small_nearby = gaps.data <= rounding * nearby
    small_overall = (gaps.data <= rounding * largest) & (gaps.data <= _NEARLY * weight)
    # Only underflow leaves one direction without the other.
    paired = (np.minimum(forth, back) > 0) | (weight < precision.smallest_normal)
    if ((small_nearby | small_overall) & paired).all():
        return canonical(matrix / 2 + mirror / 2)
    if (gaps.data <= _NEARLY * nearby).all():
        warn(
            f"The matrix is nearly symmetric, with max |W - W.T| = {gaps.data.max():.2g}, and was "
            "read as directed. If it is meant to be undirected, give (W + W.T) / 2, or read its "
            "file with directed=False."
        )
    return None


def _weights_nearby(matrix: sp.csr_array, mirror: sp.csr_array, at: sp.coo_array) -> np.ndarray:
    """Return for each entry the lesser of its ends' largest weights; layers may differ in units."""
    heaviest = abs(matrix).maximum(abs(mirror)).max(axis=1).toarray().ravel()
    return np.minimum(heaviest[at.row], heaviest[at.col])
