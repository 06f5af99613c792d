"""The density of states, by stochastic Lanczos quadrature (Lin, Saad and Yang, 2016).

The Ritz values and weights of a short Lanczos run on one random vector tell roughly how many
eigenvalues lie below any point. That places the cut of a Chebyshev filter.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from .chebyshev import growth
from .task import Task
from .transforms import Polynomial

_FIRST_STEPS, _MOST_STEPS = 8, 150
# The run is made this much longer each time, until the cut moves by less than this share of its
# distance from the lowest value.
_LONGER, _SETTLED = 1.3, 0.25
# A filter should raise a typical wanted value by about e³. With more it wastes shifts, since
# Lanczos makes better polynomials than Chebyshev; with less, orthogonalising takes over.
_GAIN = 3.0
# Orthogonalising costs about five products, and one more for every 16 pairs.
_LEAST_DEGREE, _PAIRS_A_DEGREE = 5, 16
# Rounding in the largest image must stay this far below the residual that is asked for.
_ROUNDING = 1e-13


class DensityEstimate(NamedTuple):
    """The lowest value, a typical wanted one, a cut above all wanted ones, and the top."""

    lowest: float
    typical: float
    cut: float
    top: float
    steps: int

    @property
    def gain(self) -> float:
        """The log of the gain per degree of the filter, at a typical wanted value."""
        return float(growth(self.typical, self.cut, self.top))

    def filter(self, task: Task) -> Polynomial:
        """Return the polynomial that suits these values."""
        bottom, top = task.operator.interval
        cut, end = self.cut, self.top
        wished = _GAIN / max(self.gain, 1e-9)
        headroom = np.log(np.clip(task.target(np.array([cut])) / _ROUNDING, 1e2, 1e7))
        # Known vectors and values above the estimated top start from rounding, so may gain more.
        hidden = max(growth(bottom, cut, end), growth(cut - (top - end), cut, end)) / 2
        safe = headroom / max(growth(self.lowest, cut, end), hidden, 1e-9)
        least = _LEAST_DEGREE + task.count // _PAIRS_A_DEGREE
        degree = int(min(max(min(wished, self.steps), least), safe))
        return Polynomial(task.operator, cut, end, degree | 1)


def estimate_density(task: Task, nearest: float) -> DensityEstimate:
    """Run until the cut settles, or falls below `nearest`."""
    operator = task.operator
    x = operator.project_out(task.noise(1, np.float64), task.constraints(np.float64))
    previous, length = x, float(operator.comm.allreduce(np.linalg.norm(x), np.hypot))
    diagonal: list[float] = []
    lengths = [np.inf, length]  # the vectors stay unscaled, which saves a pass over them
    earlier_cut, steps = np.inf, _FIRST_STEPS
    while True:
        while len(diagonal) < steps and lengths[-1] > 1e-8:
            before, length = lengths[-2:]
            image = operator.apply(x, scale=1 / length, plus=((-length / before, previous),))
            diagonal.append(float(operator.comm.allreduce_sum(np.vdot(x, image))) / length)
            lengths.append(operator.subtract(image, x, np.array([diagonal[-1] / length]))[0])
            previous, x = x, image
        found = operator.comm.broadcast(_estimates(task, diagonal, lengths[2:]))
        settled = earlier_cut - found.cut < _SETTLED * (found.cut - found.lowest)
        ended = len(diagonal) < steps or steps >= _MOST_STEPS or task.progress.expired
        if settled or ended or found.cut < nearest:
            return found
        earlier_cut, steps = found.cut, int(steps * _LONGER) + 1


def _estimates(task: Task, diagonal: list[float], beside: list[float]) -> DensityEstimate:
    values, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    counts, count = task.room * vectors[0] ** 2, task.count
    # The count from one vector errs by about √(2k), and only part of a node's weight lies below it.
    enough = 1.1 * count + 4 * np.sqrt(count) + 4
    last = len(values) - 1
    place = min(int(np.searchsorted(np.cumsum(counts) - 0.75 * counts, enough)), last)
    middle = min(int(np.searchsorted(np.cumsum(counts), count / 2)), place)
    bottom, top = task.operator.interval
    margin = beside[-1] * abs(vectors[-1, -1]) + 0.01 * (values[-1] - bottom)
    following = values[place + 1] if place < last else values[place] + margin
    cut = values[place] + 0.1 * (following - values[place])
    end = max(min(top, values[-1] + margin), cut + 1e-3 * (top - bottom))
    return DensityEstimate(values[0], values[middle], cut, end, len(values))
