"""Block Lanczos with thick restarts, on a transform of the operator.

A narrow block moves along the spectrum, so each step costs k times the block's width and not k².
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .krylov import Krylov
from .task import GUARD_SHARE, ROUNDING, Task
from .transforms import SpectralTransform

# A run that has not halved its error in this many fillings of the basis has met rounding.
_PATIENCE = 6
# Copies of a value can differ by this share of it, as a transform spans many orders.
_ROUNDING = 1e-7
# No step divides the error by more than this, so checks in between would be wasted.
_BEST_GAIN, _FAR_OFF = 30, 1e5


class Found(NamedTuple):
    """Vectors for the wanted pairs and their guard, and a few more in float32.

    They are `complete` if they converged, and no value can have further copies.
    """

    vectors: np.ndarray
    spare: np.ndarray
    complete: bool


def capacity(count: int, width: int) -> int:
    """Return the number of vectors in a full basis."""
    return max(2 * count + 4 * width, count + 80)


def lanczos(task: Task, transform: SpectralTransform, width: int, spares: int) -> Found:
    """Iterate from a random block, and from a wider one if a value fills that with its copies."""
    basis = Krylov(
        task.operator,
        transform,
        task.noise(width, np.float64),
        capacity=capacity(task.count, width),
        rng=task.rng,
        known=task.known,
    )
    images, coordinates, converged = _converge(task, transform, basis)
    # A block shows only as many copies of a value as it has columns.
    saturated = converged and _fills_the_block(task, transform, basis, images, coordinates)
    if saturated and width < 16 and 2 * capacity(task.count, 16) < task.room:
        del basis
        return lanczos(task, transform, 16, spares)
    # One more product with T is free, and damps what is left of the unwanted values.
    wanted = task.operator.comm.broadcast(
        np.linalg.qr(basis.images(coordinates[:, : task.count + 1]))[0]
    )
    spare = basis.vectors(coordinates[:, task.count + 1 :][:, :spares]).astype(np.float32)
    return Found(basis.vectors(wanted), spare, converged and not saturated)


def _converge(
    task: Task, transform: SpectralTransform, basis: Krylov
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return the descending Ritz values of T, their coordinates, and whether they are done."""
    count, width = task.count, basis.width
    steps, best, idle = 2 * count // width + 3, np.inf, 0
    while True:
        for _ in range(steps):
            if basis.full or (task.progress.expired and basis.size > count):
                break
            basis.grow()
        task.progress.iterations += 1
        images, coordinates = task.operator.comm.broadcast(
            tuple(np.linalg.eigh(-basis.projection, "U"))
        )
        images = -images
        residuals = np.linalg.norm(basis.remainder @ coordinates[:, : count + 1], axis=0)
        excess = _excess(task, transform, images[: count + 1], residuals)
        waiting = int(np.count_nonzero(excess > 1))
        task.progress.tell(transform.name, min(count + 1 - waiting, count), count)
        if not waiting or task.progress.expired or idle > _PATIENCE:
            return images, coordinates, not waiting
        if basis.full:
            error = float(np.log(np.maximum(excess, 1)).sum())
            best, idle = (error, 0) if error < best - np.log(2) else (best, idle + 1)
            basis.keep(coordinates[:, : count + (basis.capacity - count) // 3])
        # The worst error tells little while many pairs are far off.
        gains = np.log(np.clip(excess, 1, _FAR_OFF).max()) / np.log(_BEST_GAIN)
        steps = max(1, waiting // (2 * width), round(gains))


def _excess(
    task: Task, transform: SpectralTransform, images: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    """Return each residual over what it must reach, for the wanted pairs and the guard."""
    values = transform.values(images[:-1])
    target = task.target(values[np.isfinite(values)] if np.isfinite(values[0]) else np.ones(1))
    excess = np.minimum(transform.residuals(images, residuals), 1e10) / (0.9 * target)
    clearance = GUARD_SHARE * (images[-2] - images[-1])
    excess[-1] = min(excess[-1], residuals[-1] / max(clearance, 1e-100))
    # A value that the transform does not reveal is never done, whatever its residual.
    excess[:-1][np.isinf(values)] = np.inf
    return np.minimum(excess, 1e30)


def _fills_the_block(
    task: Task,
    transform: SpectralTransform,
    basis: Krylov,
    images: np.ndarray,
    coordinates: np.ndarray,
) -> bool:
    """Tell whether as many values as the block has columns cannot be parted, before the guard."""
    count, width = task.count, basis.width
    if count < width:
        return False
    values = transform.values(images[: count + 1])
    own = np.linalg.norm(basis.remainder @ coordinates[:, :count], axis=0)
    residuals = sliding_window_view(transform.residuals(images[:count], own), width).max(axis=1)
    firsts, lasts = values[: count - width + 1], values[width - 1 : count]
    # A block that mixes close values keeps a residual of a fair share of their distance.
    slack = np.minimum(100 * residuals, 2 * task.target(values[:count]))
    slack += _ROUNDING * np.abs(firsts) + ROUNDING
    return bool(np.any((lasts - firsts <= slack) & (values[count] - firsts > slack)))
