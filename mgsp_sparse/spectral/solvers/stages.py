"""The choice of block method, block width and precision, by counts and by convergence."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from .chebyshev import chebyshev, nothing_missing
from .lobpcg import lobpcg
from .space import Block
from .task import SINGLE_ROUNDING, Ritz, Task

# Chebyshev degrees still to go, above which a wider block or a preconditioner pays.
_SLOW = 100
_FRUITLESS_ROUNDS = 3


class Cycle(Protocol):
    """A preconditioner in two halves, so that the residuals can be let go in between."""

    def prepare(self, residual: Block, first: int, factors: np.ndarray) -> Block:
        """Return the columns from `first` on, times their factors, as input for `apply`."""

    def apply(self, b: Block) -> Block:
        """Return search directions."""


class Outcome(NamedTuple):
    """Float64 Ritz pairs, the methods that led to them, and the whole last block."""

    ritz: Ritz
    methods: tuple[str, ...]
    block: Ritz


def block_width(count: int, room: float = np.inf, *, lean: bool = False) -> int:
    """Return the columns for `count` pairs: whole registers, with spares or just the guard."""
    spare = 1 if lean else max(4, count // 4)
    return int(min(-(-(count + spare) // 8) * 8, max(count + 1, room // 3)))


def solve(
    task: Task, method: str, make_cycle: Callable[[Any], Cycle] | None, start: Block | None = None
) -> Outcome:
    """Run "lobpcg" or "chebyshev"; the latter hands over to LOBPCG where it proves slow.

    Work starts in float32 and ends in float64. The outcome has not converged only if the task
    expired or no method makes progress any more.
    """
    space = task.space
    cycle = cache(make_cycle) if make_cycle else None
    widest = max(block_width(task.count, task.room), min(32, task.room // 3))
    width = block_width(task.count, task.room, lean=method == "chebyshev")
    ritz = _resumed(task, start, width) if method == "chebyshev" else None
    if ritz is None or task.debt:
        start = start if ritz is None else ritz.vectors
        smoother = cycle(np.float32) if cycle and method == "lobpcg" else None
        ritz = task.rayleigh_ritz(_first_block(task, width, smoother, start))
    del start

    def precondition(ritz: Ritz, first: int) -> Block:
        dtype, factors = ritz.vectors.dtype, 1 / np.maximum(ritz.residuals, 1e-30)
        if cycle is None:
            return space.combine([(ritz.take_residuals(), np.diag(factors)[:, first:])])
        # The cycle stays in float32 until that has failed once.
        inner = cycle(np.float64 if fruitless and dtype == np.float64 else np.float32)
        b = inner.prepare(ritz.take_residuals(), first, factors[first:])
        return space.convert(inner.apply(b), dtype)

    def crowded(ritz: Ritz) -> bool:
        """Tell whether the wanted values sit at one end, where no polynomial parts them."""
        bottom, top = space.interval
        if top - ritz.values[task.count - 1] < 1e-4 * (top - bottom):
            return True
        return cycle is not None and ritz.values[-1] - bottom < 0.02 * (top - bottom)

    def give_up(ritz: Ritz, degrees: float) -> bool:
        return degrees > _SLOW and (crowded(ritz) or len(ritz.values) < widest)

    methods, fruitless, best = [method], 0, np.inf
    while True:
        slow = method == "chebyshev" and chebyshev(task, ritz, give_up)
        if method == "lobpcg":
            lobpcg(task, ritz, precondition)
        done = task.excess(ritz).max() <= 1 or task.expired
        x, ritz.residual_block = ritz.vectors, None
        if slow or (method == "chebyshev" and not done and x.dtype == np.float64):
            if crowded(ritz) or len(ritz.values) >= widest:
                methods.append(method := "lobpcg")
                width = block_width(task.count, task.room)
            else:
                width = widest
            ritz = task.rayleigh_ritz(task.widen(x, width) if width > x.shape[1] else x)
            del x
            continue
        was_double = x.dtype == np.float64
        if not was_double:
            space.release()
            if done and task.target(ritz.values[: task.count]) > SINGLE_ROUNDING:
                # Only the wanted pairs and their guard need confirming in float64.
                final = task.rayleigh_ritz(space.convert(x, np.float64, slice(task.count + 1)))
                if task.excess(final).max() <= 1:
                    return Outcome(final, tuple(methods), ritz)
                del final
        x = ritz.vectors = space.convert(x, np.float64)
        ritz = task.rayleigh_ritz(x)
        del x
        error = task.excess(ritz).max()
        progress = error < 0.9 * best
        fruitless = max(fruitless, was_double) if progress else fruitless + 1
        best = min(best, error)
        if error <= 1 or task.expired or fruitless > _FRUITLESS_ROUNDS:
            return Outcome(ritz, tuple(methods), ritz)


def start_block(task: Task, earlier: list[Block]) -> Block | None:
    """Return the columns of earlier blocks that add to the known vectors, as one block."""
    space = task.space
    for block in earlier:
        space.project_out(block, task.constraints(np.float32))
    lengths = np.concatenate([np.diag(mass) for mass in space.gram(*((b, b) for b in earlier))])
    useful = np.flatnonzero(lengths > 0.1)[: min(max(2 * task.count, 32), task.room // 3)]
    picks = np.split(np.eye(len(lengths))[:, useful], [earlier[0].shape[1]])
    return space.combine(list(zip(earlier, picks, strict=False))) if len(useful) else None


def _resumed(task: Task, start: Block | None, width: int) -> Ritz | None:
    """Filter a warm start that fills a block; `task.debt` stays 0 if it proves complete."""
    if start is None or start.shape[1] < width:
        return None
    ritz = task.rayleigh_ritz(start)
    task.cut = ritz.values[-1]
    slow = chebyshev(task, ritz, lambda _, degrees: degrees > _SLOW)
    task.debt = float(slow or not nothing_missing(task, ritz, 4 * _SLOW))
    task.cut = np.inf if task.debt else task.cut
    return ritz


def _first_block(task: Task, width: int, cycle: Cycle | None, start: Block | None) -> Block:
    """Return the columns of a warm start, if any, and random ones smoothed by the cycle."""
    space, kept = task.space, []
    if start is not None:
        # Half of the spare columns start afresh: old vectors can be blind to a new eigenvector.
        width = max(width, min(-(-start.shape[1] // 8) * 8, task.room // 3))
        kept = [space.convert(start, np.float32, slice((task.count + width) // 2))]
        task.debt = np.log(space.dimension) / 2
    x = task.noise(width - sum(block.shape[1] for block in kept), np.float32)
    if cycle is not None:
        for _ in range(2):
            space.project_out(x, [*task.constraints(np.float32), *kept])
            (mass,) = space.gram((x, x))
            x = cycle.prepare(x, 0, np.maximum(np.diag(mass), 1e-30) ** -0.5)
            x = cycle.apply(x)
    return task.widen(kept[0], width, space.project_out(x, kept)) if kept else x
