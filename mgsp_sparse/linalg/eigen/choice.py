"""The choice of eigensolver for a symmetric operator; docs/solvers.md has it as a table."""

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from ..precondition.preconditioner import Preconditioner
from . import stages
from .arpack import arpack
from .dense import dense_pairs
from .density import estimate_density
from .lanczos import capacity, lanczos
from .stages import Outcome
from .task import Task
from .transforms import Polynomial, SpectralTransform, refuse_shift_invert

# If the wanted values lie within this share of the spectrum's width from its end, a Chebyshev
# filter needs over a thousand products, and a factorisation or multigrid is faster.
_CLUSTERED = 1e-3
# A narrow Lanczos block needs the fewest products, and a wide one the fewest passes over the basis.
# These sizes cost little more than one column; they double from `_MANY` pairs on.
_SOLVE_WIDTH, _FILTER_WIDTH, _MANY = 4, 8, 48
# Subspace iteration on up to 32 columns takes about twice as long as Lanczos for each digit. So a
# warm start pays for up to this many pairs, if it leaves less than this share of the digits.
_WARM_COUNT, _WARM_SHARE = 28, 0.45


class Problem(Protocol):
    """What the choice needs to know of an operator.

    It is `ill_conditioned` if its wanted values are so small against its norm that polynomial
    methods are slow. `near_null` is its lowest eigenvector on every component, if that is known.
    """

    ill_conditioned: bool
    near_null: np.ndarray | None

    def exact_inverse(self, count: int | None) -> SpectralTransform | None:
        """Factorise, if that pays for `count` pairs; without a count, if it is possible."""

    def preconditioner(self, dtype: DTypeLike) -> Preconditioner:
        """Build an approximate inverse."""


def solve(
    problem: Problem, task: Task, solver: str, start: np.ndarray | None, *, checkpointed: bool
) -> Outcome:
    """Find the task's pairs by the named `solver`, or by the fastest if that is "auto"."""
    if solver == "dense":
        ritz = dense_pairs(task)
        return Outcome(ritz, ritz, True)
    if solver == "arpack":
        ritz = arpack(task, start)
        return Outcome(ritz, ritz, task.is_met(ritz))
    # A checkpoint holds one block of all pairs, and Lanczos needs room for its whole basis.
    lanczos_fits = not checkpointed and 2 * capacity(task.count, 16) <= task.room
    method: str | SpectralTransform
    if solver in ("lobpcg", "chebyshev"):
        method = solver
    elif not lanczos_fits:
        method = "lobpcg" if problem.ill_conditioned else "chebyshev"
    elif solver == "lanczos":
        method = estimate_density(task, _clustered_below(task)).filter(task)
    elif solver == "shift-invert":
        method = problem.exact_inverse(None) or refuse_shift_invert()
    else:
        method = _fastest(problem, task, start)
    if isinstance(method, str):
        return stages.iterate(task, method, problem.preconditioner, start)
    return _by_lanczos(problem, task, method)


def _fastest(problem: Problem, task: Task, start: np.ndarray | None) -> str | SpectralTransform:
    """Return a transform for Lanczos, or the name of a method that iterates on a whole block."""
    # Where the lowest value is known, the shift can lie right below it, which makes this the best.
    if problem.near_null is not None and (inverse := problem.exact_inverse(task.count)):
        return inverse
    if problem.ill_conditioned:
        return "lobpcg"
    if start is not None and _is_near(task, start):
        return "chebyshev"
    estimate = estimate_density(task, _clustered_below(task))
    if estimate.cut >= _clustered_below(task):
        return estimate.filter(task)
    if problem.near_null is None and (inverse := problem.exact_inverse(task.count)):
        return inverse
    return "lobpcg"


def _clustered_below(task: Task) -> float:
    bottom, top = task.operator.interval
    return bottom + _CLUSTERED * (top - bottom)


def _is_near(task: Task, start: np.ndarray) -> bool:
    """Tell whether subspace iteration from a warm start beats Lanczos from a random one."""
    # Without spare vectors, ruling out a missed pair costs as much as a solve.
    if task.count > _WARM_COUNT or start.shape[1] < stages.block_width(task.count, lean=True):
        return False
    ritz = task.measured(start)
    target = task.target(ritz.values[: task.count])
    digits_left = np.log(max(ritz.residuals[: task.count].max() / target, 1))
    return bool(digits_left < _WARM_SHARE * np.log(np.sqrt(task.operator.dimension) / target))


def _by_lanczos(problem: Problem, task: Task, transform: SpectralTransform) -> Outcome:
    """Run block Lanczos; if it stalls or may have missed a copy, iterate on a whole block."""
    count, filtered = task.count, isinstance(transform, Polynomial)
    width = (_FILTER_WIDTH if filtered else _SOLVE_WIDTH) * (2 if count >= _MANY else 1)
    # A later warm start needs spare vectors, but none is made where a factorisation pays.
    spares = max(stages.block_width(count), 24) - count - 1 if filtered else 0
    found = lanczos(task, transform, width, spares)
    ritz = task.measured(found.vectors)
    if found.complete and task.excess(ritz)[:count].max() <= 1:
        return Outcome(ritz, ritz, True, found.spare)
    if task.progress.expired:
        task.renew(ritz, ritz.vectors)
        return Outcome(ritz, ritz, False)
    # The new start is random, since these vectors may lack copies of a value and would hide that.
    del ritz, found
    return stages.iterate(task, "chebyshev" if filtered else "lobpcg", problem.preconditioner)
