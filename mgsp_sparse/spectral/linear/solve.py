"""`solve`: check the request, and choose between the Laplacian's solver and the general one."""

from functools import singledispatch
from operator import itemgetter
from typing import NoReturn

import numpy as np

from mgsp_kernels.columns import dots
from mgsp_kernels.threads import serial_blas

from ... import _checks
from ..._progress import long_call
from ..._words import counted
from ...errors import ConvergenceError, InputError, warn
from ...graph import ShiftOperator, compact_of
from ...graph.compact import CompactOperator
from ...graph.operator import any_operator
from ...graph.signals import Signal, SignalLike, as_block, in_form_of, on_nodes
from ...graph.values import NodeValues
from ...linalg.solve.gmres import gmres
from ...linalg.solve.null_space import NullSpace
from ...linalg.stencils import real_block, reciprocal
from .system import Solution, System

_MOST_RESTARTS = 300


@long_call
def solve(F: ShiftOperator, b: SignalLike, *, ridge: float = 0.0, tol: float = 1e-8) -> Signal:
    """Solve ``(F + ridge · I) ⋄ x = b``; where a Laplacian is singular, for the x of least norm.

    Parameters
    ----------
    F : ShiftOperator or distributed.DistributedOperator
        The Laplacian of an undirected graph without negative weights is solved fast, by
        sparse factorisation or multigrid. Any other operator goes through GMRES.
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
    ridge, tol = _checks.number("ridge", ridge, 0), _checks.number("tol", tol, 1e-15, 0.1)
    x, found = solution(any_operator(F), b, ridge, tol)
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


@singledispatch
def solution(F: ShiftOperator, b: SignalLike, ridge: float, tol: float) -> tuple[Signal, Solution]:
    """Return x in the form of b, and how well each column is solved."""
    values = on_nodes(b, compact_of(F).nodes, name="b")
    x, found = solved_on_rows(compact_of(F).carrying(values), values, ridge, tol)
    return in_form_of(b, x), found


def solved_on_rows(
    F: CompactOperator, b: NodeValues, ridge: float, tol: float
) -> tuple[NodeValues, Solution]:
    """As `solution`, for an operator whose rows carry b."""
    given = F.support.coordinates(b)
    given = given.astype(np.result_type(given, np.float64), copy=False)
    block = real_block(as_block(given))
    size = 3 * block.nbytes + 800 * F.size * min(block.shape[1], 16) // 8
    task = f"Solving for {counted(block.shape[1], 'signal')}"
    F.halo.comm.require_memory(size, task, "solve for fewer at a time")
    with serial_blas():
        if not block.size:
            found = Solution(block, np.zeros(1), np.ones(1, bool))
        elif F.is_laplacian and F.null_vector is not None:
            found = _in_laplacian(F, block, ridge, tol)
        else:
            found = _in_any(F, block, ridge, tol)
    return F.support.values(found.x.view(given.dtype).reshape(given.shape)), found


def _in_laplacian(L: CompactOperator, b: np.ndarray, ridge: float, tol: float) -> Solution:
    system, comm = System(L, np.full(L.size, ridge), np.ones(L.size, bool)), L.halo.comm
    if ridge:
        return system.solve(b, tol, scaled=False)
    assert L.null_vector is not None
    null_vector = np.where(L.null_vector > 0, L.null_vector, 1.0)
    nulls = NullSpace(L.search, null_vector, np.ones(L.size, bool), np.arange(L.size), L.halo)
    unbalanced = nulls.coordinates(b) * reciprocal(comm.allreduce(_lengths(b), np.hypot))
    once = unbalanced[nulls.global_components.first(np.arange(len(unbalanced)))]
    if np.sqrt(comm.allreduce_sum(np.sum(once**2, axis=0))).max() > max(0.8 * tol, 1e-14):
        _refuse(L, nulls, np.abs(unbalanced).max(axis=1), tol)
    # What is left of the tolerance, beside the part of b that no x can give.
    found = system.solve(nulls.remove(b.copy()), 0.6 * tol, scaled=False)
    nulls.remove(found.x)
    return found


def _lengths(b: np.ndarray) -> np.ndarray:
    squares = dots(b, b)
    if np.all((squares > 1e-250) & (squares < 1e250)):
        return np.sqrt(squares)
    return np.hypot.reduce(b, axis=0, initial=0)


def _refuse(L: CompactOperator, nulls: NullSpace, imbalances: np.ndarray, tol: float) -> NoReturn:
    node = L.structure.node_labels(L.support.keys[nulls.first_rows[imbalances.argmax()]])
    worst, (layer, entity) = max(L.halo.comm.allgather((imbalances.max(), node)), key=itemgetter(0))
    weighted = ", weighted by the roots of the degrees," if L.normalized else ""
    raise InputError(
        f"There is no solution: b{weighted} must add up to 0 on each component. On that of "
        f"entity {entity} in layer {layer}, the imbalance is {worst:.1e} of ‖b‖ (tol={tol:g}). "
        "Balance b, or give a ridge."
    )


def _in_any(F: CompactOperator, b: np.ndarray, ridge: float, tol: float) -> Solution:
    if F.halo:
        raise _checks.unsupported("solve in any but an undirected, non-negative Laplacian")
    if F.is_laplacian and not ridge:
        raise InputError(
            "This Laplacian is singular, and with direction or negative weights its null space "
            "is not known; give a ridge, or use an undirected graph without negative weights."
        )
    norm = F.norm_bound + ridge or 1.0

    def product(x: np.ndarray) -> np.ndarray:
        return (F @ x + ridge * x) / norm

    x, residuals = np.zeros(b.shape), np.zeros(b.shape[1])
    for column in np.flatnonzero(b.any(axis=0)):
        x[:, column], residuals[column] = gmres(product, b[:, column], tol, _MOST_RESTARTS)
    x /= norm
    return Solution(x, residuals, residuals <= tol)
