"""The sum of the series ``b + B b + B² b + …``, for a B whose spectral radius is below 1."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, lgmres

from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Stencil
from mgsp_kernels.threads import serial_blas

from ...errors import ConvergenceError
from ..block_operator import Space
from ..halo import NO_BORDER, Border
from ..stencils import plus_diagonal
from .conjugate_gradients import Gradients

# What one stretch of steps can gain in float32, and the steps that it may take.
_STRETCH, _PATIENCE = 1e-5, 1000
# A stretch that leaves more than this share of the residual has failed.
_LEAST_GAIN = 0.5
_MOST_TERMS = 100_000


def series_sum(
    stencil: Stencil,
    factor: float,
    b: np.ndarray,
    tol: float,
    *,
    weights: np.ndarray | None,
    border: Border = NO_BORDER,
) -> np.ndarray:
    """Solve ``(I − factor · stencil) x = b`` for one vector.

    A symmetric stencil comes with `weights`, by which the rows of the residual count.
    """
    team = border.team
    if not (given := team.total(np.abs(b).sum())):
        return b
    with serial_blas():
        if weights is not None:
            x, residual = _symmetric(stencil, border, factor, b[:, None], tol, weights)
        elif border:
            x, residual = _term_by_term(stencil, border, factor, b, tol)
        else:
            x, residual = _one_way(stencil, factor, b, tol)
    if not residual <= max(tol, 1e-14 * team.total(np.abs(x).sum()) / given):
        raise ConvergenceError(
            f"The sum over all walks stopped at a residual of {residual:.1e} (tol={tol:g}); let "
            "long walks count less, or raise tol.",
            x,
        )
    return x


def _symmetric(
    stencil: Stencil, border: Border, factor: float, b: np.ndarray, tol: float, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    system = plus_diagonal(stencil, np.full(stencil.size, -1 / factor))
    space = Space(system, -factor, (0.0, 2.0), np.arange(stencil.size), border=border)
    x, residual, error = np.zeros(b.shape), b, 1.0
    initial = _length(weights * b[:, 0], border)
    for dtype in (np.float32, np.float64):
        gain = 0.0
        while error > tol and gain <= _LEAST_GAIN:
            size, goal = (
                space.team.most(np.abs(residual).max()),
                np.array([max(0.7 * tol / error, _STRETCH)]),
            )
            with np.errstate(all="ignore"):
                step = Gradients(space, None).reduce(
                    (residual / size).astype(dtype), goal, _PATIENCE
                )
            if space.team.most(not np.isfinite(step).all()):
                break
            x += size * step.astype(np.float64)
            residual = space.apply(x, scale=-1, plus=((1, b),))
            before, error = error, _length(weights * residual[:, 0], border) / initial
            gain = error / before
    return x[:, 0], error


def _length(vector: np.ndarray, border: Border) -> float:
    return float(border.team.reduced(np.linalg.norm(vector), np.hypot))


def _term_by_term(
    stencil: Stencil, border: Border, factor: float, b: np.ndarray, tol: float
) -> tuple[np.ndarray, float]:
    """Add up the series itself, as scipy's solvers know no team; the next term is the residual."""
    space = Space(stencil, factor, (0.0, 0.0), np.arange(len(b)), border=border)
    x, term, initial = np.zeros(len(b)), b[:, None], _length(b, border)
    for _ in range(_MOST_TERMS):
        x += term[:, 0]
        term = space.apply(term)
        if (residual := _length(term, border) / initial) <= tol:
            break
    return x, residual


def _one_way(
    stencil: Stencil, factor: float, b: np.ndarray, tol: float
) -> tuple[np.ndarray, float]:
    def product(x: np.ndarray) -> np.ndarray:
        return shift(stencil, x.reshape(-1, 1), scale=-factor, own=1.0).ravel()

    system, length = LinearOperator((len(b),) * 2, product, dtype=float), np.linalg.norm(b)
    b = b / length
    # BiCGSTAB is the quicker, but breaks down on long one-way chains.
    for method in (bicgstab, lgmres):
        with np.errstate(all="ignore"):
            x = method(system, b, rtol=tol / 2, maxiter=_PATIENCE)[0]
            residual = float(np.linalg.norm(b - product(x)))
        if residual <= tol:
            break
    return x * length, residual
