"""The Perron root by Arnoldi from a vector of ones, where its condition lets that be trusted."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mgsp_kernels.threads import side_by_side

from ...linalg.block_operator import BlockOperator, Restriction
from ...linalg.eigen.arnoldi import arnoldi
from ...linalg.eigen.krylov import Krylov
from ...linalg.eigen.task import Progress

# The error of the root, relative to the root.
TOLERANCE = 1e-9
_MARGIN = 0.5
# The error is the residual over the overlap of the two vectors. Below this, rounding rules it.
_LEAST_OVERLAP = 1e-5
# Each step takes this power of the operator, which saves most of the orthogonalising.
_POWER = 4
_CAPACITY = 16


class Root(NamedTuple):
    """A Perron root, with its right and left vectors."""

    value: float
    right: np.ndarray
    left: np.ndarray


class _Estimate(NamedTuple):
    value: float
    vector: np.ndarray
    residual: float  # relative to the value


class _Run:
    """Arnoldi on ``(B + s)⁴``; s keeps the other values of a periodic graph below the root."""

    def __init__(self, operator: BlockOperator, most_rounds: int) -> None:
        progress = Progress(max_iterations=most_rounds)
        ones = (operator.keys >= 0)[:, None] * 1.0
        sums = operator.apply(ones)[operator.keys >= 0]
        self._operator, self._progress, self._mean = operator, progress, float(sums.mean()) or 1.0
        capacity = min(_CAPACITY, operator.dimension - 2)
        rng = np.random.default_rng(0)
        self._basis = Krylov(operator, self._power, ones, capacity=capacity, rng=rng)

    def _power(self, x: np.ndarray) -> np.ndarray:
        for _ in range(_POWER):
            x = self._operator.apply(x, scale=1 / self._mean, own=0.2)
        return x

    def estimate(self, accuracy: float) -> _Estimate:
        found = arnoldi(
            self._basis,
            1,
            lambda images: -images.real,
            lambda images: accuracy * np.abs(images),
            self._progress,
            "arnoldi",
        )
        x = self._basis.vectors(self._basis.images(found.leading(1)[:, :1]))
        # Taking magnitudes spoils any eigenvector but Perron's, so the residual would tell.
        x = np.abs(x) / (np.linalg.norm(x) or 1)
        image = self._operator.apply(x)
        value = float(np.vdot(x, image))
        residual = np.linalg.norm(image - value * x) / value if value > 0 else np.inf
        return _Estimate(value, x[:, 0], float(residual))


def iterated_root(block: Restriction, most_rounds: int) -> Root | None:
    """Return the root of a block, unless it is ill-conditioned or takes too many rounds."""

    def begin(transposed: bool) -> tuple[_Run, _Estimate]:
        run = _Run((block.T if transposed else block).operator(1.0), most_rounds)
        return run, run.estimate(_MARGIN * TOLERANCE)

    (run, right), (_, left) = side_by_side(partial(begin, False), partial(begin, True))
    overlap = float(left.vector @ right.vector)
    if overlap < _LEAST_OVERLAP or left.residual > TOLERANCE:
        return None
    if right.residual > TOLERANCE * overlap:
        right = run.estimate(_MARGIN * TOLERANCE * overlap)
    if right.residual > TOLERANCE * overlap:
        return None
    return Root(right.value, right.vector[block.rows], left.vector[block.rows])
