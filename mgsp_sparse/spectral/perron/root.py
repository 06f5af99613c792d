"""The Perron root (spectral radius) of a directed operator without negative entries."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mgsp_kernels.entries import submatrix
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil
from mgsp_kernels.threads import side_by_side

from ..._resources import entry_budget
from ...errors import ConvergenceError
from ...graph.compact import CompactOperator
from ...linalg.block_operator import BlockOperator, Restriction
from ...linalg.eigen.arnoldi import arnoldi
from ...linalg.eigen.krylov import Krylov
from ...linalg.eigen.nonsymmetric import DenseBlock, duals
from ...linalg.eigen.task import Progress
from ...linalg.precondition import factorization
from ...linalg.stencils import row_sums
from ..directed.strong import StrongComponents

# The relative error allowed in the root.
TOLERANCE = 1e-9
_TIE_TOLERANCE = 4 * TOLERANCE
# The error is the residual over uᵀv, for unit left and right vectors. Below this it is unreliable.
_LEAST_OVERLAP = 1e-5
# An Arnoldi step applies this power of the operator, which saves most of the orthogonalisation.
_POWER = 4
_BASIS_SIZE = 16
# Arnoldi restarts, of about a dozen shifts each, before bisection is tried and after it has failed.
_FEW_RESTARTS, _MOST_RESTARTS = 60, 5000
# Bisection takes about 45 factorisations, each of at most this many multiplications.
_MOST_WORK = 1e10
_PRECISION = 1e-13
# Matrices up to this size are solved densely.
_SMALL = 100


class Root(NamedTuple):
    """A Perron root, with its right and left vectors."""

    value: float
    right: np.ndarray
    left: np.ndarray


class _Estimate(NamedTuple):
    value: float
    vector: np.ndarray
    residual: float  # relative to the value


class _Arnoldi:
    """Arnoldi on ``(B + s)⁴`` from ones; the shift s makes the root dominant if B is periodic."""

    def __init__(self, operator: BlockOperator, most_restarts: int) -> None:
        progress = Progress(max_iterations=most_restarts)
        ones = (operator.keys >= 0)[:, None] * 1.0
        sums = operator.apply(ones)[operator.keys >= 0]
        self._operator, self._progress, self._mean = operator, progress, float(sums.mean()) or 1.0
        capacity = min(_BASIS_SIZE, operator.dimension - 2)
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
        # Only the Perron vector has one sign, so any other gets a large residual from this.
        x = np.abs(x) / (np.linalg.norm(x) or 1)
        image = self._operator.apply(x)
        value = float(np.vdot(x, image))
        residual = np.linalg.norm(image - value * x) / value if value > 0 else np.inf
        return _Estimate(value, x[:, 0], float(residual))


def _arnoldi_root(block: Restriction, most_restarts: int) -> Root | None:
    """Return the root of a block, or None if it is ill-conditioned or needs more restarts."""

    def begin(transposed: bool) -> tuple[_Arnoldi, _Estimate]:
        run = _Arnoldi((block.T if transposed else block).operator(1.0), most_restarts)
        return run, run.estimate(TOLERANCE / 2)

    (run, right), (_, left) = side_by_side(partial(begin, False), partial(begin, True))
    overlap = float(left.vector @ right.vector)
    if overlap < _LEAST_OVERLAP or left.residual > TOLERANCE:
        return None
    if right.residual > TOLERANCE * overlap:
        right = run.estimate(TOLERANCE / 2 * overlap)
    if right.residual > TOLERANCE * overlap:
        return None
    return Root(right.value, right.vector[block.rows], left.vector[block.rows])


def _bisected_root(matrix: CSR) -> Root | None:
    """Find the root of an irreducible B by bisection; return None if its factors are too large.

    ``σ I − B`` is a nonsingular M-matrix, with only positive pivots, exactly if σ > ρ(B). Unlike
    an eigensolver, this test also works if ρ is ill-conditioned or the eigenvalues are clustered.
    Each row must store its diagonal. Vectors that exceed the range of floats hold zeros or NaN.
    """
    transpose = matrix.transposed()
    panels = factorization.plan(factorization.both_ways(matrix, transpose), _MOST_WORK)
    if panels is None:
        return None
    sums = shift(Stencil.plain(matrix), np.ones((matrix.size, 1)))
    largest = float(sums.max())

    def factors(sigma: float) -> factorization.Factors | None:
        sides = (factorization.shifted(side, -1 / largest, -sigma) for side in (matrix, transpose))
        return factorization.Factors.of(panels, *sides)

    low, high = sums.min() / largest, 1 + _PRECISION
    while high - low > 2 * _PRECISION * high:
        middle = (low + high) / 2
        low, high = (low, middle) if factors(middle) else (middle, high)
    above, vectors = factors(high * (1 + _PRECISION)), np.ones((2, matrix.size, 1))
    with np.errstate(all="ignore"):
        for _ in range(8):
            vectors[:] = (above.solve(vectors[0]), above.T.solve(vectors[1])) if above else np.nan
            vectors /= vectors.max(axis=1, keepdims=True)
    return Root((low + high) / 2 * largest, vectors[0, :, 0], vectors[1, :, 0])


def directed_radius(F: CompactOperator) -> float:
    """Return the spectral radius, if possible without finding the strong components."""
    sums = row_sums(F.stencil)
    if np.ptp(sums) <= TOLERANCE * sums.max():  # the root lies between the row sums
        return float(sums.mean())
    whole = Restriction(F.stencil, np.arange(F.size))
    if F.size > _SMALL and (root := _arnoldi_root(whole, _FEW_RESTARTS)):
        return root.value
    return dominant_component(F)[0].value


def dominant_component(F: CompactOperator) -> tuple[Root, np.ndarray, bool]:
    """Return the largest root of a strong component, its nodes, and whether another ties."""
    parts = StrongComponents(F)
    bounds = np.zeros(len(parts.sizes))  # a root is at most the largest row sum
    np.maximum.at(bounds, parts.label, row_sums(parts.stencil))
    small = parts.sizes <= _SMALL
    # Rounding moves ill-conditioned eigenvalues outward, so the dense ones are upper bounds too.
    values, owners = parts.dense_values(np.flatnonzero(small))
    bounds[small] = 0
    np.maximum.at(bounds, owners, values.real)
    best, owner, shared = None, 0, False
    for component in np.argsort(-bounds, kind="stable").tolist():
        # Once two components tie, only a strictly larger root can change the answer.
        if best and shared and bounds[component] <= best.value * (1 + _TIE_TOLERANCE):
            break
        if best and bounds[component] < best.value * (1 - _TIE_TOLERANCE):
            break
        root = _root_of(parts, component)
        if best is None or root.value > best.value:
            shared = best is not None and best.value >= root.value * (1 - _TIE_TOLERANCE)
            best, owner = root, component
        elif root.value >= best.value * (1 - _TIE_TOLERANCE):
            shared = True
    assert best is not None
    return best, parts.nodes_of(owner), shared


def _root_of(parts: StrongComponents, component: int) -> Root:
    """Try the methods from the cheapest on, until one reaches the tolerance."""
    nodes = parts.nodes_of(component)
    block = parts.restriction(component) if len(nodes) > _SMALL else None
    root = _arnoldi_root(block, _FEW_RESTARTS) if block else _dense_root(parts.dense(component))
    if root is None:
        approve = entry_budget("Writing out the operator", "use an undirected graph (--undirected)")
        root = _bisected_root(submatrix(parts.stencil, nodes, approve))
    if root is None and block:
        root = _arnoldi_root(block, _MOST_RESTARTS)
    if root is None:
        raise ConvergenceError(
            f"The spectral radius of a directed component of {len(nodes):,} nodes is too "
            "ill-conditioned for an iterative solver, and the component's LU factors would be too "
            "large; an undirected graph (--undirected) gives an upper bound."
        )
    return root


def _dense_root(matrix: np.ndarray) -> Root | None:
    block = DenseBlock(matrix)
    value = block.values.real.max()
    right, left = block.sides(np.array([value]))
    dual = duals(right, left)
    if dual is None or right.residuals[0] * np.linalg.norm(dual) > TOLERANCE * abs(value):
        return None
    return Root(float(value), np.abs(right.vectors[:, 0]), np.abs(dual[:, 0]))
