"""Blocks of vectors, and the operator that acts on them.

The block solvers touch vectors only through a `BlockOperator`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import add
from typing import Any

import numpy as np

from mgsp_kernels import blocks
from mgsp_kernels.buffers import Recycler, copy
from mgsp_kernels.entries import submatrix
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Stencil

from .communicator import Communicator
from .halo import NO_HALO, Halo
from .stencils import has_light_coupling, rescaled

Block = Any  # has `shape` and `dtype`; all else is the business of its space
Terms = Sequence[tuple[Block, np.ndarray]]


class BlockOperator:
    """In-memory blocks under ``B = factor · stencil``, whose spectrum lies in `interval`.

    `keys` numbers the rows for random starts. Rows with a negative key stay zero; the operator
    must not lead into them.
    """

    halo: Halo = NO_HALO

    def __init__(
        self,
        stencil: Stencil,
        factor: float,
        interval: tuple[float, float],
        keys: np.ndarray,
        buffers: Recycler | None = None,
        halo: Halo = NO_HALO,
    ) -> None:
        self.stencil, self.factor, self.interval, self.keys = stencil, factor, interval, keys
        self.halo = self._single_halo = halo
        self.dimension = self.comm.allreduce_sum(int(np.count_nonzero(keys >= 0)))
        self.longest_row = int(self.comm.allreduce_max(np.diff(stencil.edges.indptr).max()))
        self.shifts = 0
        self.buffers = buffers or Recycler(keep=12)
        self._single: Stencil | None = None

    @property
    def comm(self) -> Communicator:
        """Those who hold the rows."""
        return self.halo.comm

    def empty(self, width: int, dtype: Any, rows: int | None = None) -> Block:
        """Return a block to write into."""
        return self.buffers.empty((len(self.keys) if rows is None else rows, width), dtype)

    def random(self, width: int, dtype: Any, seed: int) -> Block:
        """Return a block of noise."""
        return blocks.noise(self.empty(width, dtype), self.keys, seed)

    def apply(
        self,
        x: Block,
        *,
        scale: float = 1.0,
        own: float = 0.0,
        plus: tuple[tuple[float, Block], ...] = (),
        out: Block | None = None,
    ) -> Block:
        """Return ``scale · B x + own · x + Σ factor · block``; `out` may be a block of `plus`."""
        self.shifts += x.shape[1]
        out = self.empty(x.shape[1], x.dtype) if out is None else out
        if x.dtype == np.float64:
            stencil, halo, scale = self.stencil, self.halo, scale * self.factor
        else:
            stencil, halo = self._in_single_precision()
        with halo.adding_product(x, out, scale, self.buffers):
            shift(stencil, x, out, scale=scale, own=own, plus=plus)
        return out

    def _in_single_precision(self) -> tuple[Stencil, Halo]:
        if self._single is None:
            self._single = self.stencil.astype(np.float32, self.factor)
            self._single_halo = self.halo.mapped(lambda w: (w * self.factor).astype(np.float32))
        return self._single, self._single_halo

    def release(self) -> None:
        """Give back the memory that served only the work in float32."""
        self._single, self._single_halo = None, self.halo
        self.buffers.clear()

    def gram(self, *pairs: tuple[Block, Block]) -> list[np.ndarray]:
        """Return ``aᵀ b`` for each pair."""
        return self.comm.allreduce(
            blocks.gram(pairs), lambda ones, others: list(map(add, ones, others))
        )

    def combine(self, terms: Terms, base: Block | None = None, out: Block | None = None) -> Block:
        """Return ``base + Σ block @ matrix``; `out` may be `base`, or else the first block."""
        block, matrix = terms[0]
        out = self.empty(matrix.shape[1], block.dtype) if out is None else out
        return blocks.combine(terms, out, base)

    def subtract(self, image: Block, x: Block, values: np.ndarray) -> np.ndarray:
        """Take ``x · diag(values)`` from `image`, in place, and return its column norms."""
        return np.sqrt(self.comm.allreduce_sum(blocks.residuals(image, x, values)))

    def convert(self, x: Block, dtype: Any, columns: slice = slice(None)) -> Block:
        """Return a run of a block's columns in a precision; the block itself if that is all."""
        part = x[:, columns]
        same = x.dtype == dtype and part.shape == x.shape
        return x if same else copy(part, self.empty(part.shape[1], dtype))

    def project_out(self, x: Block, bases: Sequence[Block]) -> Block:
        """Remove from `x`, in place, its part in the span of some orthonormal blocks."""
        if bases:
            overlaps = self.gram(*((basis, x) for basis in bases))
            self.combine([(b, -overlap) for b, overlap in zip(bases, overlaps, strict=True)], x, x)
        return x


@dataclass(frozen=True, eq=False)
class Restriction:
    """The rows and columns of a stencil on some nodes, which lie at `rows` of its own.

    They are written out, each row starting with its diagonal, unless coupling is too heavy for
    that; all other rows then stay, as zeros.
    """

    stencil: Stencil
    rows: np.ndarray

    @classmethod
    def of(cls, stencil: Stencil, nodes: np.ndarray) -> "Restriction":
        """Restrict a stencil."""
        if not stencil.uniform or has_light_coupling(stencil):
            return cls(Stencil.plain(submatrix(stencil, nodes)), np.arange(len(nodes)))
        inside = np.bincount(nodes, minlength=stencil.size) * 1.0
        return cls(rescaled(stencil, inside, inside), nodes)

    @cached_property
    def T(self) -> "Restriction":
        """The transpose."""
        return Restriction(self.stencil.transposed(), self.rows)

    def operator(self, factor: float) -> BlockOperator:
        """Return blocks under `factor` times the restriction, which has a norm of at most 1."""
        keys = np.full(self.stencil.size, -1)
        keys[self.rows] = self.rows
        return BlockOperator(self.stencil, factor, (-1.0, 1.0), keys)
