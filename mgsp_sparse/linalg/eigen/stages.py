"""Mixed-precision iteration on one block of all wanted pairs, by LOBPCG or a Chebyshev filter.

It starts in float32, checks the result in float64, and goes on in float64 if it must. Unlike a
Lanczos basis, such a block can start from earlier vectors and be saved in a checkpoint.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..block_operator import Block
from ..precondition.preconditioner import Preconditioner, PreconditionerFactory
from . import smoothing
from .chebyshev import chebyshev, nothing_missing
from .lobpcg import lobpcg
from .task import SINGLE_ROUNDING, Ritz, Task

# A filter that still needs more than this degree gets a wider block or a preconditioner.
_SLOW = 100
# The solve gives up after this many rounds in float64 that lower the error by under a tenth.
_FRUITLESS_ROUNDS = 3
# A block holds the wanted pairs once their residuals are this share of the gap to its last value.
_SPAN_FOUND = 0.2
_SMOOTHINGS = 2
# No polynomial separates values that lie within this share of the spectrum's width from its top.
_NEAR_THE_TOP = 1e-4
# Within this share from the bottom, LOBPCG with multigrid is faster than the filter.
_NEAR_THE_BOTTOM = 0.02


class Outcome(NamedTuple):
    """Float64 Ritz pairs, the whole last block, and whether the pairs meet the task.

    `spare` holds further vectors, beside those of the block.
    """

    ritz: Ritz
    block: Ritz
    converged: bool
    spare: Block | None = None

    def spare_vectors(self, count: int) -> Block:
        """Return all vectors after the first `count`, in float32, for a later warm start."""
        further = self.block.vectors[:, count:].astype(np.float32)
        return further if self.spare is None else np.hstack([further, self.spare])


def block_width(count: int, room: float = np.inf, *, lean: bool = False) -> int:
    """Return the block size for `count` pairs, in multiples of 8; `lean` adds only the guard."""
    spare = 1 if lean else max(4, count // 4)
    return int(min(-(-(count + spare) // 8) * 8, max(count + 1, room // 3)))


def iterate(
    task: Task,
    method: str,
    build_preconditioner: PreconditionerFactory | None,
    start: Block | None = None,
) -> Outcome:
    """Run "lobpcg" or "chebyshev"; the latter hands over to LOBPCG where it proves slow.

    The outcome has not converged only if the task expired or no method makes progress any more.
    """
    stages = _Stages(task, method, build_preconditioner)
    ritz = stages.begin(start)
    del start
    stages.improve(ritz)
    task.operator.release()
    return stages.confirm(ritz) or stages.finish(ritz)


class _Stages:
    def __init__(
        self, task: Task, method: str, build_preconditioner: PreconditionerFactory | None
    ) -> None:
        self.task, self.method = task, method
        self.preconditioner = cache(build_preconditioner) if build_preconditioner else None
        self.preconditioner_precision: type = np.float32
        self.widest = max(block_width(task.count, task.room), min(32, task.room // 3))
        task.progress.enter(method)

    def begin(self, start: Block | None) -> Ritz:
        """Return the first pairs, from a warm start if there is one."""
        task, filtering = self.task, self.method == "chebyshev"
        width = block_width(task.count, task.room, lean=filtering)
        if filtering and start is not None and start.shape[1] >= width:
            ritz, complete = _from_warm_start(task, start, _SLOW)
            if complete:
                return ritz
            start = ritz.vectors
        smoother = (
            self.preconditioner(np.float32) if self.preconditioner and not filtering else None
        )
        return _first_block(task, width, smoother, start)

    def improve(self, ritz: Ritz) -> None:
        """Iterate in the pairs' precision until they converge or stall."""
        while self.method == "chebyshev":
            slow = chebyshev(self.task, ritz, self._too_slow)
            stuck = ritz.vectors.dtype == np.float64 and not self._done(ritz)
            if not (slow or stuck):
                return
            self._strengthen(ritz)
        lobpcg(self.task, ritz, self._directions, self._ready_for_smoothing)

    def confirm(self, ritz: Ritz) -> Outcome | None:
        """Return the outcome, if what float32 has found holds in float64."""
        task, ritz.residual_block = self.task, None
        reachable = self._ready_for_smoothing(ritz, slack=2)
        exact_enough = task.target(ritz.values[: task.count]) > SINGLE_ROUNDING
        if not reachable and not (self._done(ritz) and exact_enough):
            return None
        needed = task.operator.convert(ritz.vectors, np.float64, slice(task.count + 1))
        final = task.rayleigh_ritz(needed)
        del needed
        final.remaining_amplification = ritz.remaining_amplification
        for _ in range(_SMOOTHINGS if reachable else 0):
            if not self._done(final):
                smoothing.smooth(task, final)
        return Outcome(final, ritz, True) if task.is_met(final) else None

    def finish(self, ritz: Ritz) -> Outcome:
        """Iterate in float64 for as long as that helps."""
        task, best, fruitless = self.task, np.inf, 0
        while True:
            ritz.residual_block = None
            ritz.vectors = task.operator.convert(ritz.vectors, np.float64)
            task.renew(ritz, ritz.vectors)
            error = task.excess(ritz).max()
            fruitless += error >= 0.9 * best
            if self._done(ritz) or fruitless > _FRUITLESS_ROUNDS:
                return Outcome(ritz, ritz, task.is_met(ritz))
            if best < np.inf:  # a round fell short, perhaps through rounding in float32
                self.preconditioner_precision = np.float64
            best = min(best, error)
            self.improve(ritz)

    def _ready_for_smoothing(self, ritz: Ritz, slack: float = 1) -> bool:
        """Tell whether smoothing should finish what LOBPCG has found in float32."""
        task, count = self.task, self.task.count
        in_single = ritz.vectors.dtype == np.float32
        if self.method != "lobpcg" or not in_single or ritz.remaining_amplification > 0:
            return False
        allowed = smoothing.expected_gain(task, ritz) * task.target(ritz.values[:count])
        # Smoothing does nothing for the span, so that must be right already.
        allowed = min(allowed, _SPAN_FOUND * (ritz.values[-1] - ritz.values[count - 1]))
        return bool(ritz.residuals[:count].max() <= slack * allowed)

    def _done(self, ritz: Ritz) -> bool:
        return self.task.is_met(ritz) or self.task.progress.expired

    def _clustered(self, ritz: Ritz) -> bool:
        """Tell whether the wanted values cluster at one end, where a polynomial is too slow."""
        bottom, top = self.task.operator.interval
        if top - ritz.values[self.task.count - 1] < _NEAR_THE_TOP * (top - bottom):
            return True
        near_bottom = ritz.values[-1] - bottom < _NEAR_THE_BOTTOM * (top - bottom)
        return self.preconditioner is not None and near_bottom

    def _too_slow(self, ritz: Ritz, degrees: float) -> bool:
        return degrees > _SLOW and (self._clustered(ritz) or len(ritz.values) < self.widest)

    def _strengthen(self, ritz: Ritz) -> None:
        """Widen the filter's block or, where that cannot help, go over to LOBPCG."""
        task, width, ritz.residual_block = self.task, self.widest, None
        if self._clustered(ritz) or len(ritz.values) >= self.widest:
            self.method, width = "lobpcg", block_width(task.count, task.room)
            task.progress.enter(self.method)
        if width > len(ritz.values):
            ritz.vectors = task.widen(ritz.vectors, width)
        task.renew(ritz, ritz.vectors)

    def _directions(self, ritz: Ritz, first: int) -> Block:
        operator, dtype = self.task.operator, ritz.vectors.dtype
        factors = 1 / np.maximum(ritz.residuals, 1e-30)
        if self.preconditioner is None:
            return operator.combine([(ritz.take_residuals(), np.diag(factors)[:, first:])])
        preconditioner = self.preconditioner(self.preconditioner_precision)
        b = preconditioner.prepare(ritz.take_residuals(), first, factors[first:])
        return operator.convert(preconditioner.apply(b), dtype)


