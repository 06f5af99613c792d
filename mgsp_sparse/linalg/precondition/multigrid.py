"""An algebraic multigrid preconditioner for matrices that resemble a Laplacian.

A level either eliminates nodes of low degree, as LAMG does (Livne and Brandt, 2012), or uses
smoothed aggregation (Vaněk, Mandel and Brezina, 1996). The first is exact, and collapses the trees
and chains of real grids. The second suits meshes.
"""

from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from scipy.sparse.csgraph import connected_components

from mgsp_kernels import blocks, coarsen
from mgsp_kernels.buffers import Recycler
from mgsp_kernels.entries import scaled
from mgsp_kernels.product import multiply
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil

from ..halo import Halo
from .preconditioner import Preconditioner

# A level this small is inverted densely.
_COARSEST = 300
# A level eliminates if this share of its nodes is independent and has at most this degree.
_ELIMINATED_SHARE = 0.2
_ELIMINATED_DEGREE = 5
# An edge is used to aggregate nodes, or to interpolate them, from these shares of a node's heaviest
# edge on.
STRONG = 0.25
_INTERPOLATED = 0.1
_MOST_PARENTS = 4
# Jacobi weights: the reciprocal Chebyshev roots for the upper part of a spectrum in [0, 2].
_WEIGHTS = (0.58, 1.35)


class _Level(NamedTuple):
    """One level of the hierarchy. Each matrix's rows are divided by the diagonal of their level."""

    matrix: Stencil | None  # None where the level is an exact elimination
    restrict: Stencil | None  # None on the last level
    prolong: Stencil | None
    eliminated: np.ndarray | None


class Multigrid:
    """A multigrid hierarchy for a positive semidefinite matrix with a given near-null vector."""

    def __init__(
        self,
        matrix: CSR,
        near_null: np.ndarray,
        buffers: Recycler,
        dtype: DTypeLike,
        volume: np.ndarray | None = None,
    ) -> None:
        """Build the levels; `volume` is the weight behind each node of a coarse matrix."""
        self._buffers, self._dtype = buffers, dtype
        dtype = np.dtype(dtype).type
        self._levels: list[_Level] = []
        self._inverse: np.ndarray | None = None
        self.sizes = [matrix.size]
        diagonal, spread, heaviest = coarsen.row_statistics(matrix, near_null)
        volume = np.abs(diagonal) * near_null**2 if volume is None else volume
        self._entry_scale = inverse = inverse_diagonal(diagonal, spread, volume / near_null**2)
        while matrix.size > _COARSEST:
            ones = np.ones(matrix.size)
            chosen = _low_degree_nodes(matrix)
            if chosen is not None:
                prolong, size = _eliminator(matrix, chosen, inverse)
                coarse_near_null = near_null[~chosen]
                restrict = prolong.transposed(size)
                coarse = multiply(restrict, multiply(matrix, prolong, size), size)
                level = _Level(None, None, None, chosen.astype(np.float64))
            else:
                level = _Level(
                    Stencil.plain(scaled(matrix, inverse, ones, dtype)), None, None, None
                )
                group, size = coarsen.aggregate(matrix, near_null, heaviest, STRONG)
                if not 0 < size < 0.8 * matrix.size:
                    self._levels.append(level)
                    return
                prolong, restrict, coarse = galerkin(matrix, near_null, heaviest, group, size)
                coarse_near_null = np.ones(size)
            volume = shift(Stencil.plain(restrict), (volume / near_null)[:, None]).ravel()
            volume = np.abs(volume) * coarse_near_null
            matrix, near_null, outer = coarse, coarse_near_null, inverse
            diagonal, spread, heaviest = coarsen.row_statistics(matrix, near_null)
            inverse = inverse_diagonal(diagonal, spread, volume / near_null**2)
            undo = np.divide(1, outer, out=np.zeros(len(outer)), where=outer > 0)
            restrict = scaled(restrict, inverse, undo, dtype)
            self._levels.append(
                level._replace(
                    restrict=Stencil.plain(restrict), prolong=Stencil.plain(prolong).astype(dtype)
                )
            )
            self.sizes.append(size)
        self._inverse = _grounded_inverse(matrix, inverse)

    def prepare(self, residual: np.ndarray, first: int, factors: np.ndarray) -> np.ndarray:
        """Return the columns from `first` on, times their factors, as input for `apply`.

        Rows that the residual lacks at its end are zero.
        """
        b = self._buffers.empty((self.sizes[0], len(factors)), self._dtype)
        blocks.rescale(residual, first, self._entry_scale, factors, b)
        b[len(residual) :] = 0
        return b

    def apply(self, b: np.ndarray, depth: int = 0, *, twice: bool = False) -> np.ndarray:
        """Run one V-cycle from this `depth`; `twice` runs two, as a W-cycle does."""
        if depth == len(self._levels):
            assert self._inverse is not None
            return (self._inverse @ b).astype(b.dtype)
        matrix, restrict, prolong, eliminated = self._levels[depth]

        def times(stencil: Any, x: np.ndarray, **terms: Any) -> np.ndarray:
            return shift(
                stencil, x, self._buffers.empty((stencil.size, x.shape[1]), x.dtype), **terms
            )

        def correct(rest: np.ndarray, x: np.ndarray) -> None:
            assert prolong is not None
            coarse_b = times(restrict, rest)
            # A second visit is cheap on a much smaller level, and makes up for its inexactness.
            coarse = self.apply(coarse_b, depth + 1, twice=4 * len(coarse_b) < len(b))
            shift(prolong, coarse, x, plus=((1, x),))

        if eliminated is not None:
            x = blocks.rescale(
                b, 0, eliminated, np.ones(b.shape[1]), self._buffers.empty(b.shape, b.dtype)
            )
            correct(b, x)
            return x
        x = smoothed(partial(times, matrix), b, None if restrict is None else correct)
        if twice:
            x += self.apply(times(matrix, x, scale=-1, plus=((1, b),)), depth)
        return x


