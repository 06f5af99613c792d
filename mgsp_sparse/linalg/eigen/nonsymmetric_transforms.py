"""Spectral transformations T of a non-symmetric operator B.

Arnoldi finds the values of T with the largest modulus, but the wanted values of B have the least
real part. So each transformation has a test, `covers`, that the first set includes the second.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.linalg.blas import dger

from ..block_operator import BlockOperator, Restriction, StencilOperator
from ..precondition import factorization
from .arnoldi import rank_key
from .krylov import Krylov
from .task import ROUNDING
from .transforms import chebyshev_term

_ESTIMATE_STEPS = 30
# Higher degrees would save little more orthogonalising, and raise complex values more.
_DEGREE = 7
_SIGMA = -1e-13
# Each step of inverse iteration for the value 0 cuts the error by σ over the next value.
_NULL_STEPS = 3
# Without an inverse a mesh takes thousands of shifts, so this many multiplications a row pay.
_WORK_PER_ROW = 50_000
# Once in a thousand times, a random block's component along a vector is below this over √n.
_LEAST_SHARE = 0.3
_BOUNDARY_POINTS = 48


class DirectedTransform(Protocol):
    """``T = f(B)`` in a `operator`, for blocks of a `width`."""

    @property
    def operator(self) -> BlockOperator:
        """The blocks under B."""

    @property
    def known(self) -> np.ndarray | None:
        """A unit eigenvector of B, as a column, that T leaves out."""

    name: str
    width: int
    spare_room: int  # the vectors that a basis needs beyond those for the pairs

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return ``T x`` as a new block."""

    def mirrored(self, operator: BlockOperator) -> "DirectedTransform":
        """Return the same function of the transpose."""

    def key(self, images: np.ndarray) -> np.ndarray:
        """Return what is least for the leading values of T."""

    def sensitivity(self, images: np.ndarray) -> np.ndarray:
        """Return about how many times the residuals under B are those under T."""

    def covers(self, basis: Krylov, images: np.ndarray, found: int, edge: float) -> bool:
        """Tell whether the first `found` Ritz values hold all of B's up to real part `edge`."""


