"""Spectral transformations, which make the lowest values of B the largest and far apart."""

from dataclasses import dataclass
from typing import NoReturn, Protocol

import numpy as np

from ...errors import InputError
from ..block_operator import BlockOperator
from ..precondition.factorization import Inverse


def chebyshev_term(
    operator: BlockOperator,
    x: np.ndarray,
    degree: int,
    centre: float,
    radius: float,
    factor: float = 1.0,
) -> np.ndarray:
    """Return ``factor · T_degree((centre − B) / radius) x`` as a new block."""
    scale, own = -1 / radius, centre / radius
    previous, current = x, operator.apply(x, scale=factor * scale, own=factor * own)
    for _ in range(1, degree):
        weight, spare = (-factor, None) if previous is x else (-1.0, previous)
        terms = ((weight, previous),)
        following = operator.apply(current, scale=2 * scale, own=2 * own, plus=terms, out=spare)
        previous, current = current, following
    return current


def refuse_shift_invert() -> NoReturn:
    """Raise the error for an operator that cannot be factorised."""
    raise InputError(
        "solver='shift-invert' cannot factorise this operator: the factors do not fit in memory, "
        "or a pivot could be negative at this end of the spectrum. Use solver='auto'."
    )


class SpectralTransform(Protocol):
    """A symmetric ``T = f(B)``, where f decreases over the wanted values."""

    @property
    def name(self) -> str:
        """The method, as a result records it."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return ``T x`` as a new block."""

    def values(self, images: np.ndarray) -> np.ndarray:
        """Invert f on some values of T; the result is infinite where f has no inverse."""

    def residuals(self, images: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Bound the residuals under B of the vectors ``T x``, from those of x under T."""


@dataclass(frozen=True)
class ShiftInvert:
    """``(B − σ)⁻¹``, for a σ just below the spectrum."""

    operator: BlockOperator
    factors: Inverse
    sigma: float
    name = "shift-invert"

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return ``T x``; each solve counts as a shift."""
        self.operator.shifts += x.shape[1]
        return self.factors.solve(x)

    def values(self, images: np.ndarray) -> np.ndarray:
        """Return the values of B."""
        return self.sigma + 1 / np.maximum(images, 1e-100)

    def residuals(self, images: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Return the residuals under B, which are known exactly."""
        return residuals / np.maximum(images, 1e-100) ** 2


@dataclass(frozen=True)
class Polynomial:
    """The Chebyshev polynomial that stays within ±1 on [cut, top], and grows below.

    Its degree is odd, so a value above `top` turns negative and is never taken for a wanted one.
    """

    operator: BlockOperator
    cut: float
    top: float
    degree: int
    name = "lanczos"

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return ``T x``."""
        radius = (self.top - self.cut) / 2
        return chebyshev_term(self.operator, x, self.degree, self.cut + radius, radius)

    def values(self, images: np.ndarray) -> np.ndarray:
        """Return the values of B that lie below the cut."""
        mapped = np.cosh(np.arccosh(np.maximum(images, 1)) / self.degree)
        return np.where(images > 1, self.cut - (mapped - 1) * (self.top - self.cut) / 2, np.inf)

    def residuals(self, images: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Bound the residuals under B, as if the error lay at the far end of B's spectrum."""
        span = self.top - np.minimum(self.values(images), self.cut)
        return residuals * span / np.maximum((images - 1) * images, 1e-100)
