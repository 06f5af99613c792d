"""Signals to and from a basis for the layers (axis 0), one for the entities (axis 1), or both."""

import math

import numpy as np
import scipy.sparse as sp

from ..._resources import require_memory
from ...graph.nodes import UNALIGN, Nodes
from ...graph.signals import as_block
from ...graph.values import NodeValues

Bases = dict[int, np.ndarray]

# Nodes whose rows of the bases are gathered at once.
_RUN = 2**14


def along(axis: int, matrix: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Multiply a dense signal by a matrix along one axis."""
    if axis == 0:
        return np.tensordot(matrix, s, 1)
    return s @ matrix.T if s.ndim == 2 else matrix @ s


def analysed(s: NodeValues, bases: Bases) -> np.ndarray:
    """Return the coefficients of a signal."""
    axis = max(bases)
    c = _first_product(s, axis, bases[axis])
    return along(0, bases[0].T, c) if len(bases) == 2 else c


def _first_product(s: NodeValues, axis: int, basis: np.ndarray) -> np.ndarray:
    nodes, batch = s.nodes, s.shape[2:]
    if nodes.full:
        return along(axis, basis.T, s.padded())
    shape = (nodes.shape[0], basis.shape[1]) if axis else (basis.shape[1], nodes.shape[1])
    size = 16 * math.prod(shape + batch)
    require_memory(size, f"Coefficients of shape {shape}", "lower the rank")
    c = np.empty((*shape, math.prod(batch)), np.result_type(s.held, basis))
    for place, column in enumerate(as_block(s.excess()).T):
        signal = sp.csr_array((column, nodes.entity, nodes.starts), nodes.shape)
        c[..., place] = signal @ basis if axis else basis.T @ signal
    c = c.reshape(shape + batch)
    if s.idle_matter:
        constant = s.rest.shape[axis] == 1
        c += along(axis, basis.sum(axis=0)[:, None] if constant else basis.T, s.rest)
    return c


def synthesised(c: np.ndarray, bases: Bases, nodes: Nodes) -> NodeValues:
    """Return the signal with these coefficients, on the present nodes."""
    axis = max(bases)
    if len(bases) == 2:
        c = along(0, bases[0], c)
    nodes, batch = nodes.all_present(), c.shape[2:]
    require_memory(16 * len(nodes) * math.prod(batch), "The filtered signal", UNALIGN)
    if nodes.full:
        return NodeValues.from_padded(nodes, along(axis, bases[axis], c))
    by_other, held = np.moveaxis(c, axis, 1), np.empty((len(nodes), *batch), c.dtype)
    for start in range(0, len(nodes), _RUN):
        run = slice(start, start + _RUN)
        vectors, weights = bases[axis][nodes.along(axis)[run]], by_other[nodes.along(1 - axis)[run]]
        held[run] = np.einsum("nq,nq...->n...", vectors, weights)
    return NodeValues.of(nodes, held)
