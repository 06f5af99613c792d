"""The connected pieces of clusters, by union–find."""

import numpy as np
from numpy import uint64

from .jit import kernel, step
from .stencil import Rows, frozen


@step
def _root(parent: np.ndarray, member: int) -> int:
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


@kernel
def _unite(matrix: Rows, labels: np.ndarray, member_of: np.ndarray, parent: np.ndarray) -> None:
    indptr, indices, _ = matrix
    for row in range(len(labels)):
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            column = indices[entry]
            if column < row and labels[column] == labels[row]:
                one, other = _root(parent, member_of[row]), _root(parent, member_of[column])
                parent[max(one, other)] = min(one, other)
    for member in range(len(parent)):
        parent[member] = parent[parent[member]]


def piece_leaders(
    matrix: Rows, labels: np.ndarray, member_of: np.ndarray, n_members: int
) -> np.ndarray:
    """Return the first member of each member's piece.

    Each row of the symmetric `matrix` belongs to a member, and entries between rows of one label
    join their members.
    """
    parent = np.arange(n_members, dtype=np.int32)
    _unite(matrix, frozen(labels, np.int32), frozen(member_of, np.int32), parent)
    return parent
