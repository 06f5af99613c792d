"""The leading right and left eigenpairs of an irreducible non-symmetric matrix."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy.linalg

from mgsp_kernels.threads import side_by_side

from ..block_operator import BlockOperator, Restriction
from ..stencils import real_block
from .arnoldi import arnoldi, nearest, ranked
from .arpack import leading_subspace
from .krylov import Krylov
from .nonsymmetric_transforms import DirectedTransform, Ellipse, Inverse, Plain
from .task import Progress, Task, allowed_residual
from .transforms import refuse_shift_invert

# The first run aims this far below the allowed residual, which suits most condition numbers.
_MARGIN = 4
# No residual is asked to be smaller; relative to the norm.
_FLOOR = 1e-16
_TIGHTENINGS = 3
# A Rayleigh–Ritz step follows, so the basis need be orthogonal to only half of the digits.
_SLACK = 1e8
# A Jordan block splits under rounding into vectors with |uᴴv| near 1e-8 or less.
DEFECTIVE = 1e-7


class EigenPairs(NamedTuple):
    """Values of a block, with its right or its left vectors at unit length."""

    values: np.ndarray
    vectors: np.ndarray
    residuals: np.ndarray


@dataclass(frozen=True)
class Goal:
    """What is asked of each block of an operator of this `norm`; `sign` is as in `rank_key`."""

    count: int
    sign: int
    norm: float
    tol: float
    is_laplacian: bool
    progress: Progress
    rng: np.random.Generator


class SolvedBlock(Protocol):
    """A block whose leading `values` are known; it is `converged` if they can be trusted."""

    values: np.ndarray
    converged: bool

    @property
    def shifts(self) -> int:
        """The signals shifted so far."""

    def sides(self, wanted: np.ndarray) -> tuple[EigenPairs, EigenPairs]:
        """Return right pairs for some of the values, and left ones that include theirs."""


def nearest_pairs(side: EigenPairs, wanted: np.ndarray) -> EigenPairs:
    """Return the pairs whose values are nearest to the wanted ones."""
    places = nearest(wanted, side.values)
    return EigenPairs(
        side.values[places], side.vectors.take(places, axis=1), side.residuals[places]
    )


def column_norms(x: np.ndarray) -> np.ndarray:
    """Return the length of each column, in one pass."""
    parts = real_block(x)
    return np.sqrt(np.einsum("ij,ij->j", parts, parts).reshape(x.shape[1], -1).sum(axis=1))


def duals(right: EigenPairs, left: EigenPairs) -> np.ndarray | None:
    """Return left vectors U with ``UᴴV = I``, or None if the block is defective."""
    overlap = right.vectors.conj().T @ left.vectors
    if len(overlap) > overlap.shape[1] or scipy.linalg.svdvals(overlap).min() < DEFECTIVE:
        return None
    return left.vectors @ np.linalg.pinv(overlap)


class DenseBlock:
    """A small block, solved whole."""

    converged, shifts = True, 0

    def __init__(self, block: np.ndarray) -> None:
        self.values, left, right = scipy.linalg.eig(block, left=True)
        residuals = np.linalg.norm(block @ right - right * self.values, axis=0)
        self._right = EigenPairs(self.values, right, residuals)
        self._left = EigenPairs(self.values.conj(), left, np.zeros(len(left)))

    def sides(self, wanted: np.ndarray) -> tuple[EigenPairs, EigenPairs]:
        """Return the wanted right pairs, and all left ones."""
        return nearest_pairs(self._right, wanted), self._left


class _SparseBlock:
    """What the iterative solvers share: the operator ``B = ±F / ‖F‖``, and Rayleigh–Ritz."""

    converged = False

    def __init__(self, block: Restriction, goal: Goal) -> None:
        self.block, self.goal = block, goal
        self.factor = (goal.sign or 1) / goal.norm
        self.operators = [block.operator(self.factor)]

    @property
    def shifts(self) -> int:
        """The signals shifted so far."""
        return sum(operator.shifts for operator in self.operators)

    def mirror(self) -> BlockOperator:
        """Return the operator Bᵀ."""
        if len(self.operators) == 1:
            self.operators.append(self.block.T.operator(self.factor))
        return self.operators[1]

    def side(self, operator: BlockOperator, basis: np.ndarray) -> EigenPairs:
        """Return the Ritz pairs of F in the span of nearly orthonormal columns, ranked."""
        image = operator.apply(basis)
        projection = np.linalg.solve(*operator.gram((basis, basis), (basis, image)))
        values, rotation = np.linalg.eig(projection)
        order = ranked(values, abs(self.goal.sign), 1.0)
        values, rotation = values[order].astype(complex), rotation[:, order].astype(complex)
        rest = operator.combine([(basis, -projection)], image, image)
        squares = np.einsum(
            "ij,ik,kj->j", rotation.conj(), operator.gram((rest, rest))[0], rotation
        )
        vectors = operator.combine([(basis, np.ascontiguousarray(rotation).view(float))]).view(
            complex
        )
        if len(vectors) > len(self.block.rows):
            vectors = vectors[self.block.rows]
        return EigenPairs(values / self.factor, vectors, np.sqrt(np.abs(squares)) * self.goal.norm)


class ArpackBlock(_SparseBlock):
    """A block solved by ARPACK, which can find any number of copies of a value."""

    def __init__(self, block: Restriction, goal: Goal) -> None:
        super().__init__(block, goal)
        self._right, self.converged = self._solved(self.operators[0])
        self.values = self._right.values

    def _solved(self, operator: BlockOperator) -> tuple[EigenPairs, bool]:
        goal = self.goal
        task = Task(operator, goal.count, lambda _: goal.tol, goal.rng, progress=goal.progress)
        found = leading_subspace(task, by_modulus=not goal.sign)
        return self.side(operator, found.basis), found.complete

    def sides(self, wanted: np.ndarray) -> tuple[EigenPairs, EigenPairs]:
        """Solve for the left pairs too."""
        left, converged = self._solved(self.mirror())
        self.converged &= converged
        return nearest_pairs(self._right, wanted), left


class _Run:
    """Arnoldi for the right or the left pairs of a block."""

    def __init__(self, block: _SparseBlock, transform: DirectedTransform, goal: Goal) -> None:
        self.block, self.transform, self.goal = block, transform, goal
        self.count = goal.count + (transform.known is None)
        self.accuracy = goal.tol / _MARGIN
        self.rng = goal.rng.spawn(1)[0]

    @cached_property
    def basis(self) -> Krylov:
        transform, operator = self.transform, self.transform.operator
        start = operator.random(transform.width, np.float64, int(self.rng.integers(2**62)))
        room = 3 * self.goal.count + transform.spare_room
        capacity = min(room, operator.dimension - 3 * transform.width)
        return Krylov(
            operator,
            transform,
            start,
            capacity=capacity,
            rng=self.rng,
            known=transform.known,
            slack=_SLACK,
        )

    def converge(self) -> None:
        """Bring `count` pairs to the present accuracy."""
        transform, basis = self.transform, self.basis

        def allowed(images: np.ndarray) -> np.ndarray:
            return np.maximum(self.accuracy / transform.sensitivity(images), 1e-16 * abs(images))

        ritz = arnoldi(
            basis, self.count, transform.key, allowed, self.goal.progress, transform.name
        )
        self.images, self.converged = ritz.images, ritz.converged
        coordinates = ritz.leading(self.count)
        if not isinstance(transform, Plain):  # one more product with T is free, and helps
            coordinates = np.linalg.qr(basis.images(coordinates))[0]
        span, self.found = basis.vectors(coordinates), coordinates.shape[1]
        if transform.known is not None:
            span = np.hstack([transform.known, span])
        self.pairs = self.block.side(transform.operator, span)

    def complete(self) -> bool:
        """Find as many pairs as it takes to be sure of the wanted ones, if there is room."""
        while self.converged:
            values = self.pairs.values * self.block.factor
            edge = values[self.goal.count - 1].real
            if self.transform.covers(self.basis, self.images, self.found, edge):
                return True
            self.count = self.found + max(self.transform.width, self.found // 2)
            if 2 * self.count > self.basis.capacity:
                break
            self.converge()
        return False


class ArnoldiBlock(_SparseBlock):
    """A block solved by block Arnoldi: on an inverse or a polynomial, or else on B itself."""

    def __init__(self, block: Restriction, goal: Goal, solver: str) -> None:
        super().__init__(block, goal)
        operator = self.operators[0]
        fast: DirectedTransform | None = None
        if goal.is_laplacian and goal.sign == 1 and solver != "arnoldi":
            fast = Inverse.of(block, operator, at_any_cost=solver == "shift-invert")
        if fast is None and solver == "shift-invert":
            refuse_shift_invert()
        if fast is None and goal.sign:
            fast = Ellipse.fitted(operator, goal.count, goal.rng)
        if fast is not None:
            self._solve(fast)
        if fast is None or not (self.converged or goal.progress.expired):
            self._solve(Plain(operator, abs(goal.sign)))
        self.values = self._right.pairs.values

    def _solve(self, transform: DirectedTransform) -> None:
        goal, mirrored = self.goal, transform.mirrored(self.mirror())
        # The left run has the same limits, but counts and reports nothing.
        quiet = replace(goal, progress=replace(goal.progress, methods=[], silent=True))
        self._right, self._left = _Run(self, transform, goal), _Run(self, mirrored, quiet)
        side_by_side(self._right.converge, self._left.converge)
        self.converged = self._right.complete()

    @property
    def may_lack_copies(self) -> bool:
        """Whether a value was found as many times as the Arnoldi block has columns."""
        values, slack = self.values[: self.goal.count], 2 * self.goal.tol * self.goal.norm
        copies = np.count_nonzero(np.abs(values[:, None] - self.values) <= slack, axis=1)
        return bool(copies.max() >= self._right.transform.width)

    def sides(self, wanted: np.ndarray) -> tuple[EigenPairs, EigenPairs]:
        """Return right and left pairs, as accurate as their condition numbers require."""
        goal, runs = self.goal, (self._right, self._left)
        allowed = goal.norm * allowed_residual(goal.tol, np.abs(wanted).max() / goal.norm)
        if self.converged and self._left.count < self._right.count:
            self._left.count = self._right.count
            self._left.converge()
        for _ in range(_TIGHTENINGS if self.converged else 0):
            right, left = nearest_pairs(self._right.pairs, wanted), self._left.pairs
            found = duals(right, left)
            conditions = 1 / DEFECTIVE if found is None else column_norms(found)
            short = max((right.residuals * conditions).max(), left.residuals.max()) / allowed
            if short <= 0.8 or goal.progress.expired or self._right.accuracy <= _FLOOR:
                break
            for run in runs:
                run.accuracy = max(run.accuracy / (_MARGIN * short), _FLOOR)
            side_by_side(self._right.converge, self._left.converge)
        self.converged &= self._left.converged or not self._left.goal.progress.expired
        return nearest_pairs(self._right.pairs, wanted), self._left.pairs
