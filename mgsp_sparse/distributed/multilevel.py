"""The multilevel preconditioner across parts.

Groups of nodes stay inside a part, so restricting and prolonging need no exchange. Once a level is
small, the first worker takes it over with the preconditioner of one machine.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from mgsp_kernels import blocks, coarsen
from mgsp_kernels.buffers import Recycler
from mgsp_kernels.entries import scaled
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Rows, Stencil

from ..graph.stencils import reciprocal
from ..spectral.inverses import multilevel
from ..spectral.solvers.space import Block
from .border import Border, Pieces, split
from .group import Remote
from .routes import Route, owners
from .space import SplitSpace, as_block

_GATHERED = 40_000


class _Level(NamedTuple):
    matrix: SplitSpace
    restrict: Remote | None
    prolong: Remote | None


class SplitMultilevel:
    """As `Multilevel`, for a matrix given by each part's own entries and a border."""

    def __init__(
        self, matrix: Remote, border: Border, smooth: Remote, buffers: Remote, dtype: Any
    ) -> None:
        self._group = group = matrix.group
        self._buffers, self._dtype = buffers, dtype
        self._levels: list[_Level] = []
        self._sizes = [int(matrix["size"].total())]
        volume: Any = None
        limit = min(_GATHERED, self._sizes[0] / 2)
        restrict: Any = None
        while True:
            level = group.call(
                _Coarsening, matrix, border.pieces, smooth, border.halos(smooth), volume
            )
            inverse, ones = level["inverse"], group.call(np.ones, matrix["size"])
            if restrict is None:
                self._entry_scale = inverse
            else:
                self._finish_level(restrict, inverse)
            stencil, keys = (
                group.call(_stencil, matrix, inverse, ones, dtype),
                group.call(np.arange, matrix["size"]),
            )
            space = SplitSpace(stencil, border.rescaled(inverse, ones), 1.0, (0, 0), keys, buffers)
            starts = np.cumsum([0, *level["size"].fetch()])
            if not 0 < starts[-1] < 0.8 * self._sizes[-1]:
                self._levels.append(_Level(space, None, None))
                return
            self._sizes.append(int(starts[-1]))
            prolong = group.call(_Coarsening.interpolate, level, starts, group.rank)
            coarse = group.call(_Coarsening.coarse, level, border.halos(prolong))
            self._levels.append(
                _Level(space, None, group.call(_stencil, level["prolong"], None, None, dtype))
            )
            restrict, volume = (
                (level["restrict"], group.call(reciprocal, inverse)),
                level["coarse_volume"],
            )
            smooth = group.call(np.ones, level["size"])
            if starts[-1] <= limit:
                break
            parts = group.call(_split_level, coarse, starts, group.rank)
            matrix, border = parts[0], Border(parts[1], parts[2])
        self._finish_level(restrict, smooth)
        self._route = Route(group.call(np.zeros, level["size"], np.int16))
        whole = group.exchange(group.call(dict, [(0, (coarse, volume))]))
        self._coarsest = group.call(_gathered, whole, buffers, dtype)

    def _finish_level(self, restrict: tuple[Remote, Remote], inverse: Remote) -> None:
        stencil = self._group.call(_stencil, restrict[0], inverse, restrict[1], self._dtype)
        self._levels[-1] = self._levels[-1]._replace(restrict=stencil)

    def prepare(self, residual: Block, first: int, factors: np.ndarray) -> Block:
        """Return the columns from `first` on, times their factors, as input for `apply`."""
        out = self._group.call(
            Recycler.empty, self._buffers, (residual["shape"][0], len(factors)), self._dtype
        )
        return as_block(
            self._group.call(blocks.rescale, residual, first, self._entry_scale, factors, out),
            len(factors),
            self._dtype,
        )

    def apply(self, b: Block, depth: int = 0) -> Block:
        """Run one cycle."""
        group, (space, restrict, prolong), width = self._group, self._levels[depth], b.shape[1]

        def correct(rest: Block, x: Block) -> None:
            coarse_b = as_block(
                group.call(_restricted, restrict, rest, self._buffers), width, b.dtype
            )
            if depth + 1 == len(self._levels):
                coarse = self._route.reply(
                    group.call(_solved, self._coarsest, *self._route.send(coarse_b))
                )
            else:
                coarse = self.apply(coarse_b, depth + 1)
                if 4 * self._sizes[depth + 1] < self._sizes[depth]:
                    inner = self._levels[depth + 1].matrix
                    coarse += self.apply(
                        inner.apply(coarse, scale=-1, plus=((1, coarse_b),)), depth + 1
                    )
            group.call(shift, prolong, coarse, x, plus=((1, x),))

        return multilevel.smoothed(space.apply, b, None if restrict is None else correct)


