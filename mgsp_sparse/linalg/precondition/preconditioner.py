"""The interface of a preconditioner."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from mgsp_kernels import blocks
from mgsp_kernels.buffers import Recycler

from ..block_operator import Block


class Preconditioner(Protocol):
    """An approximate inverse. It works in two steps, so that the residuals can be freed between."""

    def prepare(self, residual: Block, first: int, factors: np.ndarray) -> Block:
        """Return the columns from `first` on, times their factors, as input for `apply`."""

    def apply(self, b: Block) -> Block:
        """Return search directions."""


# Builds a preconditioner that works in a given precision.
PreconditionerFactory = Callable[[DTypeLike], Preconditioner]


class FunctionPreconditioner:
    """A function of blocks as a preconditioner; without one, it is the identity."""

    def __init__(
        self,
        buffers: Recycler,
        dtype: DTypeLike,
        function: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._buffers, self._dtype, self._function = buffers, dtype, function

    def prepare(self, residual: np.ndarray, first: int, factors: np.ndarray) -> np.ndarray:
        """Return the columns from `first` on, times their factors."""
        b = self._buffers.empty((len(residual), len(factors)), self._dtype)
        return blocks.rescale(residual, first, np.ones(len(b)), factors, b)

    def apply(self, b: np.ndarray) -> np.ndarray:
        """Return the function's value."""
        return b if self._function is None else self._function(b)
