"""A multilevel preconditioner for Laplacian-like operators, applied to whole blocks.

A level either eliminates nodes of low degree, which is exact and collapses the trees and chains
of real grids, or groups strongly tied nodes (smoothed aggregation), which suits meshes.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from mgsp_kernels import blocks, coarsen
from mgsp_kernels.buffers import Recycler
from mgsp_kernels.entries import scaled
from mgsp_kernels.product import multiply
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Rows, Stencil

# A level this small is inverted densely.
_COARSEST = 300
# A level eliminates if this share of its nodes is independent and has at most this degree.
_ELIMINATED_SHARE = 0.2
_ELIMINATED_DEGREE = 5
# The shares of a node's heaviest edge from which an edge groups nodes, and interpolates them.
_STRONG = 0.25
_INTERPOLATED = 0.1
_MOST_PARENTS = 4
# Jacobi weights: the reciprocal Chebyshev roots for the upper part of a spectrum in [0, 2].
_WEIGHTS = (0.58, 1.35)


class _Level(NamedTuple):
    """With each matrix's rows divided by the diagonal D of their level."""

    matrix: Stencil | None  # None where the level is an exact elimination
    restrict: Stencil | None  # None on the last level
    prolong: Stencil | None
    eliminated: np.ndarray | None


class Multilevel:
    """Approximates the inverse of a positive semidefinite `matrix` that nearly nulls `smooth`."""

    def __init__(self, matrix: Rows, smooth: np.ndarray, buffers: Recycler) -> None:
        self._buffers = buffers
        self._levels: list[_Level] = []
        self._inverse: np.ndarray | None = None
        self._single: list[_Level] = []
        self.sizes = [matrix.size]
        diagonal, spread, heaviest = coarsen.survey(matrix, smooth)
        volume = np.abs(diagonal) * smooth**2
        self._entry_scale = inverse = _inverse_diagonal(diagonal, spread, volume / smooth**2)
        while matrix.size > _COARSEST:
            ones = np.ones(matrix.size)
            chosen = _low_degree_nodes(matrix)
            if chosen is not None:
                prolong, size = _eliminator(matrix, chosen, inverse)
                coarse_smooth = smooth[~chosen]
                restrict = prolong.transposed(size)
                coarse = multiply(restrict, multiply(matrix, prolong, size), size)
                level = _Level(None, None, None, chosen.astype(np.float64))
            else:
                level = _Level(Stencil.plain(scaled(matrix, inverse, ones)), None, None, None)
                group, size = coarsen.aggregate(matrix, smooth, heaviest, _STRONG)
                if not 0 < size < 0.8 * matrix.size:
                    self._levels.append(level)
                    return
                prolong, restrict, coarse = _galerkin(matrix, smooth, heaviest, group, size)
                coarse_smooth = np.ones(size)
            volume = shift(Stencil.plain(restrict), (volume / smooth)[:, None]).ravel()
            volume = np.abs(volume) * coarse_smooth
            matrix, smooth, outer = coarse, coarse_smooth, inverse
            diagonal, spread, heaviest = coarsen.survey(matrix, smooth)
            inverse = _inverse_diagonal(diagonal, spread, volume / smooth**2)
            undo = np.divide(1, outer, out=np.zeros(len(outer)), where=outer > 0)
            restrict = scaled(restrict, inverse, undo)
            self._levels.append(
                level._replace(restrict=Stencil.plain(restrict), prolong=Stencil.plain(prolong))
            )
            self.sizes.append(size)
        self._inverse = _grounded_inverse(matrix, inverse)

    def prepare(
        self, residual: np.ndarray, first: int, factors: np.ndarray, dtype: Any
    ) -> np.ndarray:
        """Return the columns from `first` on, times their factors, as input for `apply`."""
        b = self._buffers.empty((len(residual), len(factors)), dtype)
        return blocks.rescale(residual, first, self._entry_scale, factors, b)

    def apply(self, b: np.ndarray) -> np.ndarray:
        """Run one cycle, in the precision of `b`."""
        if b.dtype == np.float64:
            return self._cycle(self._levels, 0, b)
        self._single = self._single or [
            _Level._make([*(s and s.astype(b.dtype) for s in level[:3]), level.eliminated])
            for level in self._levels
        ]
        return self._cycle(self._single, 0, b)

    def _cycle(self, levels: list[_Level], depth: int, b: np.ndarray) -> np.ndarray:
        if depth == len(levels):
            assert self._inverse is not None
            return (self._inverse @ b).astype(b.dtype)
        matrix, restrict, prolong, eliminated = levels[depth]

        def empty(rows: int = len(b)) -> np.ndarray:
            return self._buffers.empty((rows, b.shape[1]), b.dtype)

        if matrix is None:
            assert eliminated is not None
            x, rest = blocks.rescale(b, 0, eliminated, np.ones(b.shape[1]), empty()), b
        else:
            low, high = _WEIGHTS
            x = shift(matrix, b, empty(), scale=-low * high, own=low + high)
            if restrict is None:
                return x
            rest = shift(matrix, x, empty(), scale=-1, plus=((1, b),))
        assert restrict is not None and prolong is not None
        coarse_b = shift(restrict, rest, empty(restrict.size))
        del rest
        coarse = self._cycle(levels, depth + 1, coarse_b)
        inner = levels[depth + 1].matrix if depth + 1 < len(levels) else None
        if inner is not None and 4 * len(coarse_b) < len(b):
            # A second visit is cheap on a much smaller level, and makes up for its inexactness.
            shift(inner, coarse, coarse_b, scale=-1, plus=((1, coarse_b),))
            coarse += self._cycle(levels, depth + 1, coarse_b)
        shift(prolong, coarse, x, plus=((1, x),))
        if matrix is not None:
            for weight in _WEIGHTS[::-1]:
                x = shift(matrix, x, empty(), scale=-weight, own=1, plus=((weight, b),))
        return x


