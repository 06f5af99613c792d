"""The Neumann series ``b + B b + B² b + …``, for a B whose spectral radius is below 1."""

import numpy as np

from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Stencil
from mgsp_kernels.threads import serial_blas

from ...errors import ConvergenceError
from ..block_operator import StencilOperator
from ..halo import NO_HALO, Halo
from ..stencils import plus_diagonal
from .conjugate_gradients import ConjugateGradients
from .gmres import gmres

# One round of iterative refinement lowers the residual by this factor, in at most these steps.
_GAIN_IN_SINGLE, _MOST_STEPS = 1e-5, 1000
# A round that leaves more than this share of the residual has failed.
_LEAST_GAIN = 0.5
_MOST_TERMS = 100_000


def series_sum(
    stencil: Stencil,
    factor: float,
    b: np.ndarray,
    tol: float,
    *,
    weights: np.ndarray | None,
    halo: Halo = NO_HALO,
) -> np.ndarray:
    """Solve ``(I − factor · stencil) x = b`` for one vector.

    A symmetric stencil comes with `weights`, by which the rows of the residual count.
    """
    comm = halo.comm
    if not (given := comm.allreduce_sum(np.abs(b).sum())):
        return b
    with serial_blas():
        if weights is not None:
            x, residual = _symmetric(stencil, halo, factor, b[:, None], tol, weights)
        elif halo:
            x, residual = _term_by_term(stencil, halo, factor, b, tol)
        else:
            x, residual = _nonsymmetric(stencil, factor, b, tol)
    if not residual <= max(tol, 1e-14 * comm.allreduce_sum(np.abs(x).sum()) / given):
        raise ConvergenceError(
            f"The sum over all walks stopped at a residual of {residual:.1e} (tol={tol:g}); let "
            "long walks count less, or raise tol.",
            x,
        )
    return x


def _symmetric(
    stencil: Stencil, halo: Halo, factor: float, b: np.ndarray, tol: float, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    system = plus_diagonal(stencil, np.full(stencil.size, -1 / factor))
    operator = StencilOperator(system, -factor, (0.0, 2.0), np.arange(stencil.size), halo=halo)
    x, residual, error = np.zeros(b.shape), b, 1.0
    initial = _length(weights * b[:, 0], halo)
    for dtype in (np.float32, np.float64):
        gain = 0.0
        while error > tol and gain <= _LEAST_GAIN:
            size, goal = (
                operator.comm.allreduce_max(np.abs(residual).max()),
                np.array([max(0.7 * tol / error, _GAIN_IN_SINGLE)]),
            )
            with np.errstate(all="ignore"):
                step = ConjugateGradients(operator, None).reduce(
                    (residual / size).astype(dtype), goal, _MOST_STEPS
                )
            if operator.comm.allreduce_max(not np.isfinite(step).all()):
                break
            x += size * step.astype(np.float64)
            residual = operator.apply(x, scale=-1, plus=((1, b),))
            before, error = error, _length(weights * residual[:, 0], halo) / initial
            gain = error / before
    return x[:, 0], error


def _length(vector: np.ndarray, halo: Halo) -> float:
    return float(halo.comm.allreduce(np.linalg.norm(vector), np.hypot))


def _term_by_term(
    stencil: Stencil, halo: Halo, factor: float, b: np.ndarray, tol: float
) -> tuple[np.ndarray, float]:
    """Add up the series itself, since SciPy's solvers cannot run on a cluster."""
    operator = StencilOperator(stencil, factor, (0.0, 0.0), np.arange(len(b)), halo=halo)
    x, term, initial = np.zeros(len(b)), b[:, None], _length(b, halo)
    for _ in range(_MOST_TERMS):
        x += term[:, 0]
        term = operator.apply(term)
        if (residual := _length(term, halo) / initial) <= tol:
            break
    return x, residual


def _nonsymmetric(
    stencil: Stencil, factor: float, b: np.ndarray, tol: float
) -> tuple[np.ndarray, float]:
    def product(x: np.ndarray) -> np.ndarray:
        return shift(stencil, x.reshape(-1, 1), scale=-factor, own=1.0).ravel()

    return gmres(product, b, tol, _MOST_STEPS, try_bicgstab=True)
