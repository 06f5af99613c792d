"""Polynomial filters, and their least-squares fit."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._resources import require_memory
from ..errors import InputError
from ..graph import ShiftOperator, compact_of
from ..graph.operator import any_operator
from ..graph.signals import Signal, SignalLike, flags_on_nodes, on_nodes, shape_of
from ..graph.values import down_rows
from ..linalg.stencils import reciprocal
from .recurrence import horner, run


def polynomial(F: ShiftOperator, s: SignalLike, coefficients: ArrayLike) -> Signal:
    """Return ``Σ_k a_k F^[k] ⋄ s``, by one shift for each order.

    Parameters
    ----------
    F : ShiftOperator
        The adjacency or the Laplacian; a graph would not say which.
    s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
    coefficients : array_like
        They start with a_0.

    Returns
    -------
    numpy.ndarray or sparse.COO, as `s`

    Examples
    --------
    >>> import mgsp_sparse as mg
    >>> A = mg.MultilayerGraph.from_edges([0, 1], [1, 2], "only", directed=True).adjacency()
    >>> polynomial(A, [[1, 0, 0]], [5, 6, 7])
    array([[5., 6., 7.]])
    """
    a = _checks.finite_floats("coefficients", coefficients)
    if a.ndim != 1 or not len(a):
        raise InputError(f"coefficients has shape {a.shape}; give a list a_0, a_1, …")
    return run(any_operator(F), s, len(a) - 1, lambda operator, x: [horner(operator, x, a)])


def fit_polynomial(
    F: ShiftOperator,
    s: SignalLike,
    target: SignalLike,
    order: int,
    *,
    mask: SignalLike | None = None,
) -> np.ndarray:
    """Find the coefficients with which `polynomial` comes closest to a target.

    Parameters
    ----------
    F : ShiftOperator
    s, target : array_like or sparse.COO, shape (M, N) or (M, N, batch)
        The input, and the wanted output; NaN in the target is left out.
    order : int
    mask : array_like or sparse.COO of bool, shape (M, N), optional
        The nodes on which to fit.

    Returns
    -------
    numpy.ndarray, shape (order + 1,)
    """
    compact, order = compact_of(F), _checks.integer("order", order, 0)
    nodes = compact.nodes
    given = on_nodes(s, nodes, real=True)
    wanted = on_nodes(target, nodes, name="target", finite=False, real=True)
    if wanted.shape != given.shape or (mask is not None and shape_of(mask) != nodes.shape):
        raise InputError(f"target must have the shape of s, {given.shape}, and mask {nodes.shape}.")
    masks = [] if mask is None else [flags_on_nodes(mask, nodes, "mask")]
    compact = compact.carrying(given, wanted, *masks)
    x, goal = (compact.support.coordinates(values) for values in (given, wanted))
    used = ~np.isnan(goal)
    for flags in masks:
        used &= down_rows(compact.support.samples(flags), used)
    if not used.any():
        raise InputError("Nothing is left to fit: every target value is masked or NaN.")
    require_memory(24.0 * used.sum() * (order + 1), f"A fit of order {order}", "mask more nodes")
    scale, x = F.norm_bound or 1.0, x.astype(np.float64)
    columns = [x[used]]
    for _ in range(order):
        rounding = 4 * np.finfo(np.float64).eps * np.abs(x).max(axis=0)
        x = compact @ x / scale
        # Each column is scaled to length 1 below, which would turn rounding errors into data.
        x[np.abs(x) <= rounding] = 0
        columns.append(x[used])
    design = np.column_stack(columns)
    units = reciprocal(np.linalg.norm(design, axis=0))
    solution = np.linalg.lstsq(design * units, _checks.finite("target", goal[used]))[0]
    return solution * units * (1 / scale) ** np.arange(order + 1)