def _inverse_diagonal(diagonal: np.ndarray, spread: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Return 1/D, with D raised so that D⁻¹A stays below 2, and 0 where D is only rounding."""
    safe = np.maximum(diagonal, (diagonal + spread) / 2)
    return np.divide(1, safe, out=np.zeros(len(safe)), where=diagonal > 1e-13 * size)


def _low_degree_nodes(matrix: Rows) -> np.ndarray | None:
    """Return independent nodes whose elimination adds few entries, if there are enough."""
    degrees = np.diff(matrix.indptr) - 1
    candidates = np.flatnonzero(degrees <= _ELIMINATED_DEGREE)
    if len(candidates) < 2 * _ELIMINATED_SHARE * matrix.size:
        return None
    order = np.argsort(degrees[candidates].astype(np.int8), kind="stable")
    chosen = coarsen.independent_set(matrix, candidates[order])
    return chosen if _ELIMINATED_SHARE <= chosen.mean() < 1 else None


def _eliminator(matrix: Rows, chosen: np.ndarray, inverse: np.ndarray) -> tuple[Rows, int]:
    """Return the prolongator that solves for the chosen nodes from their neighbours."""
    place = np.cumsum(~chosen) - 1
    rows = matrix.per_entry(np.arange(matrix.size))
    taken = chosen[rows] & (rows != matrix.indices)
    kept = np.flatnonzero(~chosen)
    values = np.r_[-matrix.values[taken] * inverse[rows[taken]], np.ones(len(kept))]
    ends = np.r_[rows[taken], kept], place[np.r_[matrix.indices[taken], kept]]
    return Rows.from_scipy(sp.csr_array((values, ends), (matrix.size, len(kept)))), len(kept)


class _TooDense(Exception):
    pass


def _galerkin(
    matrix: Rows, smooth: np.ndarray, heaviest: np.ndarray, group: np.ndarray, size: int
) -> tuple[Rows, Rows, Rows]:
    """Return P, Pᵀ and PᵀAP; P is left unsmoothed where smoothing fills in, as on expanders."""

    def approve(count: int) -> None:
        if most > 1 and count > limit * len(matrix.values) + 10_000:
            raise _TooDense

    for most in (_MOST_PARENTS, 1):
        prolong = coarsen.smoothed_prolongator(matrix, smooth, heaviest, group, _INTERPOLATED, most)
        try:
            limit = 1.7
            image = multiply(matrix, prolong, size, approve)
            restrict, limit = prolong.transposed(size), 1.0
            coarse = multiply(restrict, image, size, approve)
        except _TooDense:
            continue
        break
    return prolong, restrict, coarse


def _grounded_inverse(matrix: Rows, inverse: np.ndarray) -> np.ndarray:
    """Return the map from D⁻¹b to a solution, with a node of each component tied to zero."""
    root = np.sqrt(inverse)
    sparse = scaled(matrix, root, root).to_scipy()
    dense = sparse.toarray()
    component = connected_components(dense != 0, directed=False)[1]
    heavy_first = np.argsort(np.where(inverse > 0, inverse, np.inf))
    tied = heavy_first[np.unique(component[heavy_first], return_index=True)[1]]
    dense[tied, tied] += 1
    dense[np.diag_indices_from(dense)] += 1e-13
    undo = np.divide(1, root, out=np.zeros(len(root)), where=root > 0)
    return root[:, None] * np.linalg.inv(dense) * undo
