"""Linear operators on blocks of vectors.

The solvers touch vectors only through a `BlockOperator`, so they run unchanged on any matrix that
can multiply a block, on one machine or on a cluster.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import add
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from mgsp_kernels import blocks
from mgsp_kernels.buffers import Recycler, copy
from mgsp_kernels.entries import submatrix
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Stencil

from .communicator import SERIAL, Communicator
from .halo import NO_HALO, Halo
from .stencils import has_light_coupling, rescaled

# A row-major float32 or float64 array with one vector in each column. On a cluster it holds the
# rows of one process.
Block: TypeAlias = np.ndarray
# Pairs of a block and the small matrix that multiplies it from the right.
Terms = Sequence[tuple[Block, np.ndarray]]
# Up to two pairs of a factor and a block, which are added to a product.
Addends = tuple[tuple[float, Block], ...]


class BlockOperator(ABC):
    """A square matrix B that is known by its product with a block. A subclass defines `apply`.

    The spectrum of B lies in `interval`. `keys` gives each row a global number, so that a random
    block is the same however the rows are ordered or partitioned. Rows with a negative key stay
    zero, and B must not lead into them. `shifts` counts the products with single vectors.
    """

    # The most terms in a row's sum, if known. The rounding error of a product grows with it.
    longest_row = 0

    def __init__(
        self,
        interval: tuple[float, float],
        keys: np.ndarray,
        buffers: Recycler | None = None,
        comm: Communicator = SERIAL,
    ) -> None:
        self.interval, self.keys, self.comm = interval, keys, comm
        self.dimension = comm.allreduce_sum(int(np.count_nonzero(keys >= 0)))
        self.shifts = 0
        self.buffers = buffers or Recycler(keep=12)

    @abstractmethod
    def apply(
        self,
        x: Block,
        *,
        scale: float = 1.0,
        own: float = 0.0,
        plus: Addends = (),
        out: Block | None = None,
    ) -> Block:
        """Return ``scale · B x + own · x + Σ factor · block``; `out` may be a block of `plus`."""

    def release(self) -> None:
        """Free the memory that is kept for reuse."""
        self.buffers.clear()

    def empty(self, width: int, dtype: DTypeLike, rows: int | None = None) -> Block:
        """Return an uninitialised block."""
        return self.buffers.empty((len(self.keys) if rows is None else rows, width), dtype)

    def random(self, width: int, dtype: DTypeLike, seed: int) -> Block:
        """Return a random block."""
        return blocks.noise(self.empty(width, dtype), self.keys, seed)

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
        """Subtract ``x · diag(values)`` from `image`, in place, and return its column norms."""
        return np.sqrt(self.comm.allreduce_sum(blocks.residuals(image, x, values)))

    def convert(self, x: Block, dtype: DTypeLike, columns: slice = slice(None)) -> Block:
        """Return some columns of a block in a precision, without a copy if nothing changes."""
        part = x[:, columns]
        same = x.dtype == dtype and part.shape == x.shape
        return x if same else copy(part, self.empty(part.shape[1], dtype))

    def project_out(self, x: Block, bases: Sequence[Block]) -> Block:
        """Remove from `x`, in place, its part in the span of some orthonormal blocks."""
        if bases:
            overlaps = self.gram(*((basis, x) for basis in bases))
            self.combine([(b, -overlap) for b, overlap in zip(bases, overlaps, strict=True)], x, x)
        return x


class FunctionOperator(BlockOperator):
    """The operator whose product with a block is given by a function."""

    def __init__(
        self,
        product: Callable[[Block], Block],
        interval: tuple[float, float],
        keys: np.ndarray,
        comm: Communicator = SERIAL,
    ) -> None:
        super().__init__(interval, keys, comm=comm)
        self._product = product

    def apply(
        self,
        x: Block,
        *,
        scale: float = 1.0,
        own: float = 0.0,
        plus: Addends = (),
        out: Block | None = None,
    ) -> Block:
        """Call the function, and add the other terms to its result."""
        self.shifts += x.shape[1]
        total = scale * self._product(x)
        for factor, block in ((own, x), *plus):
            total += factor * block
        return copy(total, self.empty(x.shape[1], x.dtype) if out is None else out)


class StencilOperator(BlockOperator):
    """The operator ``B = factor · stencil``. The halo adds the entries from other partitions."""

    def __init__(
        self,
        stencil: Stencil,
        factor: float,
        interval: tuple[float, float],
        keys: np.ndarray,
        buffers: Recycler | None = None,
        halo: Halo = NO_HALO,
    ) -> None:
        super().__init__(interval, keys, buffers, halo.comm)
        self.stencil, self.factor, self.halo = stencil, factor, halo
        self.longest_row = int(self.comm.allreduce_max(np.diff(stencil.edges.indptr).max()))
        self._single: tuple[Stencil, Halo] | None = None

    def apply(
        self,
        x: Block,
        *,
        scale: float = 1.0,
        own: float = 0.0,
        plus: Addends = (),
        out: Block | None = None,
    ) -> Block:
        """Compute the product and the other terms in one pass over the rows."""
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
            halo = self.halo.mapped(lambda weights: (weights * self.factor).astype(np.float32))
            self._single = self.stencil.astype(np.float32, self.factor), halo
        return self._single

    def release(self) -> None:
        """Free the float32 copy of the matrix too."""
        self._single = None
        super().release()


@dataclass(frozen=True, eq=False)
class Restriction:
    """The principal submatrix of a stencil on some nodes, which are the `rows` of `stencil`.

    It is an explicit sparse matrix with the diagonal first in each row. If the coupling would
    take too many entries, the stencil keeps its size instead, and all other rows become zero.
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

    def operator(self, factor: float) -> StencilOperator:
        """Return the operator `factor` times the submatrix; its norm must be at most 1."""
        keys = np.full(self.stencil.size, -1)
        keys[self.rows] = self.rows
        return StencilOperator(self.stencil, factor, (-1.0, 1.0), keys)
