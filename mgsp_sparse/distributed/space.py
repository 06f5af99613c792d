"""Blocks of vectors that stay on the workers, for the same solvers that run on one machine."""

from typing import Any

import numpy as np

from mgsp_kernels.buffers import Recycler

from ..spectral.solvers.space import Block, Space, Terms
from .border import Border, map_pieces
from .group import Remote


def as_block(value: Remote, width: int, dtype: Any) -> Block:
    """Tell a remote array what the solvers ask of a block."""
    vars(value).update(shape=(None, width), dtype=np.dtype(dtype))
    return value


class SplitSpace(Space):
    """Each part has a `Space` of its own entries; the border adds the rest."""

    def __init__(
        self, stencil: Remote, border: Border, factor: float, interval: tuple[float, float],
        keys: Remote, buffers: Remote | None = None,
    ) -> None:  # fmt: skip
        self.group = group = stencil.group
        self.factor, self.interval, self.shifts = factor, interval, 0
        self.pool = group.call(Recycler, 12) if buffers is None else buffers
        self._own = group.call(Space, stencil, factor, interval, keys, self.pool)
        self._border = border
        self._single_border: Border | None = None
        counts = np.array(group.call(_counts, self._own, border.pieces).fetch())
        self.dimension, self.longest_row = int(counts[:, 0].sum()), int(counts[:, 1].max())

    def random(self, width: int, dtype: Any, seed: int) -> Block:
        """Return the same noise as one machine would."""
        return as_block(self.group.call(Space.random, self._own, width, dtype, seed), width, dtype)

    def apply(
        self, x: Block, *, scale: float = 1.0, own: float = 0.0,
        plus: tuple[tuple[float, Block], ...] = (), out: Block | None = None,
    ) -> Block:  # fmt: skip
        """Shift, at the cost of one exchange of halos with each neighbouring part."""
        self.shifts += x.shape[1]
        result = self.group.call(
            Space.apply, self._own, x, scale=scale, own=own, plus=plus, out=out
        )
        if x.dtype == np.float64:
            self._border.add(x, result, scale * self.factor, self.pool)
        else:
            self._single_border = self._single_border or self._border.changed(
                map_pieces, _single, self.factor
            )
            self._single_border.add(x, result, scale, self.pool)
        return as_block(result, x.shape[1], x.dtype)

    def release(self) -> None:
        """Give back the memory that served only the work in float32."""
        self._single_border = None
        self.group.call(Space.release, self._own)

    def gram(self, *pairs: tuple[Block, Block]) -> list[np.ndarray]:
        """Add up the parts' small matrices."""
        parts = self.group.call(Space.gram, self._own, *pairs).fetch()
        return [np.sum(matrices, axis=0) for matrices in zip(*parts, strict=True)]

    def combine(self, terms: Terms, base: Block | None = None, out: Block | None = None) -> Block:
        """Combine columns inside each part."""
        result = self.group.call(Space.combine, self._own, list(terms), base, out)
        return as_block(result, terms[0][1].shape[1], terms[0][0].dtype)

    def subtract(self, image: Block, x: Block, values: np.ndarray) -> np.ndarray:
        """Form residuals inside each part, and return their whole norms."""
        return np.linalg.norm(
            self.group.call(Space.subtract, self._own, image, x, values).fetch(), axis=0
        )

    def convert(self, x: Block, dtype: Any, columns: slice = slice(None)) -> Block:
        """Convert inside each part."""
        result = self.group.call(Space.convert, self._own, x, dtype, columns)
        return as_block(result, len(range(x.shape[1])[columns]), dtype)


def product(stencil: Remote, border: Border) -> Any:
    """Return the function that multiplies one float64 column by a split matrix."""
    space = SplitSpace(stencil, border, 1.0, (0, 0), stencil.group.call(np.arange, stencil["size"]))
    return lambda x: space.apply(as_block(x, 1, np.float64))


def _counts(space: Space, pieces: Any) -> tuple[int, int]:
    outside = sum(int(np.diff(matrix.indptr).max()) for _, matrix in pieces.values())
    return space.dimension, space.longest_row + outside


def _single(values: np.ndarray, factor: float) -> np.ndarray:
    return np.multiply(values, factor, out=np.empty(len(values), np.float32))
