"""LOBPCG, with the Gram matrices of old blocks carried along instead of recomputed."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from .space import Block
from .task import Ritz, Stall, Task, whiten

# (residual block, first column, a factor for each column from there on) -> search directions
Preconditioner = Callable[[Block, int, np.ndarray], Block]


def lobpcg(task: Task, ritz: Ritz, precondition: Preconditioner) -> None:
    """Improve Ritz pairs until they converge or stall."""
    space = task.space
    x, values = ritz.vectors, ritz.values
    width, dtype = len(values), x.dtype
    steps: list[Block] = []  # the last step P, once there is one
    mass, stiffness = np.eye(width), np.diag(values)  # of [X, P]
    stalled = Stall(6 if dtype == np.float32 else 25)
    while (excess := task.excess(ritz)).max() > 1 and not task.expired:
        if stalled(excess.max()):
            break
        # Leading converged pairs get no new directions, in whole vector registers.
        first = int(np.argmax(excess > 1)) // 8 * 8
        w = precondition(
            ritz.take_residuals(), first, 1 / np.maximum(ritz.residuals[first:], 1e-30)
        )
        space.project_out(w, [*task.constraints(dtype), x])
        image = space.apply(w)
        grams = space.gram(*((old, new) for new in (image, w) for old in (x, *steps, w)))
        del image
        stiffness = _bordered(stiffness, grams[: len(grams) // 2])
        mass = _bordered(mass, grams[len(grams) // 2 :])

        # Search in X and in an orthonormal basis of what P and W add to it.
        overlap, others = mass[:width, width:], mass[width:, width:]
        added = whiten(others - overlap.T @ overlap, dtype, np.diag(others))[0]
        basis = block_diag(np.eye(width), added)
        basis[:width, width:] = -overlap @ added
        values, rotation = np.linalg.eigh(basis.T @ stiffness @ basis)
        values, update = values[:width], basis @ rotation[:, :width]

        parts = np.split(update[width:], [block.shape[1] for block in steps])
        steps = [
            space.combine(
                list(zip([*steps, w], parts, strict=True)), out=steps[0] if steps else None
            )
        ]
        del w
        x = space.combine([(x, update[:width])], steps[0])
        kept = np.hstack([update, np.vstack([np.zeros((width, width)), update[width:]])])
        mass, stiffness = kept.T @ mass @ kept, kept.T @ stiffness @ kept
        ritz.vectors, ritz.values, ritz.residual_block = x, values, space.apply(x)
        ritz.residuals = space.subtract(ritz.residual_block, x, values)
        task.tick("LOBPCG", ritz)


def _bordered(old: np.ndarray, columns: list[np.ndarray]) -> np.ndarray:
    """Extend a symmetric matrix by stacked blocks of new columns."""
    side, corner = np.vstack(columns[:-1]), columns[-1]
    return np.block([[old, side], [side.T, (corner + corner.T) / 2]])
