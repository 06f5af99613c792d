"""Block Arnoldi with Krylov–Schur restarts, and the order of complex values."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import schur
from scipy.linalg.lapack import dtrsen

from .krylov import Krylov, RitzValues, Schedule, converge
from .task import Progress


def arnoldi(
    basis: Krylov,
    count: int,
    key: Callable[[np.ndarray], np.ndarray],
    allowed: Callable[[np.ndarray], np.ndarray],
    progress: Progress,
    name: str,
) -> RitzValues:
    """Grow a basis until the `count` values of least `key` have the residuals `allowed` for them.

    A complex conjugate pair is never split, so there may be one value more.
    """

    def extract() -> RitzValues:
        form = _SchurForm(basis.projection, key)
        coordinates = form.first(count)
        images, vectors = np.linalg.eig(coordinates.T @ basis.projection @ coordinates)
        residuals = np.linalg.norm(basis.remainder @ coordinates @ vectors, axis=0)
        excess = np.minimum(residuals / np.maximum(allowed(images), 1e-300), 1e30)
        return RitzValues(form.values[form.order], excess, form.first)

    steps = max(0, (2 * count + 3 * basis.width - basis.size) // basis.width)
    schedule = Schedule(name, steps, best_gain=20, patience=30)
    return converge(basis, count, extract, schedule, progress)


class _SchurForm:
    def __init__(self, matrix: np.ndarray, key: Callable[[np.ndarray], np.ndarray]) -> None:
        self._triangle, self._vectors = schur(matrix, check_finite=False)
        # A 2 × 2 block on the diagonal holds a conjugate pair.
        heights = np.sqrt(np.abs(np.diag(self._triangle, -1) * np.diag(self._triangle, 1)))
        self.values = np.diag(self._triangle) + 1j * (np.r_[heights, 0] - np.r_[0, heights])
        self.order = np.argsort(key(self.values), kind="stable")

    def first(self, count: int) -> np.ndarray:
        """Return orthonormal columns that span the first values."""
        chosen = np.zeros(len(self.values), np.int32)
        chosen[self.order[:count]] = 1
        _, vectors, _, _, size, *_ = dtrsen(chosen, self._triangle, self._vectors, job="N")
        return vectors[:, :size]


def rank_key(values: np.ndarray, sign: int) -> np.ndarray:
    """Return the sort key ``sign · Re λ``, or for a `sign` of 0 the key ``−|λ|``."""
    return sign * values.real if sign else -np.abs(values)


def ranked(values: np.ndarray, sign: int, scale: float) -> np.ndarray:
    """Return the order of values from the wanted end; ties go by real, then imaginary part."""
    key = rank_key(values, sign)
    order = np.argsort(key, kind="stable")
    tier = np.cumsum(np.diff(key[order], prepend=-np.inf) > 1e-12 * scale)
    real = np.zeros(len(order)) if sign else -values.real[order]
    return order[np.lexsort((-values.imag[order], real, tier))]


def nearest(wanted: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return for each wanted value the position of the nearest, using none twice."""
    distance, picked = np.abs(wanted[:, None] - values), []
    for row in distance:
        picked.append(int(np.argmin(row)))
        distance[:, picked[-1]] = np.inf
    return np.array(picked, int)
