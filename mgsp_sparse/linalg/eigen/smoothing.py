"""The last digits of pairs at the very bottom of a spectrum, by shifts alone.

What a cycle or float32 leaves of an error weighs most in the residual where the values are high.
A polynomial of degree d takes that down about d times, far more cheaply than further cycles.
"""

import numpy as np

from ..block_operator import Block, BlockOperator
from .task import Ritz, Task

# Beyond this, a step of LOBPCG gains more for its time.
_MOST_DEGREES = 32
# The polynomial must stay flat over the wanted values, which takes d² · value below this.
_FLAT = 0.5


def _most_degrees(task: Task, ritz: Ritz) -> int:
    bottom, top = task.operator.interval
    height = max(ritz.values[task.count - 1] - bottom, 1e-12) / (top - bottom)
    return int(min(_MOST_DEGREES, np.sqrt(_FLAT / height)))


def reach(task: Task, ritz: Ritz) -> int:
    """Return the factor by which `smooth` can be expected to lower the residuals."""
    degrees = _most_degrees(task, ritz)
    return degrees if degrees > 4 else 1


def smooth(task: Task, ritz: Ritz) -> None:
    """Improve float64 pairs, as far as they are short of the task and the degree allows."""
    operator, short = task.operator, task.excess(ritz)[:-1].max()
    degree = int(min(1.5 * _most_degrees(task, ritz), 2 + 1.2 * short))
    residual = operator.convert(ritz.take_residuals(), np.float32)
    correction = operator.convert(_solved_roughly(operator, residual, degree), np.float64)
    terms = [(correction, -np.eye(len(ritz.values)))]
    task.renew(ritz, operator.combine(terms, ritz.vectors, ritz.vectors))
    task.tick("lobpcg", ritz)


def _solved_roughly(operator: BlockOperator, b: Block, degree: int) -> Block:
    """Approach ``(B − bottom) x = b`` by Chebyshev polynomials of the fourth kind (Lottes)."""
    bottom, top = operator.interval
    span = top - bottom
    previous, x = None, operator.combine([(b, np.eye(b.shape[1]) * 4 / (3 * span))])
    for step in range(1, degree):
        momentum, rate = (2 * step - 1) / (2 * step + 3), (8 * step + 4) / (2 * step + 3) / span
        terms = ((rate, b),) if previous is None else ((rate, b), (-momentum, previous))
        own = 1 + momentum + rate * bottom
        previous, x = x, operator.apply(x, scale=-rate, own=own, plus=terms, out=previous)
    return x
