"""`solve`: check the request, and choose between the Laplacian's solver and the general one."""

from typing import NoReturn

import numpy as np
from scipy.sparse.linalg import LinearOperator, lgmres

from mgsp_kernels.columns import dots
from mgsp_kernels.threads import serial_blas

from ... import _checks
from ..._progress import long_call
from ..._resources import require_memory
from ...errors import ConvergenceError, InputError, warn
from ...graph import ShiftOperator, compact_of
from ...graph.compact import CompactOperator
from ...graph.signals import Signal, SignalLike, as_block, in_form_of, on_nodes
from ...graph.stencils import real_block, reciprocal
from .nulls import NullSpace
from .system import Solution, System

_MOST_RESTARTS = 300


@long_call
def solve(F: ShiftOperator, b: SignalLike, *, ridge: float = 0.0, tol: float = 1e-8) -> Signal:
    """Solve ``(F + ridge · I) ⋄ x = b``; where a Laplacian is singular, for the x of least norm.

    Parameters
    ----------
    F : ShiftOperator
        The Laplacian of an undirected graph without negative weights is solved fast, by
        elimination or a multilevel cycle. Any other operator goes through GMRES.
    b : array_like or sparse.COO, shape (M, N) or (M, N, batch)
        For a Laplacian without a ridge it must add up to 0 on each component; if that is
        normalised, after weighting by the roots of the degrees.
    ridge : float
        At least 0.
    tol : float
        The largest ``‖b − (F + ridge · I) ⋄ x‖ / ‖b‖`` of each signal, checked in float64. A
        warning tells if rounding does not allow it.

    Returns
    -------
    numpy.ndarray or sparse.COO, as `b`

    Raises
    ------
    InputError
        If b has no solution; the message names a node of the component at fault.
    ConvergenceError
        If progress ends. Its `partial` holds the x so far.

    Examples
    --------
    The potentials along two lines, with one unit of flow from end to end:

    >>> import mgsp_sparse as mg
    >>> g = mg.MultilayerGraph.from_edges([0, 1], [1, 2], "only")
    >>> solve(g.laplacian(), [[1, 0, -1]]).round(6) + 0
    array([[ 1.,  0., -1.]])
    """
    operator = compact_of(F)
    ridge, tol = _checks.number("ridge", ridge, 0), _checks.number("tol", tol, 1e-15, 0.1)
    values = on_nodes(b, operator.nodes, name="b")
    operator = operator.carrying(values)
    given = operator.support.coordinates(values)
    given = given.astype(np.result_type(given, np.float64), copy=False)
    block = real_block(as_block(given))
    size = 3 * block.nbytes + 800 * operator.size * min(block.shape[1], 16) // 8
    require_memory(size, f"Solving for {block.shape[1]:,} signals", "solve for fewer at a time")
    with serial_blas():
        if not block.size:
            found = Solution(block, np.zeros(1), np.ones(1, bool))
        elif operator.is_laplacian and operator.null_vector is not None:
            found = _in_laplacian(F, operator, block, ridge, tol)
        else:
            found = _in_any(operator, block, ridge, tol)
    x = in_form_of(b, operator.support.values(found.x.view(given.dtype).reshape(given.shape)))
    worst = found.residuals.max()
    if not found.done.all():
        raise ConvergenceError(
            f"The solve stopped at a residual of {worst:.1e} (tol={tol:g}); the system may be "
            "singular or nearly so. Raise ridge or tol.",
            x,
        )
    if worst > tol:
        warn(
            f"Rounding allows a residual of {worst:.1e} only (tol={tol:g}), as x is so much "
            "larger than b. A ridge would limit x."
        )
    return x


def _in_laplacian(
    F: ShiftOperator, L: CompactOperator, b: np.ndarray, ridge: float, tol: float
) -> Solution:
    system = System(L, np.full(L.size, ridge), np.ones(L.size, bool))
    if ridge:
        return system.solve(b, tol, scaled=False)
    assert L.null_vector is not None
    smooth = np.where(L.null_vector > 0, L.null_vector, 1.0)
    nulls = NullSpace(L.search, smooth, np.ones(L.size, bool), np.arange(L.size))
    lengths = _lengths(b)
    unbalanced = nulls.coordinates(b) * reciprocal(lengths)
    share = np.linalg.norm(unbalanced, axis=0).max()
    if share > max(0.8 * tol, 1e-14):
        _refuse(F, L, nulls, unbalanced, tol)
    # What is left of the tolerance, beside the part of b that no x can give.
    found = system.solve(nulls.remove(b.copy()), 0.6 * tol, scaled=False)
    nulls.remove(found.x)
    return found


def _lengths(b: np.ndarray) -> np.ndarray:
    squares = dots(b, b)
    if np.all((squares > 1e-250) & (squares < 1e250)):
        return np.sqrt(squares)
    return np.hypot.reduce(b, axis=0, initial=0)


def _refuse(
    F: ShiftOperator, L: CompactOperator, nulls: NullSpace, unbalanced: np.ndarray, tol: float
) -> NoReturn:
    worst = int(np.argmax(np.abs(unbalanced).max(axis=1)))
    layer, entity = divmod(int(L.support.keys[nulls.first_rows[worst]]), L.nodes.shape[1])
    weighted = ", weighted by the roots of the degrees," if L.normalized else ""
    raise InputError(
        f"There is no solution: b{weighted} must add up to 0 on each component. On that of "
        f"entity {F.graph.entities[entity]} in layer {F.graph.layers[layer]}, the imbalance is "
        f"{np.abs(unbalanced[worst]).max():.1e} of ‖b‖ (tol={tol:g}). Balance b, or give a ridge."
    )


def _in_any(F: CompactOperator, b: np.ndarray, ridge: float, tol: float) -> Solution:
    if F.is_laplacian and not ridge:
        raise InputError(
            "This Laplacian is singular, and with direction or negative weights its null space "
            "is not known; give a ridge, or use an undirected graph without negative weights."
        )
    norm, lengths = F.norm_bound + ridge or 1.0, _lengths(b)
    system = LinearOperator((F.size,) * 2, lambda x: (F @ x + ridge * x) / norm, dtype=float)
    x, residuals = np.zeros(b.shape), np.zeros(b.shape[1])
    for column in np.flatnonzero(lengths):
        unit = b[:, column] / lengths[column]
        with np.errstate(all="ignore"):
            found = lgmres(system, unit, rtol=tol / 2, maxiter=_MOST_RESTARTS)[0]
        x[:, column] = found * lengths[column] / norm
        residuals[column] = np.linalg.norm(system @ found - unit)
    return Solution(x, residuals, residuals <= tol)
