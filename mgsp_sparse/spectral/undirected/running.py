"""What every iterative solve of a symmetric operator has around it, here or on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...graph.support import Support
from ...linalg.block_operator import BlockOperator
from ...linalg.eigen.stages import Outcome
from ...linalg.eigen.task import ROUNDING, Progress, Ritz, Task, allowed_residual
from ..checkpoint import Checkpoint
from ..request import Request, Start


def task_for(
    operator: BlockOperator,
    request: Request,
    count: int,
    known: np.ndarray | None,
    others: np.ndarray,
) -> Task:
    """Ask for `count` pairs beside the `known` vectors; `others` are the values found elsewhere."""

    def target(values: np.ndarray) -> float:
        wanted = np.sort(np.r_[others, values])[: request.k]
        return allowed_residual(request.tol, np.abs(wanted).max())

    progress = Progress(request.deadline, request.max_iterations, clock=operator.comm.clock)
    return Task(operator, count, target, np.random.default_rng(request.seed), known, progress)


def is_tie(values: np.ndarray, errors: np.ndarray, tol: float, norm: float) -> bool:
    """Tell whether two ascending values, with these errors, cannot be told apart."""
    return bool(
        values[1] - values[0] <= max(8 * ROUNDING * norm, min(errors.sum(), 2 * tol * norm))
    )


@dataclass(frozen=True)
class Saving:
    """A solve's checkpoint, if it has one; `on_rows` takes a block to the rows that have `keys`."""

    checkpoint: Checkpoint | None
    support: Support
    keys: np.ndarray
    on_rows: Callable[[np.ndarray], np.ndarray]

    def resume(self, task: Task) -> Start | None:
        """Have a task write checkpoints, and return the vectors of the last one."""
        if self.checkpoint is None:
            return None
        task.observer = partial(self._save, task, only_if_due=True)
        if not task.operator.comm.broadcast(self.checkpoint.open()):
            return None
        return Start([self.support.spread(self.checkpoint.load(self.keys))], None)

    def end(self, task: Task, outcome: Outcome) -> None:
        """Save the last block of a solve that has fallen short."""
        task.observer = None
        if not outcome.converged:
            self._save(task, outcome.block, only_if_due=False)

    def _save(self, task: Task, ritz: Ritz, only_if_due: bool) -> None:
        checkpoint, comm = self.checkpoint, task.operator.comm
        if checkpoint is None or (only_if_due and not comm.broadcast(checkpoint.due())):
            return
        samples = self.on_rows(ritz.vectors) / np.sqrt(self.support.copies)[:, None]
        files = comm.allreduce_sum(
            checkpoint.write(comm.broadcast(checkpoint.begin()), self.keys, samples)
        )
        if comm.rank == 0:
            checkpoint.commit(files, len(ritz.values))
