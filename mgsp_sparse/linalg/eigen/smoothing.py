"""Polynomial smoothing, which gives the last digits of the lowest eigenvectors.

What multigrid or float32 leaves in a residual is mostly of high frequency. A polynomial of degree d
reduces that about d times, at far less cost than further LOBPCG steps.
"""

import numpy as np

from ..block_operator import Block, BlockOperator
from .task import Ritz, Task

# Beyond this, a step of LOBPCG gains more for its time.
_MOST_DEGREES = 32
# The polynomial must be flat over the wanted values, so d² times each must stay below this.
_FLAT = 0.5


def _most_degrees(task: Task, ritz: Ritz) -> int:
    bottom, top = task.operator.interval
    height = max(ritz.values[task.count - 1] - bottom, 1e-12) / (top - bottom)
    return int(min(_MOST_DEGREES, np.sqrt(_FLAT / height)))


def expected_gain(task: Task, ritz: Ritz) -> int:
    """Return the factor by which `smooth` can be expected to lower the residuals."""
    degrees = _most_degrees(task, ritz)
    return degrees if degrees > 4 else 1


def smooth(task: Task, ritz: Ritz) -> None:
    """Lower the residuals of float64 pairs towards their goal, as far as the degree allows."""
    operator, excess = task.operator, task.excess(ritz)[:-1].max()
    degree = int(min(1.5 * _most_degrees(task, ritz), 2 + 1.2 * excess))
    residual = operator.convert(ritz.take_residuals(), np.float32)
    correction = operator.convert(_chebyshev_smoother(operator, residual, degree), np.float64)
    terms = [(correction, -np.eye(len(ritz.values)))]
    task.renew(ritz, operator.combine(terms, ritz.vectors, ritz.vectors))
    task.tick("lobpcg", ritz)


def _chebyshev_smoother(operator: BlockOperator, b: Block, degree: int) -> Block:
    """Smooth ``(B − bottom) x = b`` by Chebyshev polynomials of the fourth kind (Lottes, 2023)."""
    bottom, top = operator.interval
    span = top - bottom
    previous, x = None, operator.combine([(b, np.eye(b.shape[1]) * 4 / (3 * span))])
    for step in range(1, degree):
        momentum, rate = (2 * step - 1) / (2 * step + 3), (8 * step + 4) / (2 * step + 3) / span
        terms = ((rate, b),) if previous is None else ((rate, b), (-momentum, previous))
        own = 1 + momentum + rate * bottom
        previous, x = x, operator.apply(x, scale=-rate, own=own, plus=terms, out=previous)
    return x
