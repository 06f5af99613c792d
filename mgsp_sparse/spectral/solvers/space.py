"""Blocks of vectors, and the operator that acts on them.

The block solvers touch vectors only through a `Space`, so they run wherever its blocks live.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mgsp_kernels import blocks
from mgsp_kernels.buffers import Recycler, copy
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Stencil

Block = Any  # has `shape` and `dtype`; all else is the business of its space
Terms = Sequence[tuple[Block, np.ndarray]]


class Space:
    """In-memory blocks under ``B = factor · stencil``, whose spectrum lies in `interval`.

    `keys` numbers the rows for random starts. Rows with a negative key stay zero; the operator
    must not lead into them.
    """

    def __init__(
        self,
        stencil: Stencil,
        factor: float,
        interval: tuple[float, float],
        keys: np.ndarray,
        buffers: Recycler | None = None,
    ) -> None:
        self.stencil, self.factor, self.interval, self.keys = stencil, factor, interval, keys
        self.dimension = int(np.count_nonzero(keys >= 0))
        self.longest_row = int(np.diff(stencil.edges.indptr).max())
        self.shifts = 0
        self.buffers = buffers or Recycler(keep=12)
        self._single: Stencil | None = None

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
            return shift(self.stencil, x, out, scale=scale * self.factor, own=own, plus=plus)
        if self._single is None:
            self._single = self.stencil.astype(np.float32, self.factor)
        return shift(self._single, x, out, scale=scale, own=own, plus=plus)

    def release(self) -> None:
        """Give back the memory that served only the work in float32."""
        self._single = None
        self.buffers.clear()

    def gram(self, *pairs: tuple[Block, Block]) -> list[np.ndarray]:
        """Return ``aᵀ b`` for each pair."""
        return blocks.gram(pairs)

    def combine(self, terms: Terms, base: Block | None = None, out: Block | None = None) -> Block:
        """Return ``base + Σ block @ matrix``; `out` may be `base`, or else the first block."""
        block, matrix = terms[0]
        out = self.empty(matrix.shape[1], block.dtype) if out is None else out
        return blocks.combine(terms, out, base)

    def subtract(self, image: Block, x: Block, values: np.ndarray) -> np.ndarray:
        """Take ``x · diag(values)`` from `image`, in place, and return its column norms."""
        return np.sqrt(blocks.residuals(image, x, values))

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
