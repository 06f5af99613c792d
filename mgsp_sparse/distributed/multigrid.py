"""The multilevel preconditioner across parts.

Groups of nodes stay inside a part, so restricting and prolonging need no exchange. Once a level is
small, the first worker takes it over with the preconditioner of one machine.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from mgsp_kernels import blocks, coarsen
from mgsp_kernels.buffers import Recycler
from mgsp_kernels.entries import scaled
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Rows, Stencil

from ..linalg.block_operator import Space
from ..linalg.precondition import multigrid as multilevel
from ..linalg.stencils import reciprocal
from .halo import SplitBorder
from .routes import owners

_GATHERED = 40_000


class _Level(NamedTuple):
    """With each matrix's rows divided by the diagonal of their level."""

    matrix: Space
    restrict: Stencil | None = None
    prolong: Stencil | None = None


class _Coarsening:
    """A part's share of one level, and the groups that make the next."""

    def __init__(
        self, matrix: Rows, border: SplitBorder, smooth: np.ndarray, volume: np.ndarray | None
    ) -> None:
        self.matrix, self.border, self._smooth = matrix, border, smooth
        outside = border.mapped(np.abs).product(smooth) / smooth
        diagonal, spread, self._heaviest = coarsen.survey(matrix, smooth)
        self._volume = np.abs(diagonal) * smooth**2 if volume is None else volume
        self.inverse = multilevel.inverse_diagonal(
            diagonal, spread + outside, self._volume / smooth**2
        )
        self._group, size = coarsen.aggregate(matrix, smooth, self._heaviest, multilevel.STRONG)
        # A node whose neighbours are all elsewhere stands for itself; no part may be left empty.
        lone = (self._group < 0) & (outside > 0)
        lone[0] |= size == 0
        self.size = size + int(np.count_nonzero(lone))
        self._group[lone] = np.arange(size, self.size)
        self.starts = np.cumsum([0, *border.team.gathered(self.size)])

    def space(self, buffers: Recycler) -> Space:
        """Return the level's matrix, for smoothing."""
        ones = np.ones(self.matrix.size)
        stencil = Stencil.plain(scaled(self.matrix, self.inverse, ones))
        return Space(
            stencil,
            1.0,
            (0, 0),
            np.arange(len(ones)),
            buffers,
            self.border.rescaled(self.inverse, ones),
        )

    def coarse(self) -> tuple[Rows, Rows, Rows, sp.coo_array, np.ndarray]:
        """Return P, Pᵀ, the part's own share of PᵀAP and its other entries, and the volumes."""
        border, size, total = self.border, self.size, self.starts[-1]
        prolong, restrict, own = multilevel.galerkin(
            self.matrix, self._smooth, self._heaviest, self._group, size
        )
        numbered = _widened(prolong, self.starts[border.team.rank], total)
        halos = border.halos({part: numbered[rows] for part, rows in border.needed.items()})
        adding = restrict.to_scipy(self.matrix.size)
        across = adding @ (border.to_scipy() @ sp.vstack([numbered[:0], *halos], format="csr"))
        return (
            prolong,
            restrict,
            own,
            across.tocoo(),
            np.abs(adding @ (self._volume / self._smooth)),
        )


def _widened(matrix: Rows, first: int, total: int) -> sp.csr_array:
    """Number a part's columns among those of all parts."""
    return matrix._replace(indices=matrix.indices + np.uint32(first)).to_scipy(total)


class SplitMultilevel:
    """As `Multilevel`, for a matrix given by each part's own entries and its border."""

    def __init__(
        self,
        border: SplitBorder,
        matrix: Rows,
        smooth: np.ndarray,
        buffers: Recycler,
        dtype: DTypeLike,
    ) -> None:
        self._team, self._buffers, self._dtype = border.team, buffers, dtype
        self._levels: list[_Level] = []
        self._coarsest: multilevel.Multilevel | None = None
        level = _Coarsening(matrix, border.extended(matrix.size), smooth, None)
        self._entry_scale, self._sizes = level.inverse, [self._team.total(matrix.size)]
        while level.starts[-1] < 0.8 * self._sizes[-1]:
            self._sizes.append(int(level.starts[-1]))
            prolong, restrict, own, across, volume = level.coarse()
            last = self._sizes[-1] <= min(_GATHERED, self._sizes[0] / 2)
            coarser = None if last else self._coarser(level, own, across, volume)
            inverse = np.ones(level.size) if coarser is None else coarser.inverse
            restrict = scaled(restrict, inverse, reciprocal(level.inverse), np.dtype(dtype).type)
            self._levels.append(
                _Level(
                    level.space(buffers),
                    Stencil.plain(restrict),
                    Stencil.plain(prolong).astype(dtype),
                )
            )
            if coarser is None:
                rows = _widened(own, level.starts[self._team.rank], self._sizes[-1]) + across
                self._team.led((rows, volume), self._take_over)
                return
            level = coarser
        self._levels.append(_Level(level.space(buffers)))

    @staticmethod
    def _coarser(
        level: _Coarsening, own: Rows, across: sp.coo_array, volume: np.ndarray
    ) -> _Coarsening:
        owner = owners(across.col, level.starts)
        sources = owner, across.col - level.starts[owner]
        border = level.border.with_entries(level.size, across.row, sources, across.data)
        return _Coarsening(own, border, np.ones(level.size), volume)

    def _take_over(self, parts: list[tuple[sp.csr_array, np.ndarray]]) -> list[None]:
        rows, volumes = zip(*parts, strict=True)
        matrix = Rows.from_scipy(sp.vstack(rows))
        self._coarsest = multilevel.Multilevel(
            matrix, np.ones(matrix.size), self._buffers, self._dtype, np.concatenate(volumes)
        )
        return [None] * len(parts)

    def _solve_coarsest(self, parts: list[np.ndarray]) -> list[np.ndarray]:
        cycle, b = self._coarsest, np.concatenate(parts)
        assert cycle is not None
        x = cycle.apply(cycle.prepare(b, 0, np.ones(b.shape[1])), twice=True)
        return np.split(x, np.cumsum(list(map(len, parts)))[:-1])

    def prepare(self, residual: np.ndarray, first: int, factors: np.ndarray) -> np.ndarray:
        """Return the columns from `first` on, times their factors, as input for `apply`."""
        b = self._buffers.empty((len(self._entry_scale), len(factors)), self._dtype)
        blocks.rescale(residual, first, self._entry_scale, factors, b)
        b[len(residual) :] = 0
        return b

    def apply(self, b: np.ndarray, depth: int = 0) -> np.ndarray:
        """Run one cycle."""
        space, restrict, prolong = self._levels[depth]
        if restrict is None or prolong is None:
            return multilevel.smoothed(space.apply, b, None)

        def correct(rest: np.ndarray, x: np.ndarray) -> None:
            coarse_b = shift(
                restrict, rest, self._buffers.empty((restrict.size, b.shape[1]), b.dtype)
            )
            shift(prolong, self._coarse_answer(coarse_b, depth + 1), x, plus=((1, x),))

        return multilevel.smoothed(space.apply, b, correct)

    def _coarse_answer(self, b: np.ndarray, depth: int) -> np.ndarray:
        if depth == len(self._levels):
            return self._team.led(b, self._solve_coarsest)
        x = self.apply(b, depth)
        if 4 * self._sizes[depth] < self._sizes[depth - 1]:
            x += self.apply(self._levels[depth].matrix.apply(x, scale=-1, plus=((1, b),)), depth)
        return x


multilevel.cycle_within.register(SplitBorder, SplitMultilevel)
