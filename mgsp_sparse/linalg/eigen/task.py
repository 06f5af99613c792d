"""The request that an iterative eigensolver gets, and the Ritz pairs with which it answers.

Every solver converges one pair more than was asked for, the guard. An eigenvector that was missed
would show in the guard's residual.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import DTypeLike

from ..._progress import report
from ..block_operator import Block, BlockOperator

# The smallest residuals, relative to the norm, that float64 and float32 always reach.
ROUNDING = 1e-14
SINGLE_ROUNDING = 3e-7

# The guard has converged once its residual is this share of its gap to the wanted values.
GUARD_SHARE = 0.2
_MOST_PASSES = 10
_SETTLED_FALL = 0.25


@dataclass
class Progress:
    """The limits of a solve, its count of iterations, and the `methods` that ran, in order."""

    deadline: float = np.inf
    max_iterations: float = np.inf
    iterations: int = 0
    methods: list[str] = field(default_factory=list)
    silent: bool = False
    clock: Callable[[], float] = time.monotonic

    @property
    def expired(self) -> bool:
        """Whether the time or the iterations are used up."""
        return self.iterations >= self.max_iterations or self.clock() > self.deadline

    def enter(self, method: str) -> None:
        """Record that a method runs."""
        if method not in self.methods:
            self.methods.append(method)

    def tell(self, method: str, done: int, wanted: int) -> None:
        """Report to whoever follows the solve."""
        self.enter(method)
        if not self.silent:
            report(f"{method}, step {self.iterations}: {done} of {wanted} pairs")


@dataclass
class Ritz:
    """Orthonormal vectors with ascending Rayleigh quotients, and their residuals.

    Solvers update it in place, so that no outdated block stays in memory. `cut` estimates where the
    unwanted values begin. A warm start may lack an eigenvector, which only its random columns can
    reveal; `remaining_amplification` is the logarithm of the gain that they need for that.
    """

    vectors: Block
    values: np.ndarray
    residual_block: Block | None
    residuals: np.ndarray
    remaining_amplification: float = 0.0
    cut: float = np.inf

    def errors(self, block: "Ritz") -> np.ndarray:
        """Estimate each value's error, as its squared residual over its gap to the block's end."""
        distances = np.maximum(block.values[-1] - self.values, 1e-300)
        return np.minimum(self.residuals, 10 * self.residuals**2 / distances)

    def take_residuals(self) -> Block:
        """Hand over the residual block, for overwriting."""
        block, self.residual_block = self.residual_block, None
        assert block is not None
        return block


def allowed_residual(tolerance: float, largest_wanted: float) -> float:
    """Return the residual that `spectrum` promises; all three are relative to the norm."""
    return min(tolerance, max(0.01 * largest_wanted, ROUNDING))


@dataclass
class Task:
    """A request for the `count` lowest pairs of an operator, orthogonal to the `known` vectors.

    `target` maps the wanted Ritz values to the residual that they must reach.
    """

    operator: BlockOperator
    count: int
    target: Callable[[np.ndarray], float]
    rng: np.random.Generator
    known: Block | None = None
    progress: Progress = field(default_factory=Progress)
    observer: Callable[[Ritz], None] | None = None
    _known_as: dict[np.dtype, Block] = field(default_factory=dict)

    def constraints(self, dtype: DTypeLike) -> list[Block]:
        """Return the blocks that iterates must stay orthogonal to, in a precision."""
        if self.known is None:
            return []
        if np.dtype(dtype) not in self._known_as:
            self._known_as[np.dtype(dtype)] = self.operator.convert(self.known, dtype)
        return [self._known_as[np.dtype(dtype)]]

    @property
    def room(self) -> int:
        """The dimension of the subspace that is orthogonal to the known vectors."""
        return self.operator.dimension - (0 if self.known is None else self.known.shape[1])

    def noise(self, width: int, dtype: DTypeLike) -> Block:
        """Return fresh random columns."""
        return self.operator.random(width, dtype, int(self.rng.integers(2**62)))

    def widen(self, x: Block, width: int, fresh: Block | None = None) -> Block:
        """Return `x` followed by fresh columns, by default random ones."""
        kept, added = np.split(np.eye(width), [x.shape[1]])
        fresh = self.noise(len(added), x.dtype) if fresh is None else fresh
        return self.operator.combine([(x, kept), (fresh, added)])

    def excess(self, ritz: Ritz) -> np.ndarray:
        """Return each residual divided by its goal, for the wanted pairs and the guard."""
        values, count = ritz.values, self.count
        # A hair under the target, so that a user's own recomputation passes too.
        goals = np.full(count + 1, 0.98 * self.target(values[:count]))
        goals[count] = max(goals[count], GUARD_SHARE * (values[count] - values[count - 1]))
        if ritz.vectors.dtype == np.float32:
            goals = np.maximum(0.9 * goals, SINGLE_ROUNDING)
        excess = ritz.residuals[: count + 1] / goals
        excess[count] = max(excess[count], 1 + ritz.remaining_amplification)
        return excess

    def is_met(self, ritz: Ritz) -> bool:
        """Tell whether the wanted pairs and the guard have converged."""
        return bool(self.excess(ritz).max() <= 1)

    def count_amplification(self, ritz: Ritz, gain: float, earlier_last: float) -> None:
        """Take a step's gain off the remaining amplification, once the last value has settled.

        The gain is relative to the values beyond the block's last, so it means little before that.
        """
        edge = ritz.values[self.count - 1]
        fall, gap = earlier_last - ritz.values[-1], earlier_last - edge
        if fall <= max(_SETTLED_FALL * gap, SINGLE_ROUNDING):
            ritz.remaining_amplification -= gain

    def tick(self, method: str, ritz: Ritz) -> None:
        """Count an iteration, and tell whoever follows the solve."""
        self.progress.iterations += 1
        self.progress.tell(method, int(np.count_nonzero(self.excess(ritz)[:-1] <= 1)), self.count)
        if self.observer is not None:
            self.observer(ritz)

    def measured(self, x: np.ndarray) -> Ritz:
        """Return orthonormal vectors as they are, with their Rayleigh quotients."""
        image = self.operator.apply(x)
        values = np.diag(self.operator.gram((x, image))[0])
        return Ritz(x, values, image, self.operator.subtract(image, x, values))

    def renew(self, ritz: Ritz, x: Block) -> None:
        """Replace some pairs by those in the span of `x`, which is overwritten."""
        ritz.vectors = x
        new = self.rayleigh_ritz(x)
        ritz.vectors, ritz.values = new.vectors, new.values
        ritz.residual_block, ritz.residuals = new.residual_block, new.residuals

    def rayleigh_ritz(self, x: Block) -> Ritz:
        """Return the Ritz pairs in the span of `x`, which is overwritten."""
        operator, width = self.operator, x.shape[1]
        # One pass in a precision ε leaves the basis off by ε times its squared condition.
        for attempt in range(_MOST_PASSES + 1):
            operator.project_out(x, self.constraints(x.dtype))
            (mass,) = operator.gram((x, x))
            # A direction that three passes do not recover is replaced by a random one.
            original = np.diag(mass) if attempt % 4 == 3 else None
            basis, condition = operator.comm.broadcast(whiten(mass, x.dtype, original))
            if (basis.shape[1] == width and condition < 10) or attempt == _MOST_PASSES:
                break
            x = operator.combine([(x, basis)])
            x = self.widen(x, width) if basis.shape[1] < width else x
        image = operator.apply(x)
        (stiffness,) = operator.gram((x, image))
        projected = basis.T @ (stiffness + stiffness.T) @ basis / 2
        values, rotation = operator.comm.broadcast(tuple(np.linalg.eigh(projected)))
        x, image = (
            operator.combine([(block, basis @ rotation)], out=block) for block in (x, image)
        )
        return Ritz(x, values, image, operator.subtract(image, x, values))


def whiten(
    mass: np.ndarray, dtype: DTypeLike, original: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """Return coefficients that orthonormalise columns of Gram matrix `mass`, and its condition.

    This is SVQB (Stathopoulos and Wu, 2002). Directions lost in rounding are scaled up as far as is
    safe, for another pass to recover. If the `original` squared lengths from before a projection
    are given, such directions are dropped instead.
    """
    lengths = np.sqrt(np.maximum(np.diag(mass) if original is None else original, 0))
    alive = np.flatnonzero(lengths > 0)
    unit = np.eye(len(mass))[:, alive] / lengths[alive]
    sizes, directions = np.linalg.eigh(unit.T @ (mass + mass.T) @ unit / 2)
    floor = 30 * np.finfo(np.float32).eps if dtype == np.float32 else 1e4 * np.finfo(float).eps
    if original is not None:
        sizes, directions = sizes[sizes > floor], directions[:, sizes > floor]
    sizes = np.maximum(sizes, floor)
    return unit @ directions / np.sqrt(sizes), float(sizes.max(initial=1) / sizes.min(initial=1))


class Stall:
    """Notices when the residuals have stopped improving, or rounding has taken over."""

    def __init__(self, task: Task, patience: int) -> None:
        self._task, self._patience, self._best, self._idle = task, patience, np.inf, 0

    def __call__(self, ritz: Ritz) -> bool:
        """Record a step, and tell whether to stop."""
        task = self._task
        if ritz.remaining_amplification > 0:
            return False
        error, worst = task.excess(ritz).max(), ritz.residuals[: task.count].max()
        self._idle = 0 if error < 0.9 * self._best else self._idle + 1
        self._best = error if self._idle == 0 else self._best
        # A hub's long sum loses digits, so the floor of float32 is known only roughly.
        near_floor = (
            ritz.vectors.dtype == np.float32 and worst < 1e-6 + 1e-9 * task.operator.longest_row
        )
        return self._idle >= (2 if near_floor else self._patience) or error > 1e3 * self._best
