"""ARPACK (Lehoucq, Sorensen and Yang, 1998), with deflation.

ARPACK can miss copies of a repeated eigenvalue. So it runs again on the operator with the found
vectors projected out, until a run finds nothing that precedes the wanted values.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs, eigsh

from .arnoldi import rank_key
from .task import Ritz, Task

# B lies in the unit disc. ARPACK sees _OFFSET − B, which keeps clear of the deflated value 0.
_OFFSET = 2.0
_LEAST_BASIS = 40
_MOST_RESTARTS = 5_000
# Complex values this close count as one. Their residuals go to rounding level, since the
# condition of a non-symmetric pair is not known in advance.
_TIE, _NONSYMMETRIC_TOLERANCE = 1e-9, 1e-13


class _Stopped(Exception):
    """A limit was reached, or ARPACK failed."""


def arpack(task: Task, start: np.ndarray | None) -> Ritz:
    """Return the pairs of a symmetric task with its guard, or the best so far if it stops early."""
    tolerance, ritz = task.target(np.ones(task.count)), None
    while True:
        found = _DeflatedRuns(task, tolerance / 8, symmetric=True).subspace(tolerance, start)
        if not found.complete and ritz is not None:
            return ritz  # the pass before reached a looser tolerance
        block = np.hstack([found.basis, found.following])
        ritz = task.rayleigh_ritz(np.ascontiguousarray(block[:, : task.room // 2]))
        if not found.complete or task.is_met(ritz) or tolerance < 1e-15:
            return ritz
        # The allowed residual depends on the values, which are known only now.
        tolerance = min(tolerance / 10, task.target(ritz.values[: task.count]))
        start = ritz.vectors


def leading_subspace(task: Task, *, by_modulus: bool) -> "Subspace":
    """Return the invariant subspace of a non-symmetric operator's first values.

    These have the least real parts, or the largest moduli.
    """
    runs = _DeflatedRuns(task, _NONSYMMETRIC_TOLERANCE, symmetric=False, by_modulus=by_modulus)
    return runs.subspace(_TIE, None)


class Subspace(NamedTuple):
    """An orthonormal `basis`, which is `complete` if it spans all wanted eigenvectors.

    `following` then holds the vector of the next value.
    """

    basis: np.ndarray
    following: np.ndarray
    complete: bool


class _DeflatedRuns:
    def __init__(
        self, task: Task, tolerance: float, *, symmetric: bool, by_modulus: bool = False
    ) -> None:
        self._task, self._tolerance, self._symmetric = task, tolerance, symmetric
        self._sign = 0 if by_modulus else 1
        self._inside = (task.operator.keys >= 0)[:, None]
        self._basis = np.empty((len(self._inside), 0))
        self._locked = np.hstack([*task.constraints(np.float64), self._basis])
        self._recent: deque[np.ndarray] = deque(maxlen=task.count + 1)
        task.progress.enter("arpack")

    def subspace(self, tie: float, start: np.ndarray | None) -> Subspace:
        """Run until the next value does not precede the last wanted one by more than `tie`."""
        task, count = self._task, self._task.count
        keys = np.empty(0)
        while True:
            try:
                values, vectors = self._run(max(1, count - len(keys)), start)
            except _Stopped:
                return self._best_so_far()
            if not self._symmetric:
                parts = self._deflate(np.hstack([vectors.real, vectors.imag]))
                vectors = np.linalg.qr(self._deflate(scipy.linalg.orth(parts, rcond=1e-7)))[0]
            # A non-symmetric run goes on through ties for a while, so that the left and the right
            # subspace hold the same values.
            margin = tie if not self._symmetric and len(keys) < 2 * count + 8 else -tie
            if len(keys) >= count and rank_key(values, self._sign).min() > keys[count - 1] + margin:
                return Subspace(self._basis, vectors, True)
            self._basis = np.ascontiguousarray(np.hstack([self._basis, vectors]))
            self._locked = np.asfortranarray(np.hstack([self._locked, vectors]))
            if not self._symmetric:  # a conjugate value may have come in with its partner
                values = np.linalg.eigvals(vectors.T @ task.operator.apply(vectors.copy()))
            keys, start = np.sort(np.r_[keys, rank_key(values, self._sign)]), None
            task.progress.tell("arpack", min(len(keys), count), count)

    def _best_so_far(self) -> Subspace:
        noise = self._deflate(self._task.noise(self._task.count + 1, np.float64))
        basis = np.linalg.qr(np.hstack([self._basis, *self._recent, noise]))[0] * self._inside
        return Subspace(np.ascontiguousarray(basis), basis[:, :0], False)

    def _deflate(self, x: np.ndarray) -> np.ndarray:
        return (x - self._locked @ (self._locked.T @ x)) * self._inside

    def _run(self, asked: int, start: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Return up to `asked` of the first pairs that deflation has left."""
        task, operator, sign = self._task, self._task.operator, self._sign
        basis_size = min(max(3 * asked, _LEAST_BASIS), operator.dimension - self._locked.shape[1])

        def product(x: np.ndarray) -> np.ndarray:
            task.progress.iterations += operator.shifts % basis_size == basis_size - 1
            if task.progress.expired:
                raise _Stopped
            self._recent.append(self._deflate(x.reshape(-1, 1)))
            image = operator.apply(self._recent[-1], scale=-sign or 1, own=sign * _OFFSET)
            return self._deflate(image)

        first = task.noise(1, np.float64)
        if start is not None:
            first = start.sum(axis=1, keepdims=True) + 1e-2 * first / np.linalg.norm(first)
        method, which = (eigsh, "LA") if self._symmetric else (eigs, "LR" if sign else "LM")
        try:
            values, vectors = method(
                LinearOperator((len(first),) * 2, product, dtype=np.float64),
                asked,
                which=which,
                v0=self._deflate(first).ravel(),
                ncv=basis_size,
                tol=self._tolerance,
                maxiter=_MOST_RESTARTS,
                rng=task.rng,
            )
        except ArpackError as error:
            # With many equal eigenvalues ARPACK can find no shift to apply; fewer at a time works.
            if asked == 1 or isinstance(error, ArpackNoConvergence):
                raise _Stopped from error
            return self._run(asked // 2, start)
        task.progress.iterations += 1
        return _OFFSET - values if sign else values, vectors
