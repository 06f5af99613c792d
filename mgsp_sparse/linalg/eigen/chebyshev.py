"""Chebyshev-filtered subspace iteration (Zhou, Saad, Tiago and Chelikowsky, 2006).

A polynomial damps the values from a cut to the top of the spectrum, and amplifies those below. It
suits operators whose wanted values are well separated from the rest, relative to the norm.
"""

from collections.abc import Callable

import numpy as np

from ..block_operator import Block
from .task import ROUNDING, Ritz, Stall, Task

_FIRST_DEGREE, _INFORMED_DEGREE = 6, 24
# A filter of this degree has its cut among copies of a wanted value, where it gains nothing.
_HOPELESS_DEGREE = 2000
# By item size: the log of how far one direction may outgrow another before rounding hides that.
_MOST_GROWTH = {4: np.log(1e5), 8: np.log(1e9)}


def growth(values: np.ndarray | float, cut: float, top: float) -> np.ndarray:
    """Return the log of the gain per degree at `values`, for a filter that damps [cut, top]."""
    return np.arccosh(1 + 2 * np.maximum(cut - values, 0) / (top - cut))


def _filter(
    task: Task, ritz: Ritz, degree: int, cut: float, locked: int, dominant: list[Block], stride: int
) -> Block:
    """Return ``T_degree(B) X``, projecting out `dominant` every `stride` steps; overwrites `ritz`.

    All products run in float32. For float64 pairs the recurrence carries only the small correction
    ``T_k(B) X − X T_k(Θ)``, so that rounding is relative to the residuals and not to X.
    """
    operator, x, identity = task.operator, ritz.vectors, np.eye(len(ritz.values))
    radius = (operator.interval[1] - cut) / 2
    centre, correcting = cut + radius, x.dtype == np.float64
    mapped = (centre - ritz.values) / radius
    mapped[:locked] = 0  # their gain could overflow, and is not used
    gains = [np.ones(len(mapped)), mapped]
    residual = operator.convert(ritz.take_residuals(), np.float32)
    # The residuals hold B X already, which saves the first shift.
    if correcting:
        previous, current = (operator.combine([(residual, identity * f)]) for f in (0, -1 / radius))
    else:
        terms = [(residual, -identity / radius), (x, np.diag(mapped))]
        previous, current = x, operator.combine(terms, out=residual)
    single = [operator.convert(block, np.float32) for block in dominant]
    for step in range(1, degree):
        if task.progress.expired:
            break
        if step % stride == 0:
            operator.project_out(previous, single)
            operator.project_out(current, single)
        if correcting:
            operator.combine([(residual, np.diag(2 * gains[1] / radius))], previous, previous)
            gains = [gains[1], 2 * mapped * gains[1] - gains[0]]
        scale, own = -2 / radius, 2 * centre / radius
        operator.apply(current, scale=scale, own=own, plus=((-1, previous),), out=previous)
        previous, current = current, previous
    if not correcting:
        return current
    return operator.combine([(x, np.diag(gains[1]))], operator.convert(current, np.float64), x)


def _beyond_the_copies(ritz: Ritz, edge: float, top: float) -> float:
    """Return a cut that purifies the block's last vector, if that is mostly a copy of `edge`.

    A share ε of an eigenvector at distance d gives it the residual ε·d, and adds ε²·d to its value.
    """
    rise, residual = ritz.values[-1] - edge, ritz.residuals[-1]
    if not ROUNDING < rise < 0.1 * residual:
        return edge
    return edge + min(residual**2 / rise, top - edge) / 4


