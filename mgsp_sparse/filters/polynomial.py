"""Polynomial filters, and their least-squares fit."""

from typing import Any

import numpy as np

from .. import _checks
from .._resources import require_memory
from ..errors import InputError
from ..graph import ShiftOperator
from ..graph.operator import check_operator, reciprocal
from .recurrence import filterable, horner, run


def polynomial(F: ShiftOperator, s: Any, coefficients: Any) -> np.ndarray:
    """Return ``Σ_k a_k F^[k] ⋄ s``, by one shift for each order.

    Parameters
    ----------
    F : ShiftOperator
    s : array_like, shape (M, N) or (M, N, batch)
    coefficients : array_like
        a_0 first.

    Returns
    -------
    numpy.ndarray, of the same shape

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
    return run(filterable(F), s, len(a) - 1, lambda space, x: [horner(space, x, a)])[0]


def fit_polynomial(
    F: ShiftOperator, s: Any, target: Any, order: int, *, mask: Any = None
) -> np.ndarray:
    """Find the coefficients with which `polynomial` comes closest to a target.

    Parameters
    ----------
    F : ShiftOperator
    s, target : array_like, shape (M, N) or (M, N, batch)
        The input, and the wanted output; NaN in the target is left out.
    order : int
    mask : array_like of bool, shape (M, N), optional
        The nodes on which to fit.

    Returns
    -------
    numpy.ndarray, shape (order + 1,)
    """
    present, order = check_operator(F).graph.present, _checks.integer("order", order, 0)
    s = _checks.signal(_checks.floats("s", s), present).astype(np.float64)
    target = _checks.signal(_checks.floats("target", target), present, name="target", check=False)
    if target.shape != s.shape or (mask is not None and np.shape(mask) != present.shape):
        raise InputError(f"target must have the shape of s, {s.shape}, and mask {present.shape}.")
    nodes = present if mask is None else present & np.asarray(mask, bool)
    used = (nodes if s.ndim == 2 else nodes[..., None]) & ~np.isnan(target)
    if not used.any():
        raise InputError("Nothing is left to fit: every target value is masked or NaN.")
    require_memory(24.0 * used.sum() * (order + 1), f"A fit of order {order}", "mask more nodes")
    scale, columns = F.norm_bound or 1.0, [s[used]]
    for _ in range(order):
        s = F.shift(s) / scale
        columns.append(s[used])
    design = np.column_stack(columns)
    units = reciprocal(np.linalg.norm(design, axis=0))
    solution = np.linalg.lstsq(design * units, _checks.finite("target", target[used]))[0]
    return solution * units * (1 / scale) ** np.arange(order + 1)
