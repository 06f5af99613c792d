"""ARPACK, run again on the deflated operator until no copy of an eigenvalue is missing."""

from collections import deque

import numpy as np
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigsh

from .task import Ritz, Task

# B lies in [−1, 1], so ARPACK sees _OFFSET − B in [1, 3], and deflated directions at 0.
_OFFSET = 2.0
_MOST_RESTARTS = 5_000


class _Expired(Exception):
    pass


def arpack(task: Task, start: np.ndarray | None) -> Ritz:
    """Return the wanted pairs and their guard, or the best at hand when time runs out."""
    task.progress.enter("arpack")
    recent: deque[np.ndarray] = deque(maxlen=2 * task.count + 2)
    found = np.empty((len(task.operator.keys), 0))
    tolerance = task.target(np.ones(task.count))
    try:
        while True:
            ritz = _complete_set(task, tolerance, start, recent)
            found = start = ritz.vectors
            if task.excess(ritz).max() <= 1 or tolerance < 1e-15:
                return ritz
            # The residual allowed depends on the values, which are known only now.
            tolerance = min(tolerance / 10, task.target(ritz.values[: task.count]))
    except (_Expired, ArpackNoConvergence):
        x = np.column_stack([found, *recent, task.noise(task.count + 1, np.float64)])
        return task.rayleigh_ritz(np.ascontiguousarray(x[:, : task.room // 2]))


def _complete_set(
    task: Task, tolerance: float, start: np.ndarray | None, recent: deque[np.ndarray]
) -> Ritz:
    count = task.count
    values, vectors = np.empty(0), np.empty((len(task.operator.keys), 0))
    asked = count
    while True:
        new_values, new_vectors = _run(task, asked, vectors, tolerance, start, recent)
        complete = len(values) >= count and new_values.min() >= values[count - 1] - tolerance
        values, vectors = np.r_[values, new_values], np.hstack([vectors, new_vectors])
        order = np.argsort(values, kind="stable")[: count + 1]
        values, vectors, start = values[order], np.ascontiguousarray(vectors[:, order]), None
        if complete:
            return task.rayleigh_ritz(vectors)
        asked = max(1, count - len(values))


def _run(
    task: Task,
    asked: int,
    found: np.ndarray,
    tolerance: float,
    start: np.ndarray | None,
    recent: deque[np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Return up to `asked` of the lowest pairs orthogonal to those found."""
    operator = task.operator
    locked = np.asfortranarray(np.hstack([*task.constraints(np.float64), found]))
    inside = (operator.keys >= 0)[:, None]
    basis_size = min(max(3 * asked, 40), operator.dimension - locked.shape[1])
    calls = 0

    def deflate(x: np.ndarray) -> np.ndarray:
        return (x - locked @ (locked.T @ x)) * inside

    def matvec(x: np.ndarray) -> np.ndarray:
        nonlocal calls
        calls += 1
        task.progress.iterations += calls % basis_size == 0
        if task.progress.expired:
            raise _Expired
        recent.append(deflate(x.reshape(-1, 1)))
        return deflate(operator.apply(recent[-1], scale=-1, own=_OFFSET))

    first = task.noise(1, np.float64)
    if start is not None:
        first = start.sum(axis=1, keepdims=True) + 1e-2 * first / np.linalg.norm(first)
    deflated = LinearOperator((len(locked),) * 2, matvec, dtype=np.float64)
    try:
        values, vectors = eigsh(
            deflated,
            asked,
            which="LA",
            v0=deflate(first).ravel(),
            ncv=basis_size,
            tol=tolerance / 8,
            maxiter=_MOST_RESTARTS,
            rng=task.rng,
        )
    except ArpackError as error:
        # With many equal eigenvalues ARPACK can find no shift to apply; fewer at a time works.
        if asked == 1 or isinstance(error, ArpackNoConvergence):
            raise _Expired from error
        return _run(task, asked // 2, found, tolerance, start, recent)
    task.progress.iterations += 1
    return _OFFSET - values, vectors
