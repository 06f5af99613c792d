"""Non-symmetric systems, one right side at a time, by SciPy's Krylov methods."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, lgmres


def gmres(
    product: Callable[[np.ndarray], np.ndarray],
    b: np.ndarray,
    tol: float,
    most_restarts: int,
    *,
    try_bicgstab: bool = False,
) -> tuple[np.ndarray, float]:
    """Solve ``product(x) = b`` by LGMRES, and return x with its relative residual.

    BiCGSTAB is quicker on a system near the identity, but breaks down on long one-way chains.
    """
    system, length = LinearOperator((len(b),) * 2, product, dtype=float), np.hypot.reduce(b)
    b = b / length
    for method in (bicgstab, lgmres) if try_bicgstab else (lgmres,):
        with np.errstate(all="ignore"):
            x = method(system, b, rtol=tol / 2, maxiter=most_restarts)[0]
            residual = float(np.linalg.norm(b - product(x)))
        if residual <= tol:
            break
    return x * length, residual
