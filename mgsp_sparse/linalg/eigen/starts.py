"""The first block of an iteration, from noise or from the vectors of an earlier solve."""

import numpy as np

from ..block_operator import Block
from ..precondition.preconditioner import Preconditioner
from .chebyshev import chebyshev, nothing_missing
from .task import Ritz, Task


def start_block(task: Task, earlier: list[Block]) -> Block | None:
    """Return the columns of earlier blocks that add to the known vectors, as one block."""
    operator = task.operator
    for block in earlier:
        operator.project_out(block, task.constraints(np.float32))
    lengths = np.concatenate([np.diag(mass) for mass in operator.gram(*((b, b) for b in earlier))])
    useful = np.flatnonzero(lengths > 0.1)[: min(max(2 * task.count, 32), task.room // 3)]
    picks = np.split(np.eye(len(lengths))[:, useful], [earlier[0].shape[1]])
    return operator.combine(list(zip(earlier, picks, strict=False))) if len(useful) else None


def resumed(task: Task, start: Block, most_degrees: int) -> tuple[Ritz, bool]:
    """Filter a warm start that fills a block, and tell whether it proves to lack no pair."""
    ritz = task.rayleigh_ritz(start)
    ritz.cut = ritz.values[-1]
    slow = chebyshev(task, ritz, lambda _, degrees: degrees > most_degrees)
    return ritz, not slow and nothing_missing(task, ritz, 4 * most_degrees)


def first_block(
    task: Task, width: int, preconditioner: Preconditioner | None, start: Block | None
) -> Ritz:
    """Return the pairs in a warm start, if any, and in random columns smoothed by the cycle."""
    if start is None:
        return task.rayleigh_ritz(_smooth_noise(task, width, preconditioner, []))
    # Half of the spare columns start afresh: old vectors can be blind to a new eigenvector.
    width = max(width, min(-(-start.shape[1] // 8) * 8, task.room // 3))
    kept = task.operator.convert(start, np.float32, slice((task.count + width) // 2))
    fresh = _smooth_noise(task, width - kept.shape[1], preconditioner, [kept])
    ritz = task.rayleigh_ritz(task.widen(kept, width, task.operator.project_out(fresh, [kept])))
    ritz.remaining_amplification = np.log(task.operator.dimension) / 2
    return ritz


def _smooth_noise(
    task: Task, width: int, preconditioner: Preconditioner | None, kept: list[Block]
) -> Block:
    operator, x = task.operator, task.noise(width, np.float32)
    if preconditioner is None:
        return x
    for _ in range(2):
        operator.project_out(x, [*task.constraints(np.float32), *kept])
        (mass,) = operator.gram((x, x))
        x = preconditioner.prepare(x, 0, np.maximum(np.diag(mass), 1e-30) ** -0.5)
        x = preconditioner.apply(x)
    return x
