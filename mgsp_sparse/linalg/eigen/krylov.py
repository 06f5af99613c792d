"""An orthonormal basis of a block Krylov subspace, and the loop that grows and restarts it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from mgsp_kernels.krylov import PIECE, Sweeps
from mgsp_kernels.threads import even_parts, run_parts

from ..block_operator import BlockOperator
from .task import Progress

Transform = Callable[[np.ndarray], np.ndarray]

# One pass of Gram–Schmidt is enough if it removes less than `_TAKEN` times what it leaves, and
# orthonormalising then scales no column by more than `_STRETCH`.
_TAKEN, _STRETCH = 0.7, 30
# A squared length this small, relative to the largest image's, is rounding: V is invariant.
_NOTHING = 1e-30
_MOST_PASSES = 8
_TILE = 2048
# An error beyond this multiple of its goal says little about the steps that are still needed.
_FAR_OFF = 1e5


class Krylov:
    """Vectors V and a next block Q with ``T V = V · projection + Q · remainder``.

    All are float64, and orthogonal to each other and to the columns of `known`. With a `slack`,
    they may lose orthogonality up to that multiple of rounding, which saves Gram–Schmidt passes.
    The relation holds regardless.
    """

    def __init__(
        self,
        operator: BlockOperator,
        transform: Transform,
        start: np.ndarray,
        *,
        capacity: int,
        rng: np.random.Generator,
        known: np.ndarray | None = None,
        slack: float = 1.0,
    ) -> None:
        self._operator, self._transform, self._rng = operator, transform, rng
        self.width, self.capacity, self.size = start.shape[1], capacity, 0
        self._fixed = 0 if known is None else known.shape[1]
        self._length = len(start)
        shape = self._fixed + capacity + self.width, -(-self._length // PIECE) * PIECE
        self._rows = operator.buffers.empty(shape, np.float64)
        self._sweep, self._identity = Sweeps(shape[1], self.width), np.eye(self.width)
        self._coefficients = np.zeros((capacity + self.width, capacity))
        self._coupled_from = 0  # the first vector along which the next image is large
        self.restarted, self._slack, self._needed_slack = False, slack, 1.0
        if known is not None:
            self._rows[: self._fixed, : self._length] = known.T
            self._rows[: self._fixed, self._length :] = 0
        self._append(start, self._fixed)

    @property
    def projection(self) -> np.ndarray:
        """``Vᵀ T V``."""
        return self._coefficients[: self.size, : self.size]

    @property
    def remainder(self) -> np.ndarray:
        """``Qᵀ T V``."""
        return self._coefficients[self.size : self.size + self.width, : self.size]

    @property
    def full(self) -> bool:
        """Whether there is no room to grow."""
        return self.size + self.width > self.capacity

    def grow(self) -> None:
        """Take Q into V, and make the next block from its image."""
        image, old = self._transform(self._block), self.size
        self.size += self.width
        # All overlaps but the latest are small, or under a symmetric T only rounding.
        large = self.size - self._coupled_from
        if self._slack < self._needed_slack:
            large = self.size
        self._coefficients[: self.size + self.width, old : self.size] = self._append(image, large)
        self._coupled_from = old

    def _append(self, x: np.ndarray, large: int) -> np.ndarray:
        """Orthonormalise x against V to give the next Q, and return the coordinates of x in both.

        The first pass projects out only the last `large` vectors.
        """
        width, count, identity = self.width, self._fixed + self.size, self._identity
        basis, self._block = self._rows[: count + width], x
        along, mixing, comm = np.zeros((count, width)), identity, self._operator.comm
        first = comm.allreduce_sum(self._sweep(basis, x, identity[:0], large + width))
        along[count - large :], scale = first[:large], first[large:].max()
        weights = np.concatenate([-first[:large], identity])
        for attempt in range(_MOST_PASSES):
            overlaps = comm.allreduce_sum(self._sweep(basis, x, weights, count + width))
            taken, mass = overlaps[:count], overlaps[count:]
            squares = mass.diagonal()
            shares = squares * (mixing * mixing).sum(axis=1) if attempt else squares
            if shares.min() <= _NOTHING * scale:
                # A column that is noise already has no share, and is not replaced again.
                lost = (shares <= _NOTHING * scale) & mixing.any(axis=1)
                if lost.any():
                    self._replace_by_noise(lost)
                    weights, mixing = identity[:0], mixing * ~lost[:, None]
                    continue
            forth, back = comm.broadcast(_orthonormalising(mass - taken.T @ taken, squares))
            along += taken @ mixing
            mixing, taken = back @ mixing, taken @ forth
            weights = np.concatenate([-taken, forth])
            # Q inherits V's loss of orthogonality, times this.
            growth = max(np.sqrt(np.vdot(taken, taken)) / _TAKEN, 1)
            if not attempt and large < self.size:
                self._needed_slack = growth
            if growth <= min(self._slack, _STRETCH) and (squares @ forth**2).max() < _STRETCH**2:
                self._slack /= growth
                break
        self._sweep(basis, x, weights, 0)
        return np.concatenate([along[self._fixed :], mixing])

    def _replace_by_noise(self, lost: np.ndarray) -> None:
        noise = self._operator.random(self.width, np.float64, int(self._rng.integers(2**62)))
        current = self._rows[self._fixed + self.size :][: self.width, : self._length]
        self._block[:] = np.where(lost, noise, current.T)

    def keep(self, coordinates: np.ndarray) -> None:
        """Shrink V to ``V · coordinates``, an orthonormal, invariant part of `projection`."""
        rows, old, new = self._rows[self._fixed :], self.size, coordinates.shape[1]
        projection = coordinates.T @ self.projection @ coordinates
        remainder = self.remainder @ coordinates

        def rotate(tile: slice) -> None:
            rows[:new, tile] = coordinates.T @ rows[:old, tile]
            rows[new : new + self.width, tile] = rows[old : old + self.width, tile]

        self._by_tiles(rotate, coordinates.size / 20)
        self._coefficients[:] = 0
        self._coefficients[: new + self.width, :new] = np.vstack([projection, remainder])
        self.size, self._coupled_from, self.restarted = new, 0, True

    def vectors(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the block with these real coordinates in V, or in V and Q."""
        rows = self._rows[self._fixed : self._fixed + len(coordinates)]
        out = self._operator.empty(coordinates.shape[1], np.float64)
        coordinates = np.ascontiguousarray(coordinates)
        self._by_tiles(
            lambda tile: np.matmul(rows[:, tile].T, coordinates, out=out[tile]),
            coordinates.size / 20,
        )
        return out

    def images(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the coordinates in V and Q of ``T V · coordinates``."""
        return self._coefficients[: self.size + self.width, : self.size] @ coordinates

    def _by_tiles(self, work: Callable[[slice], object], cost: float) -> None:
        def part(start: int, stop: int) -> None:
            for first in range(start, stop, _TILE):
                work(slice(first, min(first + _TILE, stop)))

        run_parts(part, even_parts(self._length, cost))


class RitzValues(NamedTuple):
    """The Ritz values of T in a basis, with the wanted ones first.

    `excess` is each wanted residual over its goal. ``leading(n)`` returns orthonormal coordinates
    that span the first n Ritz vectors.
    """

    images: np.ndarray
    excess: np.ndarray
    leading: Callable[[int], np.ndarray]

    @property
    def converged(self) -> bool:
        """Whether every wanted residual has reached its goal."""
        return not (self.excess > 1).any()


class Schedule(NamedTuple):
    """When the Krylov method of this `name` tests for convergence, and when it gives up.

    No step divides the error by more than `best_gain`, so earlier tests would be wasted. A run has
    stalled if its error has not halved in `patience` restarts.
    """

    name: str
    first_steps: int
    best_gain: float
    patience: int


def converge(
    basis: Krylov,
    count: int,
    extract: Callable[[], RitzValues],
    schedule: Schedule,
    progress: Progress,
) -> RitzValues:
    """Grow and restart a basis until `count` pairs converge, the run stalls, or a limit ends it.

    A restart keeps the leading Ritz vectors. This is thick-restart Lanczos (Wu and Simon, 2000)
    for a symmetric T, and Krylov–Schur (Stewart, 2001) for any other.
    """
    steps, best, idle = schedule.first_steps, np.inf, 0
    while True:
        for _ in range(steps):
            if basis.full or (progress.expired and basis.size > count + 1):
                break
            basis.grow()
        progress.iterations += 1
        ritz = extract()
        waiting = int(np.count_nonzero(ritz.excess > 1))
        progress.tell(schedule.name, min(len(ritz.excess) - waiting, count), count)
        if not waiting or progress.expired or idle > schedule.patience:
            return ritz
        if basis.full:
            error = float(np.log(np.maximum(ritz.excess, 1)).sum())
            best, idle = (error, 0) if error < best - np.log(2) else (best, idle + 1)
            basis.keep(ritz.leading(count + (basis.capacity - count) // 3))
        gains = np.log(min(ritz.excess.max(), _FAR_OFF)) / np.log(schedule.best_gain)
        steps = max(1, waiting // (2 * basis.width), round(gains))


def _orthonormalising(mass: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the factor of Cholesky QR for the Gram matrix `mass`, inverted and as it is.

    If the columns are dependent up to rounding, relative to their `squares` from before a
    projection, the diagonal is shifted, and another pass finishes the job.
    """
    back, failed = dpotrf(mass)
    for floor in (1e-14, 1e-10, 1.0):
        if not failed and (back.diagonal() ** 2 > 1e-15 * squares).all():
            break
        back, failed = dpotrf(mass + np.diag(floor * squares))
    return dtrtri(back)[0], back
