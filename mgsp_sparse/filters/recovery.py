"""Denoising, and filling of missing values, by smoothness within and between layers."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from mgsp_kernels.threads import serial_blas

from .. import _checks
from .._progress import long_call
from .._words import counted
from ..errors import ConvergenceError, InputError, warn
from ..graph import ShiftOperator, structure_of
from ..graph.compact import CompactOperator, representing
from ..graph.components import rank_of_rows
from ..graph.edges import canonical
from ..graph.signals import Signal, SignalLike, as_block, in_form_of, on_nodes, require_finite
from ..graph.values import sums_by
from ..linalg.stencils import reciprocal
from ..spectral.linear.system import System
from .recurrence import GraphOrOperator


@long_call
def tikhonov(
    g: GraphOrOperator,
    s: SignalLike,
    *,
    within: float = 1.0,
    between: float = 1.0,
    tol: float = 1e-10,
) -> Signal:
    """Denoise by minimising ``‖x − s‖² + within · xᵀL_w x + between · xᵀL_b x``.

    L_w is the Laplacian of the edges inside layers, and L_b that of the other edges and the
    coupling. For a table of readings over time, use `SensorModel.denoise`, which learns from them
    how much to smooth.

    Parameters
    ----------
    g : MultilayerGraph or ShiftOperator
        An undirected graph, or its Laplacian without normalisation.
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


@long_call
def fill(
    g: GraphOrOperator,
    s: SignalLike,
    *,
    within: float = 1.0,
    between: float = 1.0,
    tol: float = 1e-10,
) -> Signal:
    """Replace each NaN so that the signal is smoothest, keeping all known values.

    For a table of readings over time, use `SensorModel.fill`, which learns from them how the
    sensors depend on each other.

    Parameters
    ----------
    g, s, within, between, tol
        As in `tikhonov`; only the ratio of the two weights matters.

    Returns
    -------
    numpy.ndarray or sparse.COO, as `s`

    Examples
    --------
    >>> import mgsp_sparse as mg
    >>> g = mg.MultilayerGraph.from_edges([0, 1], [1, 2], "only")
    >>> fill(g, [[1, np.nan, 5]])
    array([[1., 3., 5.]])
    """
    return _recover(g, s, within, between, tol, exact=True)


def _weighted_laplacian(g: GraphOrOperator, within: float, between: float) -> CompactOperator:
    if isinstance(g, ShiftOperator) and (g.normalized or not g.is_laplacian):
        raise InputError(f"Smoothing needs a graph or g.laplacian(); this {g.name} is neither.")
    graph = g.graph if isinstance(g, ShiftOperator) else g
    structure = structure_of(graph, "pass a graph or its Laplacian")
    structure.require_undirected("Smoothness")
    structure.forbid_negative_weights("Smoothing", "use absolute weights")
    within, between = _checks.number("within", within, 0), _checks.number("between", between, 0)
    if within == between == 1 and not structure.same_at_both_ends(1).any():
        return representing(structure, "laplacian", False)
    inside = np.where(structure.same_at_both_ends(1), 0, within)
    weights = structure.edges.values * np.where(structure.same_at_both_ends(0), inside, between)
    edges = canonical(structure.edges.with_values(weights).to_scipy().copy())
    weighted = replace(structure, edges=edges, coupling=structure.coupling.times(between))
    return representing(weighted, "laplacian", False)


def _recover(
    g: GraphOrOperator, s: SignalLike, within: float, between: float, tol: float, exact: bool
) -> Signal:
    L, tol = _weighted_laplacian(g, within, between), _checks.number("tol", tol, 1e-15, 1)
    values = on_nodes(s, L.nodes, finite=False, real=True)
    require_finite("s", values.map(lambda part: np.where(np.isnan(part), 0, part)))
    L = L.carrying(values)
    samples, copies = L.support.samples(values), L.support.copies
    columns = as_block(samples).astype(np.float64, order="C")
    with serial_blas():
        for alike in _by_missing_rows(columns):
            columns[:, alike] = _recovered(L, columns[:, alike], tol, exact)
    if lost := round(np.count_nonzero(np.isnan(columns), axis=1) @ copies):
        warn(
            f"{counted(lost, 'value stays', 'values stay')} NaN, with no connection to a known "
            "one; give a value in each component, or join the components by coupling the layers "
            "(--couple)."
        )
    return in_form_of(s, L.support.spread(columns.reshape(samples.shape)))


def _by_missing_rows(columns: np.ndarray) -> list[slice] | list[list[int]]:
    """Group the signals that lack the same values, since they share one system."""
    missing = np.isnan(columns)
    if columns.size and (missing == missing[:, :1]).all():
        return [slice(None)]
    groups = defaultdict(list)
    for column, pattern in enumerate(np.packbits(missing, axis=0).T):
        groups[pattern.tobytes()].append(column)
    return list(groups.values())


def _recovered(L: CompactOperator, s: np.ndarray, tol: float, exact: bool) -> np.ndarray:
    """Fill or denoise, in place, signals whose missing values are in the same rows."""
    known, copies = ~np.isnan(s[:, 0]), L.support.copies
    component, roots = rank_of_rows(L, np.arange(len(L.search.sizes))), np.sqrt(copies)[:, None]
    counts = np.bincount(component, known * copies)
    free = (counts > 0)[component] & ~(known & exact)
    # Each component's mean is subtracted, so that a large offset cannot loosen the tolerance.
    totals = sums_by(component[known], len(counts), s[known] * copies[known, None])
    means = totals * reciprocal(counts)[:, None]
    change = np.zeros(s.shape)
    change[known] = (s[known] - means[component[known]]) * roots[known]
    diagonal_shift, b = (np.zeros(L.size), L @ -change) if exact else (known * 1.0, change)
    step, _, done = System(L, diagonal_shift, free).solve(b, tol, scaled=True)
    step /= roots
    step += means[component]
    np.copyto(s, step, where=free[:, None])
    if not done.all():
        raise ConvergenceError("The smoothing did not converge; raise tol or lower the weights.", s)
    return s
