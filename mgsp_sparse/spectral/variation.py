"""Total variation, the paper's measure of frequency."""

from weakref import WeakKeyDictionary

import numpy as np

from mgsp_kernels.threads import serial_blas

from .. import _checks
from .._progress import long_call
from ..errors import ConvergenceError, InputError
from ..graph import MultilayerGraph, ShiftOperator, compact_of, structure_of
from ..graph.compact import CompactOperator
from ..graph.signals import SignalLike, on_nodes
from .directed.pairs import DirectedProblem
from .perron.root import directed_radius
from .request import Request
from .undirected.pairs import symmetric_pairs

_radii: WeakKeyDictionary[MultilayerGraph, float] = WeakKeyDictionary()


def spectral_radius(F: CompactOperator, nonnegative: bool) -> float:
    """Return the largest |λ| of an adjacency-like operator, even of a defective one."""
    # Without negative entries, the radius is itself an eigenvalue (Perron–Frobenius theorem).
    request = Request(1, "low" if nonnegative else "magnitude", tol=1e-10)
    with serial_blas():
        if not F.symmetric and nonnegative:
            return directed_radius(F)
        if F.symmetric:
            pairs = symmetric_pairs(F, request)
            value, converged = pairs.values[0], pairs.effort.converged
        else:
            problem = DirectedProblem(F, request)
            problem.block_pairs(int(problem.owners[0]), np.arange(1))  # raises if it is defective
            value, converged = problem.values[0], problem.converged
    if not converged:
        raise ConvergenceError("The spectral radius did not converge.", abs(value))
    return float(abs(value))


def adjacency_radius(graph: MultilayerGraph) -> float:
    """Return the largest |λ| of a graph's adjacency, and cache it."""
    if graph not in _radii:
        A = compact_of(graph.adjacency()).with_spares(1)
        _radii[graph] = spectral_radius(A, not A.structure.has_negative_weights)
    return _radii[graph]


@long_call
def total_variation(
    g: MultilayerGraph | ShiftOperator, s: SignalLike, *, norm: int = 1
) -> np.ndarray:
    """Return ``‖s − A ⋄ s / |λ|max‖``, with A the graph's plain adjacency.

    Parameters
    ----------
    g : MultilayerGraph or ShiftOperator
        An operator stands for its graph.
    s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
    norm : {1, 2}
        The norm is taken over all nodes.

    Returns
    -------
    float or numpy.ndarray, shape (batch,)

    Examples
    --------
    >>> g = MultilayerGraph.from_edges([0], [1], "only")
    >>> print(total_variation(g, [[1, 1]]), total_variation(g, [[1, -1]]))
    0.0 4.0
    """
    graph = g.graph if isinstance(g, ShiftOperator) else g
    nodes = structure_of(graph, "pass a graph or one of its operators").nodes
    _checks.choice("norm", norm, (1, 2))
    values, radius = on_nodes(s, nodes), adjacency_radius(graph)
    A = compact_of(graph.adjacency())
    if radius == 0 and A.norm_bound > 0:
        raise InputError(
            "Total variation divides by the adjacency's largest |λ|, which is 0 on a graph "
            "without cycles; use to_undirected()."
        )
    A = A.carrying(values)
    x = A.support.coordinates(values)
    change = x - A @ x / (radius or 1.0)
    if norm == 1:  # a row for c merged idle nodes holds √c times the value of each
        return np.sqrt(A.support.copies) @ np.abs(change)
    return np.linalg.norm(change, axis=0)
