"""The choice of block method, block width and precision, by counts and by convergence."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .chebyshev import chebyshev
from .lobpcg import lobpcg
from .space import Block
from .task import Ritz, Task

# A cycle: (residuals, first column, column factors, precision) -> search directions
Cycle = Callable[[Block, int, np.ndarray, Any], Block]

# Chebyshev degrees still to go, above which a wider block or a preconditioner pays.
_SLOW = 100
_FRUITLESS_ROUNDS = 3


class Outcome(NamedTuple):
    """Float64 Ritz pairs, and the methods that led to them."""

    ritz: Ritz
    methods: tuple[str, ...]


def block_width(count: int, room: float = np.inf, *, lean: bool = False) -> int:
    """Return the columns for `count` pairs: whole registers, with spares or just the guard."""
    spare = 1 if lean else max(4, count // 4)
    return int(min(-(-(count + spare) // 8) * 8, max(count + 1, room // 3)))


def solve(
    task: Task, method: str, make_cycle: Callable[[], Cycle] | None, start: Block | None = None
) -> Outcome:
    """Run "lobpcg" or "chebyshev"; the latter hands over to LOBPCG where it proves slow.

    Work starts in float32 and ends in float64. The outcome has not converged only if the task
    expired or no method makes progress any more.
    """
    space = task.space
    cycle = cache(make_cycle) if make_cycle else None
    widest = max(block_width(task.count, task.room), min(32, task.room // 3))
    width = block_width(task.count, task.room, lean=method == "chebyshev")
    if start is not None:
        x = space.convert(start, np.float32)
        x = task.widen(x, width) if x.shape[1] < width else x
    else:
        x = task.noise(width, np.float32)
        for _ in range(2 if cycle and method == "lobpcg" else 0):
            assert cycle is not None
            space.project_out(x, task.constraints(np.float32))
            (mass,) = space.gram((x, x))
            x = cycle()(x, 0, np.maximum(np.diag(mass), 1e-30) ** -0.5, np.float32)
    ritz = task.rayleigh_ritz(x)
    del x

    def precondition(residual: Block, first: int, factors: np.ndarray) -> Block:
        if cycle is None:
            return space.combine([(residual, np.eye(residual.shape[1])[:, first:] * factors)])
        return cycle()(residual, first, factors, residual.dtype if fruitless else np.float32)

    def crowded(ritz: Ritz) -> bool:
        """Tell whether the wanted values sit at the very bottom, where a cycle spreads them."""
        bottom, top = space.interval
        return cycle is not None and ritz.values[-1] - bottom < 0.02 * (top - bottom)

    def give_up(ritz: Ritz, degrees: float) -> bool:
        return degrees > _SLOW and (crowded(ritz) or len(ritz.values) < widest)

    methods, fruitless, best = [method], 0, np.inf
    while True:
        if method == "chebyshev":
            chebyshev(task, ritz, give_up)
        else:
            lobpcg(task, ritz, precondition)
        done = task.excess(ritz).max() <= 1 or task.expired
        x, ritz.residual_block = ritz.vectors, None
        if method == "chebyshev" and not done:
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
            space.buffers.clear()  # float32 blocks are too small to serve again
        x = ritz.vectors = space.convert(x, np.float64)
        ritz = task.rayleigh_ritz(x)
        del x
        error = task.excess(ritz).max()
        progress = error < 0.9 * best
        fruitless = max(fruitless, was_double) if progress else fruitless + 1
        best = min(best, error)
        if error <= 1 or task.expired or fruitless > _FRUITLESS_ROUNDS:
            return Outcome(ritz, tuple(methods))
