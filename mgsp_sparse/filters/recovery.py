"""Denoising, and filling of missing values, by smoothness within and between layers."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from mgsp_kernels.threads import serial_blas

from .. import _checks
from ..errors import ConvergenceError, InputError, warn
from ..graph import MultilayerGraph, structure_of
from ..graph.compact import CompactOperator, representing
from ..graph.components import rank_of_rows
from ..graph.edges import canonical
from ..graph.signals import Signal, SignalLike, as_block, in_form_of, on_nodes, require_finite
from ..graph.stencils import reciprocal


def tikhonov(
    g: MultilayerGraph,
    s: SignalLike,
    *,
    within: float = 1.0,
    between: float = 1.0,
    tol: float = 1e-10,
) -> Signal:
    """Denoise: minimise ``‖x − s‖² + within · xᵀL_w x + between · xᵀL_b x``.

    L_w is the Laplacian of the edges inside layers, and L_b that of the other edges and the
    coupling.

    Parameters
    ----------
    g : MultilayerGraph
        Undirected.
    s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
        NaN is a missing value; it is left out of the first term, and so filled in. A sparse
        signal with ``fill_value=nan`` lists just the known values.
    within, between : float
    tol : float
        The relative residual of the linear solve.

    Returns
    -------
    numpy.ndarray or sparse.COO, as `s`
        NaN, with a warning, in a component without any value.
    """
    return _recover(g, s, within, between, tol, exact=False)


def fill(
    g: MultilayerGraph,
    s: SignalLike,
    *,
    within: float = 1.0,
    between: float = 1.0,
    tol: float = 1e-10,
) -> Signal:
    """Replace each NaN so that the signal is smoothest, keeping all known values.

    Parameters
    ----------
    g, s, within, between, tol
        As in `tikhonov`; only the ratio of the two weights matters.

    Returns
    -------
    numpy.ndarray or sparse.COO, as `s`

    Examples
    --------
    >>> g = MultilayerGraph.from_edges([0, 1], [1, 2], "only")
    >>> fill(g, [[1, np.nan, 5]])
    array([[1., 3., 5.]])
    """
    return _recover(g, s, within, between, tol, exact=True)


def _weighted_laplacian(g: MultilayerGraph, within: float, between: float) -> CompactOperator:
    structure = structure_of(g, "pass the graph, not an operator")
    if g.directed:
        raise InputError(
            "Smoothness needs an undirected graph; use to_undirected() (--undirected)."
        )
    structure.forbid_negative_weights("Smoothing", "use absolute weights")
    within, between = _checks.number("within", within, 0), _checks.number("between", between, 0)
    inside = np.where(structure.same_at_both_ends(1), 0, within)
    weights = structure.edges.values * np.where(structure.same_at_both_ends(0), inside, between)
    edges = canonical(structure.edges.with_values(weights).to_scipy().copy())
    weighted = replace(structure, edges=edges, coupling=structure.coupling.times(between))
    return representing(weighted, "laplacian", False)


def _recover(
    g: MultilayerGraph, s: SignalLike, within: float, between: float, tol: float, exact: bool
) -> Signal:
    L, tol = _weighted_laplacian(g, within, between), _checks.number("tol", tol, 1e-15, 1)
    values = on_nodes(s, L.nodes, finite=False, real=True)
    require_finite("s", values.map(lambda part: np.where(np.isnan(part), 0, part)))
    L = L.carrying(values)
    samples, copies = L.support.samples(values), L.support.copies
    component, roots = rank_of_rows(L, np.arange(len(L.search.sizes))), np.sqrt(copies)
    columns = as_block(samples).T.astype(np.float64, order="C")
    with serial_blas():
        for column in columns:
            known = ~np.isnan(column)
            counts = np.bincount(component, known * copies)[component]
            # Starting from each component's mean also keeps a large offset out of the tolerance.
            totals = np.bincount(component, np.where(known, column * copies, 0))[component]
            mean = totals * reciprocal(counts)
            change = np.where(known, column - mean, 0) * roots
            if exact:
                free = (counts > 0) & ~known
                step = _solve(L, free, 0 * mean, -(L @ change), tol)
            else:
                free = counts > 0
                step = _solve(L, free, known * 1.0, change, tol)
            column[free] = (mean + step / roots)[free]
    if lost := round(np.sum(np.isnan(columns) @ copies)):
        warn(
            f"{lost:,} values stay NaN, as nothing connects them to a known one; give a value "
            "in each component, or join the components by coupling the layers (--couple)."
        )
    filled = np.ascontiguousarray(columns.T).reshape(samples.shape)
    return in_form_of(s, L.support.spread(filled))


def _solve(
    L: CompactOperator, free: np.ndarray, ties: np.ndarray, b: np.ndarray, tol: float
) -> np.ndarray:
    """Solve ``(L + diag(ties)) x = b`` on the free nodes, scaled to a unit diagonal."""
    scale = free * reciprocal(np.sqrt(np.maximum(L.stencil.diagonal + ties, 0)))
    system = LinearOperator(
        (L.size,) * 2, lambda x: scale * (L @ (scale * x) + ties * scale * x), dtype=float
    )
    x, unfinished = cg(system, scale * b, rtol=tol, maxiter=100_000)
    if unfinished:
        raise ConvergenceError(
            "The smoothing did not converge; raise tol or lower the weights.", scale * x
        )
    return scale * x
