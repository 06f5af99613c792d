"""Chebyshev-filtered subspace iteration: many shifts and little dense algebra.

It suits operators whose wanted eigenvalues stand clear of the rest, relative to the norm.
"""

from collections.abc import Callable

import numpy as np

from .space import Block
from .task import Ritz, Stall, Task

_FIRST_DEGREE = 6
# The logarithm of how far one direction may outgrow another before the weaker drowns in rounding.
_HEADROOM = {4: np.log(1e5), 8: np.log(1e11)}


def growth(values: np.ndarray | float, cut: float, top: float) -> np.ndarray:
    """Return the log of the gain a degree at `values`, for a filter that damps [cut, top]."""
    return np.arccosh(1 + 2 * np.maximum(cut - values, 0) / (top - cut))


def _filter(
    task: Task, ritz: Ritz, degree: int, cut: float, dominant: list[Block], stride: int
) -> Block:
    """Return ``T_degree(B) X``, kept clear of `dominant` every `stride` steps; spoils `ritz`."""
    space = task.space
    radius = (space.interval[1] - cut) / 2
    centre = cut + radius
    # The residuals hold B X already, which saves the first shift.
    previous, x = ritz.vectors, ritz.take_residuals()
    terms = [(x, -np.eye(x.shape[1]) / radius), (previous, np.diag(centre - ritz.values) / radius)]
    space.combine(terms, out=x)
    for step in range(1, degree):
        if task.expired:
            break
        if step % stride == 0:
            space.project_out(previous, dominant)
            space.project_out(x, dominant)
        space.apply(
            x, scale=-2 / radius, own=2 * centre / radius, plus=((-1, previous),), out=previous
        )
        previous, x = x, previous
    return x


def chebyshev(task: Task, ritz: Ritz, give_up: Callable[[Ritz, float], bool]) -> bool:
    """Improve Ritz pairs until they converge or stall; True if ``give_up(pairs, degrees left)``."""
    space, count, width = task.space, task.count, len(ritz.values)
    bottom, top = space.interval
    headroom = _HEADROOM[ritz.vectors.dtype.itemsize]
    stalled, degree, spent, cut, delivered = Stall(task, 8), 0, 0, np.inf, False
    while (excess := task.excess(ritz)).max() > 1 and not task.expired:
        values = ritz.values
        first, last = np.flatnonzero(excess > 1)[[0, -1]]
        # The last Ritz value marks where the unwanted part begins, unless it is a further copy
        # of a wanted value. So the cut falls gradually, and only when the filter fell short.
        if not delivered or cut <= values[-1]:
            edge = values[count - 1]
            cut = max(values[-1], edge + (cut - edge) / 8 if degree else bottom, edge + 1e-12)
            cut = min(cut, top - 1e-3 * (top - bottom))
        rates = np.maximum(growth(values[: count + 1], cut, top), 1e-9)
        # The guard may sit at the cut itself; its residual then falls as 1 / degree.
        needs = np.log(2 * np.maximum(excess, 0.5)) / rates
        needs[count] = min(needs[count], (spent + 1) * (1.3 * excess[count] - 1))
        needs[count] = max(needs[count], task.debt / rates[count - 1])
        if stalled(ritz):
            break
        if degree and give_up(ritz, needs.max()):
            return True

        # Converged pairs that would swamp the others are locked: projected out, and put back.
        wish = int(np.clip(np.ceil(needs.max()), 2, 2 * degree or _FIRST_DEGREE))
        locked = int(np.count_nonzero(rates[:first] * wish > headroom))
        degree = max(1, min(wish, int(headroom / rates[locked])))
        spent, task.debt = spent + degree, task.debt - degree * rates[count - 1]
        dominant = task.constraints(ritz.vectors.dtype)
        fastest = float(growth(bottom, cut, top)) if dominant else rates[0]
        identity = np.eye(width)
        if locked:
            dominant = [*dominant, space.combine([(ritz.vectors, identity[:, :locked])])]
        x = _filter(task, ritz, degree, cut, dominant, max(1, int(headroom / max(fastest, 1e-9))))
        if locked:
            space.project_out(x, dominant)
            identity[:locked, :locked] = 0
            x = space.combine([(x, identity), (dominant[-1], np.eye(locked, width))])
        watched = min(last, count - 1)
        before, ritz.vectors = ritz.residuals[watched], x
        ritz.become(task.rayleigh_ritz(x))
        promised = np.log(np.cosh(min(degree * rates[watched], 50)))
        delivered = promised > 2 and ritz.residuals[watched] < before * np.exp(-0.8 * promised)
        task.tick("Chebyshev filter", ritz)
    return False