class _Coarsening:
    """One part's share of a level."""

    def __init__(
        self, matrix: Rows, pieces: Pieces, smooth: np.ndarray, halos: Any, volume: Any
    ) -> None:
        self.pieces, self.smooth = pieces, smooth
        outside = np.zeros(matrix.size)
        for part, (rows, piece) in pieces.items():
            absolute = piece.with_values(np.abs(piece.values)).to_scipy(len(halos[part]))
            outside[rows] += absolute @ halos[part] / smooth[rows]
        diagonal, spread, self.heaviest = coarsen.survey(matrix, smooth)
        self.volume = np.abs(diagonal) * smooth**2 if volume is None else volume
        self.inverse = multilevel.inverse_diagonal(
            diagonal, spread + outside, self.volume / smooth**2
        )
        self.group, size = coarsen.aggregate(matrix, smooth, self.heaviest, multilevel.STRONG)
        # A node whose neighbours are all elsewhere stands for itself; no part may be left empty.
        lone = np.flatnonzero(
            (self.group < 0) & ((outside > 0) | ((size == 0) & (np.arange(matrix.size) == 0)))
        )
        self.group[lone], self.size = size + np.arange(len(lone)), size + len(lone)
        self.matrix = matrix

    def interpolate(self, starts: np.ndarray, rank: int) -> Any:
        """Return the prolongator, with the groups of all parts numbered in one run."""
        self.prolong, self.restrict, own = multilevel.galerkin(
            self.matrix, self.smooth, self.heaviest, self.group, self.size
        )
        self.coarse_volume = np.abs(
            self.restrict.to_scipy(self.matrix.size) @ (self.volume / self.smooth)
        )
        self.own, widened = (
            m._replace(indices=m.indices + np.uint32(starts[rank])).to_scipy(starts[-1])
            for m in (own, self.prolong)
        )
        return widened

    def coarse(self, halos: Any) -> Any:
        """Return this part's rows of the next level."""
        result, spreading = self.own.copy(), self.prolong.to_scipy(self.size)
        for part, (rows, piece) in self.pieces.items():
            result = result + spreading[rows].T @ (
                piece.to_scipy(halos[part].shape[0]) @ halos[part]
            )
        return sp.csr_array(result)


def _stencil(matrix: Rows, left: Any, right: Any, dtype: Any) -> Stencil:
    return (
        Stencil.plain(matrix).astype(dtype)
        if left is None
        else Stencil.plain(scaled(matrix, left, right, dtype))
    )


def _split_level(coarse: Any, starts: np.ndarray, rank: int) -> Any:
    owner = owners(coarse.indices, starts)
    return split(
        Rows.from_scipy(coarse), owner, (coarse.indices - starts[owner]).astype(np.int32), rank
    )


def _gathered(arrived: dict[int, Any], buffers: Recycler, dtype: Any) -> Any:
    if not arrived:
        return None
    rows, volumes = zip(*(arrived[part] for part in sorted(arrived)), strict=True)
    matrix = Rows.from_scipy(sp.vstack(rows))
    return multilevel.Multilevel(
        matrix, np.ones(matrix.size), buffers, dtype, np.concatenate(volumes)
    )


def _restricted(restrict: Stencil, x: np.ndarray, buffers: Recycler) -> np.ndarray:
    return shift(restrict, x, buffers.empty((restrict.size, x.shape[1]), x.dtype))


def _solved(cycle: Any, b: np.ndarray) -> np.ndarray:
    return b if cycle is None else cycle.apply(cycle.prepare(b, 0, np.ones(b.shape[1])), twice=True)