@dataclass(frozen=True)
class Plain:
    """B itself, by real part or, for a `sign` of 0, by modulus."""

    operator: BlockOperator
    sign: int
    name, width, spare_room = "arnoldi", 8, 80
    known = None

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return ``B x``."""
        return self.operator.apply(x)

    def mirrored(self, operator: BlockOperator) -> "Plain":
        """Return the transpose."""
        return replace(self, operator=operator)

    def key(self, images: np.ndarray) -> np.ndarray:
        """Rank as the request does."""
        return rank_key(images, self.sign)

    def sensitivity(self, images: np.ndarray) -> np.ndarray:
        """Return ones."""
        return np.ones(len(images))

    def covers(self, basis: Krylov, images: np.ndarray, found: int, edge: float) -> bool:
        """Return True, as the order is the same."""
        return True


@dataclass(frozen=True)
class Ellipse:
    """The Chebyshev polynomial that is least on ellipses with foci ``centre ± focus``.

    It is 1 at `cut`, the left end of the ellipse around the unwanted values (Saad, 1984).
    """

    operator: BlockOperator
    cut: float
    centre: float
    focus: float
    name, width, spare_room = "arnoldi", 8, 64
    known = None

    @classmethod
    def fitted(
        cls, operator: BlockOperator, count: int, rng: np.random.Generator
    ) -> "Ellipse | None":
        """Fit a short run's Ritz values, if they spread further along the real axis."""
        start = operator.random(1, np.float64, int(rng.integers(2**62)))
        basis = Krylov(operator, operator.apply, start, capacity=_ESTIMATE_STEPS, rng=rng)
        while not basis.full:
            basis.grow()
        values, vectors = np.linalg.eig(basis.projection)
        counts = operator.dimension * np.abs(vectors[0] * np.linalg.pinv(vectors)[:, 0])
        order = np.argsort(values.real)
        before = np.cumsum(counts[order]) - counts[order]
        unwanted = values[order][before > 2 * count + 8]
        if len(unwanted) < _ESTIMATE_STEPS // 2:
            return None
        cut, top = unwanted.real.min(), unwanted.real.max()
        centre, length = (cut + top) / 2, (top - cut) / 2
        if np.abs(unwanted.imag).max() >= 0.9 * length:
            return None
        rise = np.sqrt(np.maximum(1 - ((unwanted.real - centre) / length) ** 2, 0.25))
        height = min((np.abs(unwanted.imag) / rise).max(), 0.9 * length)
        return cls(operator, cut, centre, np.sqrt(length**2 - height**2))

    def _polynomial(self, value: float) -> float:
        return float(np.cosh(_DEGREE * np.arccosh(max((self.centre - value) / self.focus, 1))))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return ``T x``."""
        first = 1 / self._polynomial(self.cut)
        return chebyshev_term(self.operator, x, _DEGREE, self.centre, self.focus, first)

    def mirrored(self, operator: BlockOperator) -> "Ellipse":
        """Return the same polynomial of the transpose."""
        return replace(self, operator=operator)

    def key(self, images: np.ndarray) -> np.ndarray:
        """Rank by modulus."""
        return -np.abs(images)

    def sensitivity(self, images: np.ndarray) -> np.ndarray:
        """Return half the length of the spectrum over the squares of the images."""
        return (self.centre - self.cut) / np.maximum(np.abs(images), 1e-100) ** 2

    def covers(self, basis: Krylov, images: np.ndarray, found: int, edge: float) -> bool:
        """With all roots real and right of the edge, what lies left of it has a larger image."""
        least = self._polynomial(edge) / self._polynomial(self.cut)
        return bool(edge < self.centre - self.focus and abs(images[found]) < least * (1 + 1e-9))


@dataclass(frozen=True)
class Inverse:
    """``(B − σ)⁻¹`` of a Laplacian, whose values lie in the disc of `radius` that touches 0.

    A block without incoming edges has the value 0, whose huge image would hide the others in
    rounding. Its right and left vectors are then `known`, and deflated.
    """

    operator: BlockOperator
    factors: factorization.Factors
    radius: float
    known: np.ndarray | None = None
    known_left: np.ndarray | None = None
    name, width, spare_room = "shift-invert", 4, 240

    @classmethod
    def of(
        cls, block: Restriction, operator: StencilOperator, *, at_any_cost: bool
    ) -> "Inverse | None":
        """Factorise a Laplacian's block, if it stays sparse."""
        if block.stencil.coupled:
            return None
        edges, mirror = block.stencil.edges, block.T.stencil.edges
        if at_any_cost:
            panels = factorization.plan(factorization.both_ways(edges, mirror), np.inf)
        else:
            panels = factorization.directed_plan(edges, mirror, _WORK_PER_ROW)
        if panels is None:
            return None
        sides = (factorization.shifted(side, operator.factor, _SIGMA) for side in (edges, mirror))
        factors = factorization.Factors.of(panels, *sides)
        radius = float(edges.values[edges.indptr[:-1]].max() * operator.factor)
        if factors is None:
            return None
        right = np.full((edges.size, 1), edges.size**-0.5)
        if np.abs(operator.apply(right)).max() > ROUNDING * right[0, 0]:
            return cls(operator, factors, radius)
        left = right
        for _ in range(_NULL_STEPS):
            left = factors.T.solve(left)
            left /= np.linalg.norm(left)
        return cls(operator, factors, radius, right, left)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return ``T x``; each solve counts as a shift."""
        self.operator.shifts += x.shape[1]
        if self.known is None or self.known_left is None:
            return self.factors.solve(x)
        own, other = self.known, self.known_left
        x = dger(-1 / np.vdot(own, other), other[:, 0] @ x, own[:, 0], a=x.T).T
        y = self.factors.solve(x)
        return dger(-1, own[:, 0] @ y, own[:, 0], a=y.T, overwrite_a=True).T

    def mirrored(self, operator: BlockOperator) -> "Inverse":
        """Return the inverse of the transpose, from the same factors."""
        return Inverse(operator, self.factors.T, self.radius, self.known_left, self.known)

    def key(self, images: np.ndarray) -> np.ndarray:
        """Rank by modulus."""
        return -np.abs(images)

    def sensitivity(self, images: np.ndarray) -> np.ndarray:
        """Return the squares of the values of B, which is exact."""
        return np.maximum(np.abs(images), 1e-100) ** -2.0

    def covers(self, basis: Krylov, images: np.ndarray, found: int, edge: float) -> bool:
        """Show that no complex value was missed whose real part is below `edge`.

        A left vector u of value z has ``uᴴ V = uᴴ Q · remainder · (z − projection)⁻¹``. That bounds
        the component of the random start along u. If the bound is tiny on the whole boundary of the
        region, no such u exists. The basis grows until it is.
        """
        height = np.sqrt(max(edge * (2 * self.radius - edge), 0))
        # What is nearer to 0 than the last value that was found would have been found before it.
        reach = 1 / abs(images[found - 1])
        if np.hypot(edge, height) <= reach * (1 + 1e-9):
            return True
        heights = np.geomspace(min(reach / 2, height), height, _BOUNDARY_POINTS)
        boundary = np.r_[edge + 1j * heights, heights**2 / (2 * self.radius) + 1j * heights]
        while not basis.restarted:
            ritz, vectors = np.linalg.eig(basis.projection)
            start = np.linalg.solve(vectors, np.eye(basis.size, basis.width))
            shares = (basis.remainder @ vectors / (1 / boundary[:, None, None] - ritz)) @ start
            short = np.linalg.norm(shares, axis=(1, 2)).max() * np.sqrt(self.operator.dimension)
            if short < _LEAST_SHARE:
                others = 1 / ritz[np.argsort(-np.abs(ritz))[found:]]
                in_disc = np.abs(others - self.radius) <= self.radius
                return not np.any(in_disc & (others.real < edge * (1 - 1e-6)))
            if basis.full:
                break
            for _ in range(2 + int(2 * np.log(short / _LEAST_SHARE))):
                if not basis.full:
                    basis.grow()
        return False
