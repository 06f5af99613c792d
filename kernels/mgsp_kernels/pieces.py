"""The connected components within each cluster, by union–find."""

import numpy as np
from numpy import uint64

from .jit import kernel, step
from .simd import prefetch
from .stencil import CSR, frozen

_LOOK_AHEAD = 16


@step
def _root(parent: np.ndarray, member: int) -> int:
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


@kernel
def _unite(matrix: CSR, labels: np.ndarray, member_of: np.ndarray, parent: np.ndarray) -> None:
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
    matrix: CSR, labels: np.ndarray, member_of: np.ndarray, n_members: int
) -> np.ndarray:
    """Return, for each member, the first member of its connected component.

    Row r of the symmetric `matrix` belongs to ``member_of[r]``, such as its entity. An entry
    between two rows with the same label connects their members.
    """
    parent = np.arange(n_members, dtype=np.int32)
    _unite(matrix, frozen(labels, np.int32), frozen(member_of, np.int32), parent)
    return parent


@kernel
def _split(ends: np.ndarray, labels: np.ndarray, parent: np.ndarray) -> int:
    for member in range(len(parent)):
        parent[member] = member
    kept = 0
    for edge in range(len(ends)):
        ahead = ends[min(edge + _LOOK_AHEAD, len(ends) - 1), 0]
        prefetch(labels, ahead)
        prefetch(parent, ahead)
        first, second = ends[edge, 0], ends[edge, 1]
        if labels[first] == labels[second] and labels[first] >= 0:
            ends[kept, 0], ends[kept, 1] = first, second
            kept += 1
            one, other = _root(parent, first), _root(parent, second)
            parent[max(one, other)] = min(one, other)
    for member in range(len(parent)):
        parent[member] = parent[parent[member]]
        if labels[member] >= 0:
            labels[member] = parent[member]
    return kept


def split(ends: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Split each group into its connected components, and return the edges within groups.

    Each of the int32 `labels` except −1 becomes the first node of its component. The int32 `ends`,
    of shape (edges, 2), are overwritten.
    """
    return ends[: _split(ends, labels, np.empty(len(labels), np.int32))]