@singledispatch
def multigrid_for(
    halo: Halo, matrix: CSR, near_null: np.ndarray, buffers: Recycler, dtype: DTypeLike
) -> Preconditioner:
    """Build the multigrid of one machine; `distributed` registers its own for its halo."""
    return Multigrid(matrix, near_null, buffers, dtype)


def smoothed(times: Callable[..., Any], b: Any, correct: Callable[[Any, Any], None] | None) -> Any:
    """Smooth, let ``correct(residual, x)`` add a coarser level's answer, and smooth again."""
    low, high = _WEIGHTS
    x = times(b, scale=-low * high, own=low + high)
    if correct is not None:
        correct(times(x, scale=-1, plus=((1, b),)), x)
        for weight in (high, low):
            x = times(x, scale=-weight, own=1, plus=((weight, b),))
    return x


def inverse_diagonal(diagonal: np.ndarray, spread: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Return 1/D, with D raised so that D⁻¹A stays below 2, and 0 where D is only rounding."""
    safe = np.maximum(diagonal, (diagonal + spread) / 2)
    return np.divide(1, safe, out=np.zeros(len(safe)), where=diagonal > 1e-13 * size)


def _low_degree_nodes(matrix: CSR) -> np.ndarray | None:
    """Return independent nodes whose elimination adds few entries, if there are enough."""
    degrees = np.diff(matrix.indptr) - 1
    candidates = np.flatnonzero(degrees <= _ELIMINATED_DEGREE)
    if len(candidates) < 2 * _ELIMINATED_SHARE * matrix.size:
        return None
    order = np.argsort(degrees[candidates].astype(np.int8), kind="stable")
    chosen = coarsen.independent_set(matrix, candidates[order])
    return chosen if _ELIMINATED_SHARE <= chosen.mean() < 1 else None


def _eliminator(matrix: CSR, chosen: np.ndarray, inverse: np.ndarray) -> tuple[CSR, int]:
    """Return the prolongator that solves for the chosen nodes from their neighbours."""
    place = np.cumsum(~chosen) - 1
    rows = matrix.per_entry(np.arange(matrix.size))
    taken = chosen[rows] & (rows != matrix.indices)
    kept = np.flatnonzero(~chosen)
    values = np.r_[-matrix.values[taken] * inverse[rows[taken]], np.ones(len(kept))]
    ends = np.r_[rows[taken], kept], place[np.r_[matrix.indices[taken], kept]]
    return CSR.from_scipy(sp.csr_array((values, ends), (matrix.size, len(kept)))), len(kept)


class _TooDense(Exception):
    pass


def galerkin(
    matrix: CSR, near_null: np.ndarray, heaviest: np.ndarray, group: np.ndarray, size: int
) -> tuple[CSR, CSR, CSR]:
    """Return P, Pᵀ and PᵀAP. P is not smoothed if that causes much fill-in, as on expanders."""

    def approve(count: int) -> None:
        if most > 1 and count > limit * len(matrix.values) + 10_000:
            raise _TooDense

    for most in (_MOST_PARENTS, 1):
        prolong = coarsen.smoothed_prolongator(
            matrix, near_null, heaviest, group, _INTERPOLATED, most
        )
        try:
            limit = 1.7
            image = multiply(matrix, prolong, size, approve)
            restrict, limit = prolong.transposed(size), 1.0
            coarse = multiply(restrict, image, size, approve)
        except _TooDense:
            continue
        break
    return prolong, restrict, coarse


def _grounded_inverse(matrix: CSR, inverse: np.ndarray) -> np.ndarray:
    """Return the map from D⁻¹b to a solution, with one node of each component grounded."""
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
