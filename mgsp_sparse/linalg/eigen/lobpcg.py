"""LOBPCG (Knyazev, 2001), which updates the Gram matrices of old blocks to save passes."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from ..block_operator import Block
from .task import Ritz, Stall, Task, whiten

# Preconditions the residuals of the pairs from a given column on, and may overwrite them.
SearchDirections = Callable[[Ritz, int], Block]


# What a step takes off `Ritz.remaining_amplification`; two or three steps use it up.
_GAIN_OF_A_STEP = 3.5


def lobpcg(
    task: Task, ritz: Ritz, precondition: SearchDirections, near: Callable[[Ritz], bool]
) -> None:
    """Improve Ritz pairs until they converge, stall, or are `near` enough."""
    operator = task.operator
    x, values = ritz.vectors, ritz.values
    width, dtype = len(values), x.dtype
    steps: list[Block] = []  # the last step P, once there is one
    mass, stiffness = np.eye(width), np.diag(values)  # of [X, P]
    stalled = Stall(task, 6 if dtype == np.float32 else 25)
    while (excess := task.excess(ritz)).max() > 1 and not task.progress.expired:
        if stalled(ritz) or near(ritz):
            break
        # Leading converged pairs get no new directions, in whole vector registers.
        first = int(np.argmax(excess > 1)) // 8 * 8
        if steps and first:
            steps = [operator.convert(steps[0], dtype, slice(first, None))]
            active = np.ix_(*[np.r_[:width, width + first : 2 * width]] * 2)
            mass, stiffness = mass[active], stiffness[active]
        w = precondition(ritz, first)
        operator.project_out(w, [*task.constraints(dtype), x])
        image = operator.apply(w)
        grams = operator.gram(*((old, new) for new in (image, w) for old in (x, *steps, w)))
        del image
        stiffness = _bordered(stiffness, grams[: len(grams) // 2])
        mass = _bordered(mass, grams[len(grams) // 2 :])

        # Search in X and in an orthonormal basis of what P and W add to it.
        overlap, others = mass[:width, width:], mass[width:, width:]
        added = operator.comm.broadcast(
            whiten(others - overlap.T @ overlap, dtype, np.diag(others))[0]
        )
        basis = block_diag(np.eye(width), added)
        basis[:width, width:] = -overlap @ added
        values, rotation = operator.comm.broadcast(
            tuple(np.linalg.eigh(basis.T @ stiffness @ basis))
        )
        values, update = values[:width], basis @ rotation[:, :width]

        parts = np.split(update[width:], [block.shape[1] for block in steps])
        steps = [
            operator.combine(
                list(zip([*steps, w], parts, strict=True)),
                out=steps[0] if steps and not first else None,
            )
        ]
        del w
        operator.combine([(x, update[:width])], steps[0], out=x)
        kept = np.hstack([update, np.vstack([np.zeros((width, width)), update[width:]])])
        mass, stiffness = kept.T @ mass @ kept, kept.T @ stiffness @ kept
        earlier_last = ritz.values[-1]
        ritz.values, ritz.residual_block = values, operator.apply(x)
        ritz.residuals = operator.subtract(ritz.residual_block, x, values)
        task.count_amplification(ritz, _GAIN_OF_A_STEP, earlier_last)
        task.tick("lobpcg", ritz)


def _bordered(old: np.ndarray, columns: list[np.ndarray]) -> np.ndarray:
    """Extend a symmetric matrix by stacked blocks of new columns."""
    side, corner = np.vstack(columns[:-1]), columns[-1]
    return np.block([[old, side], [side.T, (corner + corner.T) / 2]])
