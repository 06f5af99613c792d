"""The edges of graphs derived from a graph: parts, super-nodes, symmetric forms."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.stencil import Rows

from ..errors import InputError
from . import labels
from .edges import canonical

SYMMETRY_RULES = ("max", "sum", "mean")


def relocate(edges: Rows, destination: np.ndarray, size: int, *, new_loops: bool = True) -> Rows:
    """Move each node to its destination, or drop it for −1; edges that meet are summed."""
    origin = edges.per_entry(np.arange(edges.size))
    row, column = destination[origin], destination[edges.indices]
    kept = (row >= 0) & (column >= 0)
    if not new_loops:
        kept &= (row != column) | (origin == edges.indices)
    return canonical(sp.csr_array((edges.values[kept], (row[kept], column[kept])), (size, size)))


def symmetrized(edges: Rows, rule: str) -> Rows:
    """Combine the two directions of each edge by `rule`; self-loops stay as they are."""
    matrix = edges.to_scipy()
    mirror = matrix.T.tocsr()
    if rule == "max":
        # By magnitude, so that a one-way negative edge does not lose to the missing direction.
        high, low = matrix.maximum(mirror), matrix.minimum(mirror)
        negative = high + low < 0
        return canonical((high - high.multiply(negative) + low.multiply(negative)).tocsr())
    if rule == "mean":
        return canonical(matrix / 2 + mirror / 2)
    return canonical((matrix + mirror - sp.diags_array(matrix.diagonal())).tocsr())


def super_nodes(groups: Any, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's flat super-node (−1 if absent), and the labels of the groups."""
    groups = np.asarray(groups, None if hasattr(groups, "dtype") else object)
    if groups.shape not in (present.shape, present.shape[1:]):
        raise InputError(
            f"groups has shape {groups.shape}; give a label for each entity, shape "
            f"{present.shape[1:]}, or for each node, shape {present.shape}."
        )
    (codes,), names = labels.encode("groups", [np.broadcast_to(groups, present.shape)[present]])
    destination = np.full(present.size, -1)
    destination[present.ravel()] = np.nonzero(present)[0] * len(names) + codes
    return destination, names
