"""Block Arnoldi with Schur restarts (Stewart's Krylov–Schur), on a transform T of the operator."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur
from scipy.linalg.lapack import dtrsen

from .krylov import Krylov
from .task import Progress

# A run that has not halved its error in this many fillings of the basis has stalled.
_PATIENCE = 30
# No step divides the error by more than this, so checks in between would be wasted.
_BEST_GAIN, _FAR_OFF = 20, 1e5


class Leading(NamedTuple):
    """Ritz values of T from the first on, and orthonormal coordinates that span some of them."""

    images: np.ndarray
    coordinates: np.ndarray
    converged: bool


def leading(
    basis: Krylov,
    count: int,
    key: Callable[[np.ndarray], np.ndarray],
    allowed: Callable[[np.ndarray], np.ndarray],
    progress: Progress,
    method: str,
) -> Leading:
    """Grow a basis until the `count` values of least `key` have the residuals `allowed` them.

    A conjugate pair is never parted, so there may be one more.
    """
    width = basis.width
    steps, best, idle = max(0, (2 * count + 3 * width - basis.size) // width), np.inf, 0
    while True:
        for _ in range(steps):
            if basis.full or (progress.expired and basis.size > count + 1):
                break
            basis.grow()
        progress.iterations += 1
        form = _SchurForm(basis.projection, key)
        coordinates = form.first(count)
        images, vectors = np.linalg.eig(coordinates.T @ basis.projection @ coordinates)
        residuals = np.linalg.norm(basis.remainder @ coordinates @ vectors, axis=0)
        excess = np.clip(residuals / np.maximum(allowed(images), 1e-300), 1, 1e30)
        waiting = int(np.count_nonzero(excess > 1))
        progress.tell(method, max(count - waiting, 0), count)
        if not waiting or progress.expired or idle > _PATIENCE:
            return Leading(form.values[form.order], coordinates, not waiting)
        if basis.full:
            error = float(np.log(excess).sum())
            best, idle = (error, 0) if error < best - np.log(2) else (best, idle + 1)
            basis.keep(form.first(count + (basis.capacity - count) // 3))
        gains = np.log(min(excess.max(), _FAR_OFF)) / np.log(_BEST_GAIN)
        steps = max(1, waiting // (2 * width), round(gains))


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
    """Return what is smallest for the wanted end."""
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
