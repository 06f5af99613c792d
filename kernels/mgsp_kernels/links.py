"""The explicit entries of a coupling between layers, on a list of nodes."""

from collections.abc import Callable

import numpy as np

from .jit import kernel
from .stencil import CSR, frozen


@kernel
def _match(
    links: CSR,
    starts: np.ndarray,
    entity: np.ndarray,
    free: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
) -> None:
    """Count each row's entries into `free`, or write them there if the outputs are allocated."""
    link_start, link_layer, link_weight = links
    for layer in range(len(starts) - 1):
        for link in range(link_start[layer], link_start[layer + 1]):
            other = np.int64(link_layer[link])
            # The smaller layer is looked up in the larger, so a hub layer costs no more.
            flipped = starts[layer + 1] - starts[layer] > starts[other + 1] - starts[other]
            small, large = (other, layer) if flipped else (layer, other)
            found, end = starts[large], starts[large + 1]
            for node in range(starts[small], starts[small + 1]):
                found += np.searchsorted(entity[found:end], entity[node])
                if found < end and entity[found] == entity[node]:
                    row, column = (found, node) if flipped else (node, found)
                    if len(indices):
                        indices[free[row]], values[free[row]] = column, link_weight[link]
                    free[row] += 1


def linked_replicas(
    links: CSR, starts: np.ndarray, entity: np.ndarray, approve: Callable[[int], None]
) -> CSR:
    """Expand an M×M coupling to entries between nodes sorted by layer and then by `entity`.

    Layer α's nodes begin at ``starts[α]``. `approve` is called with the number of entries before
    they are allocated, and may raise.
    """
    nodes = frozen(starts, np.int64), frozen(entity, np.int32)
    indptr = np.zeros(len(entity) + 1, np.int64)
    _match(links, *nodes, indptr[1:], np.empty(0, np.uint32), np.empty(0))
    np.cumsum(indptr, out=indptr)
    approve(int(indptr[-1]))
    indices, values = np.empty(indptr[-1], np.uint32), np.empty(indptr[-1])
    _match(links, *nodes, indptr[:-1].copy(), indices, values)
    return CSR.of(indptr, indices, values)