def chebyshev(task: Task, ritz: Ritz, give_up: Callable[[Ritz, float], bool]) -> bool:
    """Improve Ritz pairs until they converge or stall; True if ``give_up(pairs, degrees left)``."""
    operator, count, width = task.operator, task.count, len(ritz.values)
    bottom, top = operator.interval
    most_growth = _MOST_GROWTH[ritz.vectors.dtype.itemsize]
    stalled, degree, spent = Stall(task, 8), 0, 0
    # With a known cut there is no need to start with filters of low degree.
    cut, as_predicted = ritz.cut, ritz.values[count - 1] < ritz.cut < top
    first_degree = _INFORMED_DEGREE if as_predicted else _FIRST_DEGREE
    while (excess := task.excess(ritz)).max() > 1 and not task.progress.expired:
        values = ritz.values
        first, last = np.flatnonzero(excess > 1)[[0, -1]]
        # The last Ritz value marks where the unwanted part begins, unless it is a further copy
        # of a wanted value. So the cut falls gradually, and only when the filter fell short.
        if not as_predicted:
            edge = values[count - 1]
            cut = max(values[-1], edge + (cut - edge) / 8 if degree else bottom, edge + 1e-12)
            cut = max(cut, _beyond_the_copies(ritz, edge, top) if degree else bottom)
            cut = min(cut, top - max(1e-3 * (top - edge), 1e-5 * (top - bottom)))
        rates = np.maximum(growth(values[: count + 1], cut, top), 1e-9)
        # The guard may sit at the cut itself; its residual then falls as 1 / degree.
        needs = np.log(2 * np.maximum(excess, 0.5)) / rates
        needs[count] = min(needs[count], (spent + 1) * (1.3 * excess[count] - 1))
        needs[count] = max(needs[count], ritz.remaining_amplification / rates[count - 1])
        if stalled(ritz) or degree > _HOPELESS_DEGREE:
            break
        if degree and give_up(ritz, needs.max()):
            ritz.cut = np.inf
            return True

        # An eigenvector that the start barely holds may have the lowest value, and must not
        # overflow.
        safe = 2 * _MOST_GROWTH[4] / max(float(growth(bottom, cut, top)), 1e-9)
        wanted_degree = int(
            max(2, min(np.ceil(needs.max()), 2 * degree or min(first_degree, safe)))
        )
        # Converged pairs that would swamp the others are locked: projected out, and put back.
        locked = int(np.count_nonzero(rates[:first] * wanted_degree > most_growth))
        degree = max(1, min(wanted_degree, int(most_growth / rates[locked])))
        spent += degree
        dominant = task.constraints(ritz.vectors.dtype)
        fastest = float(growth(bottom, cut, top)) if dominant else rates[0]
        identity = np.eye(width)
        if locked:
            dominant = [*dominant, operator.combine([(ritz.vectors, identity[:, :locked])])]
        x = _filter(
            task,
            ritz,
            degree,
            cut,
            locked,
            dominant,
            max(1, int(_MOST_GROWTH[4] / max(fastest, 1e-9))),
        )
        if locked:
            operator.project_out(x, dominant)
            identity[:locked, :locked] = 0
            x = operator.combine([(x, identity), (dominant[-1], np.eye(locked, width))])
        watched = min(last, count - 1)
        before = ritz.residuals[watched]
        task.renew(ritz, x)
        task.count_amplification(ritz, degree * rates[count - 1], values[-1])
        predicted = np.log(np.cosh(min(degree * rates[watched], 50)))
        as_predicted = predicted > 2 and ritz.residuals[watched] < before * np.exp(-0.8 * predicted)
        ritz.cut = cut if as_predicted else ritz.values[-1]
        task.tick("chebyshev", ritz)
    return False


def nothing_missing(task: Task, ritz: Ritz, most: int) -> bool:
    """Check that a block lacks no wanted pair, by filtering a random vector up to degree `most`.

    The filter does not amplify values beyond the block's last. A missing eigenvector, whose share
    is about 1 / √n, would grow to a thousand times the vector's length.
    """
    operator, cut = task.operator, ritz.values[-1]
    bottom, top = operator.interval
    rate = growth(ritz.values[task.count - 1], cut, top) if cut < top else 0.0
    fastest = max(float(growth(bottom, cut, top)), 1e-9) if rate else 1.0
    needed, longest = np.log(1e3 * np.sqrt(operator.dimension)), int(3 * _MOST_GROWTH[4] / fastest)
    if needed > most * rate or longest * rate < 2:
        return False
    known = [*task.constraints(np.float32), operator.convert(ritz.vectors, np.float32)]
    x, length = operator.project_out(task.noise(1, np.float32), known), 1.0
    while needed > 0 and length < 2:  # in runs short enough that nothing overflows
        degree = min(longest, int(np.ceil((needed + np.log(2)) / rate)))
        x = _filter(task, task.rayleigh_ritz(x), degree, cut, 0, known, max(1, longest // 3))
        length *= np.sqrt(operator.gram((operator.project_out(x, known), x))[0].item())
        needed -= degree * rate - np.log(2)
    return length < 2 and not task.progress.expired
