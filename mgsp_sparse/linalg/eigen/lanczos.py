"""Thick-restart block Lanczos on a spectral transformation T of the operator.

The block is much narrower than the k wanted pairs, so a step costs O(k) a row and not O(k²).
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .krylov import Krylov, RitzValues, Schedule, converge
from .task import GUARD_SHARE, ROUNDING, Task
from .transforms import SpectralTransform

# Copies of a value can differ by this share of it, since T spans many orders of magnitude.
_ROUNDING = 1e-7


class LanczosResult(NamedTuple):
    """Vectors for the wanted pairs and their guard, and a few spare ones in float32.

    They are `complete` if they converged, and no value can have further copies.
    """

    vectors: np.ndarray
    spare: np.ndarray
    complete: bool


def capacity(count: int, width: int) -> int:
    """Return the number of vectors in a full basis."""
    return max(2 * count + 4 * width, count + 80)


def lanczos(task: Task, transform: SpectralTransform, width: int, spares: int) -> LanczosResult:
    """Iterate from a random block.

    Block Lanczos with block size b finds at most b eigenvectors of a repeated eigenvalue. If it
    finds b, it runs again with a larger block.
    """
    basis = Krylov(
        task.operator,
        transform,
        task.noise(width, np.float64),
        capacity=capacity(task.count, width),
        rng=task.rng,
        known=task.known,
    )
    schedule = Schedule(transform.name, 2 * task.count // width + 3, best_gain=30, patience=6)
    extract = partial(_ritz_values, task, transform, basis)
    ritz = converge(basis, task.count, extract, schedule, task.progress)
    images, coordinates, converged = ritz.images, ritz.leading(basis.size), ritz.converged
    may_lack_copies = converged and _may_lack_copies(task, transform, basis, images, coordinates)
    if may_lack_copies and width < 16 and 2 * capacity(task.count, 16) < task.room:
        del basis, extract
        return lanczos(task, transform, 16, spares)
    # One more product with T is free, and damps what is left of the unwanted values.
    wanted = task.operator.comm.broadcast(
        np.linalg.qr(basis.images(coordinates[:, : task.count + 1]))[0]
    )
    spare = basis.vectors(coordinates[:, task.count + 1 :][:, :spares]).astype(np.float32)
    return LanczosResult(basis.vectors(wanted), spare, converged and not may_lack_copies)


def _ritz_values(task: Task, transform: SpectralTransform, basis: Krylov) -> RitzValues:
    """Return the Ritz values of T, from the largest down."""
    negated, vectors = task.operator.comm.broadcast(tuple(np.linalg.eigh(-basis.projection, "U")))
    residuals = np.linalg.norm(basis.remainder @ vectors[:, : task.count + 1], axis=0)
    excess = _excess(task, transform, -negated[: task.count + 1], residuals)
    return RitzValues(-negated, excess, lambda count: vectors[:, :count])


def _excess(
    task: Task, transform: SpectralTransform, images: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    """Return each residual divided by its goal, for the wanted pairs and the guard."""
    values = transform.values(images[:-1])
    target = task.target(values[np.isfinite(values)] if np.isfinite(values[0]) else np.ones(1))
    excess = np.minimum(transform.residuals(images, residuals), 1e10) / (0.9 * target)
    clearance = GUARD_SHARE * (images[-2] - images[-1])
    excess[-1] = min(excess[-1], residuals[-1] / max(clearance, 1e-100))
    # A value beyond the cut of a polynomial has not converged, whatever its residual.
    excess[:-1][np.isinf(values)] = np.inf
    return np.minimum(excess, 1e30)


def _may_lack_copies(
    task: Task,
    transform: SpectralTransform,
    basis: Krylov,
    images: np.ndarray,
    coordinates: np.ndarray,
) -> bool:
    """Tell whether a wanted value was found as many times as the block has columns."""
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
