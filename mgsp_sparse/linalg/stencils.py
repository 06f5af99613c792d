"""Algebra on stencils, the form in which the kernels apply a sparse operator."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import scaled, submatrix
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil, frozen

from .communicator import SERIAL, Communicator

# Coupling is written out only while that adds at most this many entries a node.
_LIGHT_COUPLING = 4


def plus_diagonal(stencil: Stencil, diagonal: np.ndarray) -> Stencil:
    """Return ``stencil + diag(diagonal)``."""
    total = stencil.diagonal + diagonal if len(stencil.diagonal) else diagonal
    return stencil._replace(diagonal=frozen(total))


def rescaled(stencil: Stencil, left: np.ndarray, right: np.ndarray) -> Stencil:
    """Return ``diag(left) · stencil · diag(right)``."""
    result = stencil._replace(edges=scaled(stencil.edges, left, right))
    if len(stencil.diagonal):
        result = result._replace(diagonal=frozen(stencil.diagonal * left * right))
    if stencil.coupled:
        result = result._replace(
            left=frozen(stencil.left * left), right=frozen(stencil.right * right)
        )
    return result


def reciprocal(values: np.ndarray) -> np.ndarray:
    """Return 1 / values, and 0 for 0."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values != 0)


def real_block(x: np.ndarray) -> np.ndarray:
    """View columns as a C-ordered real block; a complex column becomes two."""
    return np.ascontiguousarray(x).view(x.real.dtype)


def row_sums(stencil: Stencil) -> np.ndarray:
    """Return the sum of each row."""
    return shift(stencil, np.ones((stencil.size, 1))).ravel()


def perron_bound(
    product: Callable[[np.ndarray], np.ndarray], x: np.ndarray, comm: Communicator = SERIAL
) -> float:
    """Bound the spectral radius of a matrix without negative entries, from a positive column."""
    # Collatz–Wielandt: max (Ax / x) is a bound for every positive x. Hubs make the row sums
    # (x = 1) a poor choice, so x moves towards the Perron vector while that pays.
    ratio = product(x) / x
    bound = float(comm.allreduce_max(ratio.max()))
    while bound > 0:
        x = np.maximum(x * np.sqrt(ratio / bound), 1e-100)
        ratio = product(x) / x
        bound, previous = min(bound, float(comm.allreduce_max(ratio.max()))), bound
        if bound > 0.95 * previous:
            break
    return bound * (1 + 1e-12)


def has_light_coupling(stencil: Stencil) -> bool:
    """Tell whether the coupling, written out, would keep memory at O(entries + n)."""
    layers, sizes = stencil.links.size, stencil.pools.sizes
    if len(sizes):
        entries = int(sizes @ (sizes - 1))
    else:
        links = layers * (layers - 1) if stencil.uniform else len(stencil.links.values)
        entries = links * (stencil.size // layers)
    return entries <= _LIGHT_COUPLING * stencil.size + len(stencil.edges.values)


def sparsified(stencil: Stencil, inside: np.ndarray) -> CSR:
    """Write out a stencil's rows `inside`, each starting with its diagonal, in O(entries + n).

    Heavy all-to-all coupling becomes two rings through each entity's replicas, which keep every
    node's degree and component.
    """
    if stencil.uniform and not has_light_coupling(stencil):
        pools = stencil.listed_pools()
        node = pools.members[stencil.left[pools.members] != 0].astype(np.int64)
        entity = pools.of_row[node].astype(np.int64)
        first, count = np.searchsorted(entity, entity), np.bincount(entity)[entity]
        place, rings = np.arange(len(node)) - first, stencil.edges.to_scipy()
        # The stride varies with the entity, so that neighbours make up for each other's gaps.
        stride = 1 + entity * 7919 % np.maximum(count - 1, 1)
        for step in np.broadcast_arrays(1, -1, stride, -stride):
            other = node[first + (place + step) % count]
            weight = stencil.uniform * (count - 1) / 4 * stencil.left[node] * stencil.right[other]
            rings = rings + sp.csr_array((weight, (node, other)), rings.shape)
        stencil = Stencil.plain(CSR.from_scipy(rings), stencil.diagonal)
    matrix = submatrix(stencil, np.arange(stencil.size))
    return matrix if inside.all() else matrix.with_values(matrix.values * matrix.per_entry(inside))