def start_block(task: Task, earlier: list[Block]) -> Block | None:
    """Return the columns of earlier blocks that add to the known vectors, as one block."""
    operator = task.operator
    for block in earlier:
        operator.project_out(block, task.constraints(np.float32))
    lengths = np.concatenate([np.diag(mass) for mass in operator.gram(*((b, b) for b in earlier))])
    useful = np.flatnonzero(lengths > 0.1)[: min(max(2 * task.count, 32), task.room // 3)]
    picks = np.split(np.eye(len(lengths))[:, useful], [earlier[0].shape[1]])
    return operator.combine(list(zip(earlier, picks, strict=False))) if len(useful) else None


def _from_warm_start(task: Task, start: Block, most_degrees: int) -> tuple[Ritz, bool]:
    """Filter a warm start that fills a block, and tell whether it is sure to lack no pair."""
    ritz = task.rayleigh_ritz(start)
    ritz.cut = ritz.values[-1]
    slow = chebyshev(task, ritz, lambda _, degrees: degrees > most_degrees)
    return ritz, not slow and nothing_missing(task, ritz, 4 * most_degrees)


def _first_block(
    task: Task, width: int, preconditioner: Preconditioner | None, start: Block | None
) -> Ritz:
    """Return the Ritz pairs of a warm start, if any, and of preconditioned random columns."""
    if start is None:
        return task.rayleigh_ritz(_smooth_noise(task, width, preconditioner, []))
    # Half of the spare columns are random, since old vectors can miss a new eigenvector.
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
