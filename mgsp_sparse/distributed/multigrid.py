"""The algebraic multigrid preconditioner across ranks.

Aggregates never span ranks (uncoupled aggregation), so restriction and prolongation need no
messages. Once a level is small, it is gathered on rank 0 and solved by the serial preconditioner.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from mgsp_kernels import blocks, coarsen
from mgsp_kernels.buffers import Recycler
from mgsp_kernels.entries import scaled
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil

from ..linalg.block_operator import StencilOperator
from ..linalg.precondition import multigrid
from ..linalg.stencils import reciprocal
from .halo import DistributedHalo
from .routes import owners

_MOST_ROWS_ON_ROOT = 40_000


class _Level(NamedTuple):
    """The operators of one level, with the Jacobi scaling built into `matrix` and `restrict`."""

    matrix: StencilOperator
    restrict: Stencil | None = None
    prolong: Stencil | None = None


class _Coarsening:
    """A rank's rows of one level, and the aggregates that form the next."""

    def __init__(
        self, matrix: CSR, halo: DistributedHalo, near_null: np.ndarray, volume: np.ndarray | None
    ) -> None:
        self.matrix, self.halo, self._near_null = matrix, halo, near_null
        outside = halo.mapped(np.abs).product(near_null) / near_null
        diagonal, spread, self._heaviest = coarsen.row_statistics(matrix, near_null)
        self._volume = np.abs(diagonal) * near_null**2 if volume is None else volume
        self.inverse = multigrid.inverse_diagonal(
            diagonal, spread + outside, self._volume / near_null**2
        )
        self._group, size = coarsen.aggregate(matrix, near_null, self._heaviest, multigrid.STRONG)
        # A node with only ghost neighbours is its own aggregate, and every rank needs at least one.
        lone = (self._group < 0) & (outside > 0)
        lone[0] |= size == 0
        self.size = size + int(np.count_nonzero(lone))
        self._group[lone] = np.arange(size, self.size)
        self.starts = np.cumsum([0, *halo.comm.allgather(self.size)])

    def operator(self, buffers: Recycler) -> StencilOperator:
        """Return the level's matrix, for smoothing."""
        ones = np.ones(self.matrix.size)
        stencil = Stencil.plain(scaled(self.matrix, self.inverse, ones))
        halo = self.halo.rescaled(self.inverse, ones)
        return StencilOperator(stencil, 1.0, (0, 0), np.arange(len(ones)), buffers, halo)

    def coarse(self) -> tuple[CSR, CSR, CSR, sp.coo_array, np.ndarray]:
        """Return P, Pᵀ, the diagonal and off-diagonal blocks of PᵀAP, and the coarse volumes."""
        halo, size, total = self.halo, self.size, self.starts[-1]
        prolong, restrict, own = multigrid.galerkin(
            self.matrix, self._near_null, self._heaviest, self._group, size
        )
        numbered = _global_columns(prolong, self.starts[halo.comm.rank], total)
        ghost_rows = halo.exchange_ghosts(
            {rank: numbered[rows] for rank, rows in halo.needed.items()}
        )
        adding = restrict.to_scipy(self.matrix.size)
        across = adding @ (halo.to_scipy() @ sp.vstack([numbered[:0], *ghost_rows], format="csr"))
        volume = np.abs(adding @ (self._volume / self._near_null))
        return prolong, restrict, own, across.tocoo(), volume


def _global_columns(matrix: CSR, first: int, total: int) -> sp.csr_array:
    """Convert local column numbers to global ones."""
    return matrix._replace(indices=matrix.indices + np.uint32(first)).to_scipy(total)


