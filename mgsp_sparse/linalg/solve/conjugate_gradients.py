"""Conjugate gradients on all columns of a block at once, each with its own step lengths."""

from collections.abc import Callable

import numpy as np

from mgsp_kernels.columns import dots, update

from ..block_operator import BlockOperator
from ..stencils import reciprocal

ApproximateInverse = Callable[[np.ndarray], np.ndarray]


# A column that is this far below its goal is frozen, or rounding would take over.
_FROZEN = 1e-6


class ConjugateGradients:
    """Solves ``B x = r`` in several calls, between which the caller may replace the residual.

    The search direction is kept from one call to the next, so no convergence is lost.
    """

    def __init__(self, operator: BlockOperator, precondition: ApproximateInverse | None) -> None:
        self._operator, self._precondition = operator, precondition
        self._direction: np.ndarray | None = None
        self._image: np.ndarray | None = None
        self._curvature = self._squares = np.empty(0)
        self.steps = 0

    def reduce(self, r: np.ndarray, factors: np.ndarray, most_steps: int) -> np.ndarray:
        """Return an x that lowers each column of r, in place, by its factor if the steps allow."""
        x = self._operator.empty(r.shape[1], r.dtype)
        x[:] = 0
        squares = self._dots(r, r)
        goals = squares * factors**2
        for _ in range(most_steps):
            if not (squares > goals).any():
                break
            z = r if self._precondition is None else self._precondition(r)
            p = self._next_direction(z, squares)
            self._image = self._operator.apply(p, out=self._image)
            self._curvature = self._dots(p, self._image)
            descent = squares if z is r else self._dots(p, r)
            lengths = descent * reciprocal(self._curvature) * (squares > _FROZEN * goals)
            update(x, 1, p, lengths)
            squares = self._operator.comm.allreduce_sum(update(r, 1, self._image, -lengths))
            self.steps += 1
        return x

    def _dots(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._operator.comm.allreduce_sum(dots(a, b))

    def _next_direction(self, z: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Make z conjugate to the last direction."""
        if self._direction is None or self._image is None:
            self._direction = self._operator.empty(z.shape[1], z.dtype)
            self._direction[:] = z
        elif self._precondition is None:
            update(self._direction, squares * reciprocal(self._squares), z, 1)
        else:  # flexible conjugate gradients (Notay, 2000) tolerates an inexact preconditioner
            update(self._direction, -self._dots(z, self._image) * reciprocal(self._curvature), z, 1)
        self._squares = squares
        return self._direction
