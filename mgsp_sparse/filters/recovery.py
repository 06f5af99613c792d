"""Denoising, and filling of missing values, by smoothness within and between layers."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from mgsp_kernels.threads import serial_blas

from .. import _checks
from ..errors import ConvergenceError, InputError, warn
from ..graph import MultilayerGraph, ShiftOperator
from ..graph.edges import canonical
from ..graph.operator import forbid_negative_weights, reciprocal


def tikhonov(
    g: MultilayerGraph, s: Any, *, within: float = 1.0, between: float = 1.0, tol: float = 1e-10
) -> np.ndarray:
    """Denoise: minimise ``‖x − s‖² + within · xᵀL_w x + between · xᵀL_b x``.

    L_w is the Laplacian of the edges inside layers, and L_b that of the other edges and the
    coupling.

    Parameters
    ----------
    g : MultilayerGraph
        Undirected.
    s : array_like, shape (M, N) or (M, N, batch)
        NaN is a missing value; it is left out of the first term, and so filled in.
    within, between : float
    tol : float
        The relative residual of the linear solve.

    Returns
    -------
    numpy.ndarray, of the same shape
        NaN, with a warning, in a component without any value.
    """
    return _recover(g, s, within, between, tol, exact=False)


def fill(
    g: MultilayerGraph, s: Any, *, within: float = 1.0, between: float = 1.0, tol: float = 1e-10
) -> np.ndarray:
    """Replace each NaN so that the signal is smoothest, keeping all known values.

    Parameters
    ----------
    g, s, within, between, tol
        As in `tikhonov`; only the ratio of the two weights matters.

    Returns
    -------
    numpy.ndarray, of the same shape

    Examples
    --------
    >>> g = MultilayerGraph.from_edges([0, 1], [1, 2], "only")
    >>> fill(g, [[1, np.nan, 5]])
    array([[1., 3., 5.]])
    """
    return _recover(g, s, within, between, tol, exact=True)


def _weighted_laplacian(g: MultilayerGraph, within: float, between: float) -> ShiftOperator:
    _checks.instance("g", g, MultilayerGraph, "pass the graph, not an operator")
    if g.directed:
        raise InputError(
            "Smoothness needs an undirected graph; use to_undirected() (--undirected)."
        )
    forbid_negative_weights(g, "Smoothing", "use absolute weights")
    within, between = _checks.number("within", within, 0), _checks.number("between", between, 0)
    (alpha, i, beta, j), edges = g.tensor.coords, g._parts.edges
    factors = np.where(alpha == beta, np.where(i == j, 0, within), between)
    edges = canonical(edges.with_values(edges.values * factors).to_scipy().copy())
    return MultilayerGraph(g._parts._replace(edges=edges), g.coupling * between).laplacian()


def _recover(
    g: MultilayerGraph, s: Any, within: float, between: float, tol: float, exact: bool
) -> np.ndarray:
    L, tol = _weighted_laplacian(g, within, between), _checks.number("tol", tol, 1e-15, 1)
    s = _checks.signal(_checks.floats("s", s), g.present, check=False)
    _checks.finite("s", np.where(np.isnan(s), 0, s))
    present, component = g.present.ravel(), L.graph.components().ravel() + 1
    columns = s.reshape(len(present), s.size // len(present)).T.astype(np.float64, order="C")
    with serial_blas():
        for column in columns:
            known = present & ~np.isnan(column)
            counts = np.bincount(component, known)[component]
            # Starting from each component's mean also keeps a large offset out of the tolerance.
            mean = np.bincount(component, np.where(known, column, 0))[component] * reciprocal(
                counts
            )
            change = np.where(known, column - mean, 0)
            if exact:
                free = (counts > 0) & ~known
                column[free] = (mean + _solve(L, free, 0 * mean, -(L @ change), tol))[free]
            else:
                free = counts > 0
                column[free] = (mean + _solve(L, free, known * 1.0, change, tol))[free]
    if lost := np.count_nonzero(np.isnan(columns)):
        warn(
            f"{lost:,} values stay NaN, as nothing connects them to a known one; couple the layers "
            "(--couple)."
        )
    return np.ascontiguousarray(columns.T).reshape(s.shape)


def _solve(
    L: ShiftOperator, free: np.ndarray, ties: np.ndarray, b: np.ndarray, tol: float
) -> np.ndarray:
    """Solve ``(L + diag(ties)) x = b`` on the free nodes, scaled to a unit diagonal."""
    scale = free * reciprocal(np.sqrt(L.stencil.diagonal + ties))
    system = LinearOperator(
        L.shape, lambda x: scale * (L @ (scale * x) + ties * scale * x), dtype=float
    )
    x, unfinished = cg(system, scale * b, rtol=tol, maxiter=100_000)
    if unfinished:
        raise ConvergenceError(
            "The smoothing did not converge; raise tol or lower the weights.", scale * x
        )
    return scale * x