class DistributedMultigrid:
    """`Multigrid` for a matrix given on each rank as a diagonal block and a halo."""

    def __init__(
        self,
        halo: DistributedHalo,
        matrix: CSR,
        near_null: np.ndarray,
        buffers: Recycler,
        dtype: DTypeLike,
    ) -> None:
        self._comm, self._buffers, self._dtype = halo.comm, buffers, dtype
        self._levels: list[_Level] = []
        self._coarsest: multigrid.Multigrid | None = None
        level = _Coarsening(matrix, halo.extended(matrix.size), near_null, None)
        self._entry_scale, self._sizes = level.inverse, [self._comm.allreduce_sum(matrix.size)]
        while level.starts[-1] < 0.8 * self._sizes[-1]:
            self._sizes.append(int(level.starts[-1]))
            prolong, restrict, own, across, volume = level.coarse()
            last = self._sizes[-1] <= min(_MOST_ROWS_ON_ROOT, self._sizes[0] / 2)
            coarser = None if last else self._coarser(level, own, across, volume)
            inverse = np.ones(level.size) if coarser is None else coarser.inverse
            restrict = scaled(restrict, inverse, reciprocal(level.inverse), np.dtype(dtype).type)
            transfers = Stencil.plain(restrict), Stencil.plain(prolong).astype(dtype)
            self._levels.append(_Level(level.operator(buffers), *transfers))
            if coarser is None:
                rows = _global_columns(own, level.starts[self._comm.rank], self._sizes[-1]) + across
                self._comm.on_root((rows, volume), self._set_up_coarsest)
                return
            level = coarser
        self._levels.append(_Level(level.operator(buffers)))

    @staticmethod
    def _coarser(
        level: _Coarsening, own: CSR, across: sp.coo_array, volume: np.ndarray
    ) -> _Coarsening:
        owner = owners(across.col, level.starts)
        sources = owner, across.col - level.starts[owner]
        halo = level.halo.with_entries(level.size, across.row, sources, across.data)
        return _Coarsening(own, halo, np.ones(level.size), volume)

    def _set_up_coarsest(self, gathered: list[tuple[sp.csr_array, np.ndarray]]) -> list[None]:
        rows, volumes = zip(*gathered, strict=True)
        matrix = CSR.from_scipy(sp.vstack(rows))
        self._coarsest = multigrid.Multigrid(
            matrix, np.ones(matrix.size), self._buffers, self._dtype, np.concatenate(volumes)
        )
        return [None] * len(gathered)

    def _solve_coarsest(self, gathered: list[np.ndarray]) -> list[np.ndarray]:
        coarsest, b = self._coarsest, np.concatenate(gathered)
        assert coarsest is not None
        x = coarsest.apply(coarsest.prepare(b, 0, np.ones(b.shape[1])), twice=True)
        return np.split(x, np.cumsum(list(map(len, gathered)))[:-1])

    def prepare(self, residual: np.ndarray, first: int, factors: np.ndarray) -> np.ndarray:
        """Return the columns from `first` on, times their factors, as input for `apply`."""
        b = self._buffers.empty((len(self._entry_scale), len(factors)), self._dtype)
        blocks.rescale(residual, first, self._entry_scale, factors, b)
        b[len(residual) :] = 0
        return b

    def apply(self, b: np.ndarray, depth: int = 0) -> np.ndarray:
        """Apply one multigrid cycle from level `depth` down."""
        operator, restrict, prolong = self._levels[depth]
        if restrict is None or prolong is None:
            return multigrid.smoothed(operator.apply, b, None)

        def correct(rest: np.ndarray, x: np.ndarray) -> None:
            coarse_b = shift(
                restrict, rest, self._buffers.empty((restrict.size, b.shape[1]), b.dtype)
            )
            shift(prolong, self._coarse_answer(coarse_b, depth + 1), x, plus=((1, x),))

        return multigrid.smoothed(operator.apply, b, correct)

    def _coarse_answer(self, b: np.ndarray, depth: int) -> np.ndarray:
        if depth == len(self._levels):
            return self._comm.on_root(b, self._solve_coarsest)
        x = self.apply(b, depth)
        if 4 * self._sizes[depth] < self._sizes[depth - 1]:
            x += self.apply(self._levels[depth].matrix.apply(x, scale=-1, plus=((1, b),)), depth)
        return x


multigrid.multigrid_for.register(DistributedHalo, DistributedMultigrid)
