"""The choice of method for the large components of a symmetric operator."""

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from ..precondition.preconditioner import Preconditioner
from . import stages
from .arpack import arpack
from .density import estimate_density
from .lanczos import capacity, lanczos
from .stages import Outcome
from .task import Task
from .transforms import Polynomial, SpectralTransform

# Below this share of the range, a filter needs over a thousand shifts, and a cycle is faster.
_CROWDED = 1e-3
# A narrow block needs the fewest products, and a wide one the fewest passes over the basis. These
# widths cost little more than one column; they double from this many pairs on.
_SOLVE_WIDTH, _FILTER_WIDTH, _MANY = 4, 8, 48
# A whole block of up to 32 columns gains a digit in about twice the time that Lanczos takes.
_WARM_COUNT, _WARM_SHARE = 28, 0.45


class Problem(Protocol):
    """What the choice asks of an operator, here or on a cluster.

    It is `stiff` if only a cycle reaches its wanted values, and `near_null` is its lowest vector on
    every component, if that is known.
    """

    stiff: bool
    near_null: np.ndarray | None

    def exact_inverse(self, count: int) -> SpectralTransform | None:
        """Factorise, if that pays for `count` pairs."""

    def preconditioner(self, dtype: DTypeLike) -> Preconditioner:
        """Build an approximate inverse."""


def solve(
    problem: Problem, task: Task, solver: str, start: np.ndarray | None, *, saved: bool
) -> Outcome:
    """Find the task's pairs; a solve that is `saved` in checkpoints must keep them in one block."""
    if solver == "arpack":
        ritz = arpack(task, start)
        return Outcome(ritz, ritz, task.is_met(ritz))
    if solver == "lobpcg":
        return stages.iterate(task, "lobpcg", problem.preconditioner, start)
    block_method = "lobpcg" if problem.stiff else "chebyshev"
    if saved or 2 * capacity(task.count, 16) > task.room:
        return stages.iterate(task, block_method, problem.preconditioner, start)

    # Where the lowest value is known, the inverse can be taken right below it.
    if problem.near_null is not None and (inverse := problem.exact_inverse(task.count)):
        return _by_lanczos(problem, task, inverse, _SOLVE_WIDTH)
    if problem.stiff or (start is not None and _is_near(task, start)):
        return stages.iterate(task, block_method, problem.preconditioner, start)

    bottom, top = task.operator.interval
    nearest = bottom + _CROWDED * (top - bottom)
    values = estimate_density(task, nearest)
    if values.cut >= nearest:
        return _by_lanczos(problem, task, values.filter(task), _FILTER_WIDTH)
    if problem.near_null is None and (inverse := problem.exact_inverse(task.count)):
        return _by_lanczos(problem, task, inverse, _SOLVE_WIDTH)
    return stages.iterate(task, "lobpcg", problem.preconditioner, start)


def _is_near(task: Task, start: np.ndarray) -> bool:
    """Tell whether filtering a warm start, as a whole block, beats Lanczos from nothing."""
    # Without spare vectors, ruling out a missed pair costs as much as a solve.
    if task.count > _WARM_COUNT or start.shape[1] < stages.block_width(task.count, lean=True):
        return False
    ritz = task.measured(start)
    target = task.target(ritz.values[: task.count])
    digits_left = np.log(max(ritz.residuals[: task.count].max() / target, 1))
    return bool(digits_left < _WARM_SHARE * np.log(np.sqrt(task.operator.dimension) / target))


def _by_lanczos(problem: Problem, task: Task, transform: SpectralTransform, width: int) -> Outcome:
    """Run Lanczos, and leave to a whole block what it cannot finish."""
    count = task.count
    width *= 2 if count >= _MANY else 1
    # A warm start of a filter needs spare vectors; where there is an inverse, none is made.
    filtered = isinstance(transform, Polynomial)
    spares = max(stages.block_width(count), 24) - count - 1 if filtered else 0
    found = lanczos(task, transform, width, spares)
    ritz = task.measured(found.vectors)
    if found.complete and task.excess(ritz)[:count].max() <= 1:
        return Outcome(ritz, ritz, True, found.spare)
    if task.progress.expired:
        task.renew(ritz, ritz.vectors)
        return Outcome(ritz, ritz, False)
    # From nothing: these vectors may lack copies of a value, and would hide that.
    del ritz, found
    return stages.iterate(task, "chebyshev" if filtered else "lobpcg", problem.preconditioner)
